"""An estimated model without the data that it came from: what a model file holds."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat._core.checks import finite_number
from mevstat.calibration.core.specification import Specification, require_known
from mevstat.errors import InputError, quote_some
from mevstat.mev.distributions import MEV
from mevstat.tables.long import Layout, as_source, label_text


class Model:
    """Estimates, their covariance, and the distribution and utilities that they give.

    `kind` is "choices", "oscillations" or "maxima". `unit` says what utility is measured in, and is None
    where that is unknown. `warnings` holds the reasons to doubt the estimates, as the fit gave them.
    """

    def __init__(
        self,
        specification: Specification,
        x: Floats,
        covariance: Floats,
        *,
        cov_type: str,
        llf: float,
        nobs: int,
        converged: bool,
        warnings: tuple[str, ...] = (),
    ) -> None:
        self._specification = specification
        self._x = x
        self._covariance = covariance
        self.kind = specification.kind
        self.unit = specification.unit
        self.cov_type = cov_type
        self.llf = llf
        self.nobs = nobs
        self.converged = converged
        self.warnings = warnings

    @property
    def params(self) -> pd.Series:
        """The estimated parameters. Those held at a value are in `fixed`."""
        return self._series(self._x, "estimate")

    @property
    def fixed(self) -> pd.Series:
        specification = self._specification
        return pd.Series({**specification.fixed, **specification.nesting.fixed}, dtype=float, name="fixed")

    @property
    def bse(self) -> pd.Series:
        """Standard errors; NaN for a parameter that a bound holds, or that the data do not identify."""
        variance = np.diag(self._covariance)
        return self._series(np.sqrt(np.where(variance > 0, variance, np.nan)), "std err")

    @property
    def bounds(self) -> pd.DataFrame:
        """Each parameter's own `lower` and `upper` bound. `admits` also checks the limits between them."""
        region = self._specification.region
        return pd.DataFrame({"lower": region.lower, "upper": region.upper}, index=region.names)

    @cached_property
    def mev(self) -> MEV:
        """The estimated distribution of the oscillations, ready for a program."""
        return self._specification.nesting.mev(self._specification.values(self._x))

    def cov_params(self) -> pd.DataFrame:
        """The covariance of `params`: 0 for one that a bound holds, NaN for one that is not identified."""
        names = self._specification.names
        return pd.DataFrame(self._covariance, index=names, columns=names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Normal intervals of level 1 − `alpha`, in the columns 0 and 1 as in statsmodels."""
        margin = normal_quantile(alpha) * self.bse
        return pd.DataFrame({0: self.params - margin, 1: self.params + margin})

    def admits(self, params: Any) -> bool:
        """Whether these values, such as a draw from the covariance, give a true MEV model."""
        return self._specification.region.holds(self._vector(params))

    def utilities(
        self, data: Any = None, *, case: Hashable | None = None, alternative: Hashable | None = None
    ) -> pd.DataFrame:
        """V for a long table: a row per case, a column per alternative, NaN where it is unavailable.

        `case` and `alternative` name the table's columns, where they differ from those of the fit.
        """
        return self.utilities_and_mev(self._x, data, case=case, alternative=alternative)[0]

    def utilities_and_mev(
        self,
        params: Any,
        data: Any = None,
        *,
        case: Hashable | None = None,
        alternative: Hashable | None = None,
        utility: Hashable | None = None,
    ) -> tuple[pd.DataFrame, MEV]:
        """V for `data` and the distribution, at any `params` that the model `admits`.

        `params` is a vector in the order of `self.params`, or a Series or dict of those that change.
        `utility` names a column of known utilities, to be used in place of the model's.
        """
        specification = self._specification
        values = specification.values(self._admitted(params))
        mev = specification.nesting.mev(values)
        layout = self._layout(data, case, alternative)
        if utility is None:
            utilities = specification.utility.compute(values, layout)
        else:
            given = layout.grid(layout.numbers(utility, " for the utilities", gaps=True))
            utilities = given.T + specification.utility.offset(values)
        return _with_members(layout.frame(utilities), mev, specification.utility.alternatives), mev

    def __repr__(self) -> str:
        return f"<{type(self).__name__} from {self.nobs:,} {self.kind}: {self.mev!r}>"

    def _layout(self, data: Any, case: Hashable | None, alternative: Hashable | None) -> Layout:
        if data is None:
            raise InputError("This model holds no table of its own. Pass the data to predict for.")
        return self._specification.utility.layout(as_source(data), case, alternative)

    def _series(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=self._specification.names, name=name, dtype=float, copy=True)

    def _vector(self, params: Any) -> Floats:
        names = self._specification.names
        if isinstance(params, pd.Series | Mapping):
            require_known(params.keys(), names, "params has")
            params = [params.get(name, estimate) for name, estimate in zip(names, self._x, strict=True)]
        try:
            return np.array(params, dtype=float).reshape(len(names))
        except (TypeError, ValueError):
            raise InputError(f"params must hold one number for each of {quote_some(names)}.") from None

    def _admitted(self, params: Any) -> Floats:
        x, region = self._vector(params), self._specification.region
        for name, value in zip(region.names, x, strict=True):
            finite_number(value, f"The parameter {name}")
        if not region.holds(x):
            broken = region.limits[int(region.slack(x).argmin())]
            shown = " and ".join(f"{name} = {x[region.names.index(name)]:g}" for name in broken.weights)
            raise InputError(
                f"With {shown} the model is no MEV. Keep each nest's beta at or above its parent's, "
                "and alphas between 0 and 1."
            )
        return x


def normal_quantile(alpha: float) -> float:
    if not 0 < finite_number(alpha, "alpha") < 1:
        raise InputError(f"alpha is {alpha:g}. Give a number between 0 and 1, such as 0.05 for 95 %.")
    return -NormalDist().inv_cdf(alpha / 2)


def _with_members(utilities: pd.DataFrame, mev: MEV, known: list[str]) -> pd.DataFrame:
    """Spell nest members as the model does, and add the absent ones as unavailable."""
    members = {label_text(member): member for member in mev.memberships}
    texts = dict.fromkeys(map(label_text, utilities.columns))
    absent = [member for text, member in members.items() if text not in texts]
    strange = sorted(texts.keys() - members.keys() - set(known))
    if absent and strange:  # most likely one alternative under two spellings
        raise InputError(
            f"The table lacks the nest member {quote_some(absent)}, and has {quote_some(strange)}, which the "
            "model does not know. Correct the label, or add that member as unavailable."
        )
    labels = [members.get(text, label) for text, label in zip(texts, utilities.columns, strict=True)]
    columns = pd.Index(labels + absent, name=utilities.columns.name, tupleize_cols=False)
    values = np.pad(utilities.to_numpy(), ((0, 0), (0, len(absent))), constant_values=np.nan)
    return pd.DataFrame(values, index=utilities.index, columns=columns, copy=False)
