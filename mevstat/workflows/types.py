"""The types that the jobs' options have in Python. An annotation in quotes may name any of them."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Literal, TypeAlias

import pandas as pd
import xarray as xr

from mevstat._core.atomic import StrPath
from mevstat._core.seeds import Seed as Seed
from mevstat._core.types import Labels as Labels
from mevstat._core.types import Method as Method
from mevstat._core.types import SamplerName as SamplerName
from mevstat._core.types import Sense as Sense
from mevstat._core.types import SolverName as SolverName
from mevstat.calibration.core.model import FittedModel
from mevstat.calibration.core.types import Bounds
from mevstat.calibration.core.types import CovType as CovType
from mevstat.calibration.core.types import IntervalMethod as IntervalMethod
from mevstat.calibration.noise.oscillations import LikelihoodMethod as LikelihoodMethod
from mevstat.mev.mixture import Tastes as Tastes
from mevstat.mev.nest import Nest
from mevstat.programs.stages.limit import Limit

TableInput: TypeAlias = StrPath | pd.DataFrame
TensorInput: TypeAlias = TableInput | xr.DataArray
LimitsInput: TypeAlias = TableInput | Limit | Sequence[Limit]
ModelInput: TypeAlias = StrPath | FittedModel

# These also take the short texts of `text_forms`.
NestsInput: TypeAlias = str | Nest | Sequence[str] | Sequence[Nest]
SharedInput: TypeAlias = str | Sequence[str] | Mapping[str, Sequence[str]] | bool
FixedInput: TypeAlias = str | Sequence[str] | Mapping[str, float]
CaseInput: TypeAlias = str | Sequence[str]
VaryingInput: TypeAlias = str | Sequence[str] | Mapping[str, Mapping[Hashable, str | float]]
BoundsInput: TypeAlias = str | Sequence[str] | Bounds
PriceBoundsInput: TypeAlias = str | Sequence[float | None]
ExpressionsInput: TypeAlias = str | Sequence[str] | Mapping[str, str]
LawsInput: TypeAlias = str | Sequence[str] | Mapping[str, str]
ComponentsInput: TypeAlias = str | Sequence[str] | Mapping[str, Iterable[Hashable]]
CodesInput: TypeAlias = str | Iterable[Hashable] | Mapping[Hashable, Hashable]

Locations: TypeAlias = Literal["none", "each", "alternative", "common"] | bool
BiasCorrection: TypeAlias = Literal["auto", "yes", "no"] | bool
