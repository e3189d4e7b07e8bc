"""Utilities that were fitted without a unit cannot be weighed against costs. They carry a mark that says so.

The mark is on the fitted distribution, and on the table of utilities for as long as it is used with the fit's β.
Whoever converts the utilities to money needs another β, and so leaves both marks behind.
"""

from collections.abc import Iterable
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mevstat.errors import argument, warn
from mevstat.mev.distributions import MEV

_MARK = "beta of no known unit"


def without_unit(mev: MEV) -> MEV:
    marked = copy(mev)
    marked.unit_known = False
    return marked


def mark_utilities(V: pd.DataFrame, mev: MEV) -> pd.DataFrame:
    """Pass the mark of a fitted distribution on to its utilities, in place."""
    if not mev.unit_known:
        V.attrs[_MARK] = mev.beta
    return V


def with_mark_of(V: Any, mev: Any) -> Any:
    """The distribution, marked if the utilities are. A user may well write `Logit()` in place of `fit.mev`."""
    marked = isinstance(V, pd.DataFrame) and isinstance(mev, MEV) and V.attrs.get(_MARK) == mev.beta
    return without_unit(mev) if marked else mev


def warn_if_unitless(
    distributions: Iterable[MEV], amounts: ArrayLike, what: str = "the costs and profits of the first stage"
) -> None:
    """`amounts` are added to the utilities or to their expected maxima, and `what` names them."""
    if not all(one.unit_known for one in distributions) and np.any(np.nan_to_num(amounts)):
        warn(
            f"The utilities come from a fit of no known unit, so weighing them against {what} gives an arbitrary "
            f"decision. Fit the model with {argument('unit')} naming a covariate in the same unit as those."
        )
