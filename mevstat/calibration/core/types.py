"""Named types for the arguments that the estimators and their results share."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias, get_args

import pandas as pd
from numpy.typing import ArrayLike

ValuesByParameter: TypeAlias = Mapping[str, float] | pd.Series
# A value for every parameter in order, or values by name for those that differ from the estimates.
Params: TypeAlias = ValuesByParameter | ArrayLike
# Equations as text, values by parameter, a matrix R for R·params = 0, or a pair (R, q) for R·params = q.
Hypothesis: TypeAlias = str | list[str] | Mapping[str, float] | ArrayLike | tuple[ArrayLike, ArrayLike]
# True if all nests share one degree, or the nests that share one by the name of that parameter.
Shared: TypeAlias = Mapping[str, Sequence[str]] | bool | None
# A pair (lower, upper) by parameter, with None for an open end.
Bounds: TypeAlias = Mapping[str, Sequence[float | None]]

IntervalMethod: TypeAlias = Literal["wald", "profile", "bootstrap"]
CovType: TypeAlias = Literal["nonrobust", "HC0", "cluster"]
COV_TYPES: tuple[str, ...] = get_args(CovType)
# The `cov_type` of a model whose estimates and covariance come from another program.
IMPORTED = "imported"
