"""The types of the arguments that the fits to oscillations and to best values share."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from mevstat._core.types import UtilityTable
from mevstat.calibration.noise.data import Observations
from mevstat.tables.sources import TableLike

# A tensor or a table of observed values. A DataArray counts as an ArrayLike.
ObservedValues: TypeAlias = TableLike | ArrayLike | Observations
BestValues: TypeAlias = ObservedValues | pd.Series | Mapping[Any, float]
# A row per discrete choice problem, or one row by alternative that holds for all of them.
KnownUtilities: TypeAlias = UtilityTable | pd.Series | Mapping[Any, float]
# What the errors are clustered by, or the cluster of each scenario.
Clusters: TypeAlias = Literal["scenario", "dcp", "site"] | ArrayLike
