"""Named types for the arguments that many public calls share."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Literal, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

# A list of distinct labels, or a count, which stands for 0, 1, ...
Labels: TypeAlias = int | Iterable[Hashable]
# A row per discrete choice problem and a column per alternative. A DataArray counts as an ArrayLike.
UtilityTable: TypeAlias = pd.DataFrame | ArrayLike
# One number for all, a list in order, or a Series, dict or DataArray by label.
ByLabel: TypeAlias = float | pd.Series | Mapping[Any, float] | ArrayLike
# Oscillations by scenario, discrete choice problem and alternative: a DataArray or an array.
ScenarioTensor: TypeAlias = ArrayLike
# Called with the amount of work that is done, and the total.
Progress: TypeAlias = Callable[[int, int], None]

Sense: TypeAlias = Literal["profit", "cost"]
Method: TypeAlias = Literal["mev", "sb", "ev"]
SolverName: TypeAlias = Literal["auto", "gurobi", "highs"]
SamplerName: TypeAlias = Literal["numpy", "evd", "evd-alog"]
