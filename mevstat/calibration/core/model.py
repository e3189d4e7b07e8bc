"""An estimated model without the data that it came from: what a model file holds."""

from collections.abc import Hashable
from functools import cached_property
from statistics import NormalDist

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat._core.checks import finite_number
from mevstat.calibration.core.specification import Specification, require_known
from mevstat.calibration.core.types import Params
from mevstat.errors import InputError, quote_some
from mevstat.mev.distributions import MEV
from mevstat.mev.labels import as_series
from mevstat.tables.labels import label_text
from mevstat.tables.long import Layout
from mevstat.tables.sources import TableLike, as_source


class FittedModel:
    """Estimates with their covariance, and the distribution and the utilities that they give.

    Get one from `load_model`. Every fit is one too, and also holds its data and its likelihood.

    Attributes
    ----------
    kind : {"choices", "oscillations", "maxima"}
        What the model was fitted to.
    unit : str or None
        What utility is measured in, in words. None if that is unknown.
    cov_type : {"nonrobust", "HC0", "cluster"}
        How the covariance was estimated.
    llf : float
        The log-likelihood at the estimates.
    nobs : int
        The number of observations.
    converged : bool
        Whether the optimiser reached a finite optimum.
    warnings : tuple of str
        The warnings that the fit gave.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mevstat as ms
    >>> fit = ms.fit_oscillations(ms.sample(ms.Logit(beta=2), 2000, alternatives=3, seed=1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ms.save_model(fit, pathlib.Path(folder, "model.json"))
    ...     model = ms.load_model(pathlib.Path(folder, "model.json"))
    >>> model.kind, model.params.round(1).to_dict()
    ('oscillations', {'beta': 2.0})
    """

    def __init__(
        self,
        specification: Specification,
        estimate: Floats,
        covariance: Floats,
        *,
        cov_type: str,
        llf: float,
        nobs: int,
        converged: bool,
        warnings: tuple[str, ...] = (),
    ) -> None:
        self.specification = specification
        self.estimate = estimate
        self.covariance = covariance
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
        return self._series(self.estimate, "estimate")

    @property
    def fixed(self) -> pd.Series:
        """The parameters that were held at a value."""
        return pd.Series(self.specification.all_fixed, dtype=float, name="fixed")

    @property
    def bse(self) -> pd.Series:
        """The standard errors. NaN for a parameter that lies on a bound, or that the data do not identify."""
        variance = np.diag(self.covariance)
        return self._series(np.sqrt(np.where(variance > 0, variance, np.nan)), "std err")

    @property
    def bounds(self) -> pd.DataFrame:
        """Each parameter's own `lower` and `upper` bound. `admits` also checks the constraints between them."""
        region = self.specification.region
        return pd.DataFrame({"lower": region.lower, "upper": region.upper}, index=region.names)

    @cached_property
    def mev(self) -> MEV:
        """The estimated distribution of the oscillations, ready for a program."""
        return self.specification.nesting.mev(self.all_values())

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of `params`.

        Returns
        -------
        DataFrame
            A row and a column per parameter. They are 0 for one that lies on a bound, and NaN for one that the
            data do not identify.
        """
        names = self.specification.names
        return pd.DataFrame(self.covariance, index=names, columns=names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals from the normal approximation.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have the level 1 − `alpha`.

        Returns
        -------
        DataFrame
            A row per parameter. As in statsmodels, column 0 holds the lower end and column 1 the upper.
        """
        margin = normal_quantile(alpha) * self.bse
        return pd.DataFrame({0: self.params - margin, 1: self.params + margin})

    def admits(self, params: Params) -> bool:
        """Whether parameter values, such as a draw from the covariance, give a true MEV model.

        Parameters
        ----------
        params : array-like, Series or dict
            A value for each parameter in the order of `self.params`, or values by name for those that change.

        Returns
        -------
        bool
            True if they satisfy every bound and constraint.
        """
        return self.specification.region.holds(self._vector(params))

    def utilities(
        self, data: TableLike | None = None, *, case: Hashable | None = None, alternative: Hashable | None = None
    ) -> pd.DataFrame:
        """The deterministic utilities V of the alternatives in a table.

        Parameters
        ----------
        data : DataFrame, optional
            A table like that of the fit; it needs no column of choices. A fit to choices defaults to its own table.
        case, alternative : label, optional
            The table's columns of cases and of alternatives, where they differ from those of the fit.

        Returns
        -------
        DataFrame
            A row per case and a column per alternative, with NaN where it is unavailable.
        """
        return self.utilities_and_mev(self.estimate, data, case=case, alternative=alternative)[0]

    def utilities_and_mev(
        self,
        params: Params,
        data: TableLike | None = None,
        *,
        case: Hashable | None = None,
        alternative: Hashable | None = None,
        utility: Hashable | None = None,
    ) -> tuple[pd.DataFrame, MEV]:
        """The utilities V and the distribution at other parameter values, which the model must admit.

        Parameters
        ----------
        params : array-like, Series or dict
            A value for each parameter in the order of `self.params`, or values by name for those that change.
        data : DataFrame, optional
            A table like that of the fit; it needs no column of choices. A fit to choices defaults to its own table.
        case, alternative : label, optional
            The table's columns of cases and of alternatives, where they differ from those of the fit.
        utility : label, optional
            A column of known utilities, to be used in place of the model's.

        Returns
        -------
        utilities : DataFrame
            As from `utilities`.
        mev : MEV
            The distribution of the oscillations.
        """
        specification = self.specification
        values = self.all_values(self._vector(params))
        mev = specification.nesting.mev(values)
        layout = self._layout(data, case, alternative)
        if utility is None:
            utilities = specification.utility.compute(values, layout)
        else:
            given = layout.grid(layout.numbers(utility, " for the utilities", gaps=True))
            utilities = given.T + specification.utility.shift_value(values)
        return _with_members(layout.frame(utilities), mev, specification.utility.alternatives), mev

    def all_values(self, params: Params | None = None) -> dict[str, float]:
        """Internal: every parameter by name, the fixed ones too. `params` replace the estimates, and are checked."""
        if params is None:
            return self.specification.values(self.estimate)
        x, region = self._vector(params), self.specification.region
        for name, value in zip(region.names, x, strict=True):
            finite_number(value, f"The parameter {name}")
        if not region.holds(x):
            broken = region.constraints[int(region.slack(x).argmin())]
            shown = " and ".join(f"{name} = {x[region.names.index(name)]:g}" for name in broken.weights)
            raise InputError(
                f"With {shown} the model is no MEV. Keep each nest's beta at or above its parent's, "
                "and alphas between 0 and 1."
            )
        return self.specification.values(x)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} from {self.nobs:,} {self.kind}: {self.mev!r}>"

    def _layout(self, data: TableLike | None, case: Hashable | None, alternative: Hashable | None) -> Layout:
        if data is None:
            raise InputError("This model holds no table of its own. Pass the data to predict for.")
        return self.specification.utility.layout(as_source(data), case, alternative)

    def _series(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=self.specification.names, name=name, dtype=float, copy=True)

    def _vector(self, params: Params) -> Floats:
        names = self.specification.names
        if (given := as_series(params)) is not None:
            require_known(given.index, names, "params has")
            params = [given.get(name, estimate) for name, estimate in zip(names, self.estimate, strict=True)]
        try:
            return np.array(params, dtype=float).reshape(len(names))
        except (TypeError, ValueError):
            raise InputError(f"params must hold one number for each of {quote_some(names)}.") from None


def normal_quantile(alpha: float) -> float:
    """The half-width, in standard errors, of an interval of level 1 − `alpha`."""
    if not 0 < finite_number(alpha, "alpha") < 1:
        raise InputError(f"alpha is {alpha:g}. Give a number between 0 and 1, such as 0.05 for 95 %.")
    return -NormalDist().inv_cdf(alpha / 2)


def _with_members(utilities: pd.DataFrame, mev: MEV, known: list[str]) -> pd.DataFrame:
    """Spell nest members as the model does, and add the absent ones as unavailable."""
    members = {label_text(member): member for member in mev.memberships}
    texts = dict.fromkeys(map(label_text, utilities.columns))
    absent = [member for text, member in members.items() if text not in texts]
    unknown = sorted(texts.keys() - members.keys() - set(known))
    if absent and unknown:  # most likely one alternative under two spellings
        raise InputError(
            f"The table lacks the nest member {quote_some(absent)}, and has {quote_some(unknown)}, which the "
            "model does not know. Correct the label, or add that member as unavailable."
        )
    labels = [members.get(text, label) for text, label in zip(texts, utilities.columns, strict=True)]
    columns = pd.Index(labels + absent, name=utilities.columns.name, tupleize_cols=False)
    values = np.pad(utilities.to_numpy(), ((0, 0), (0, len(absent))), constant_values=np.nan)
    return pd.DataFrame(values, index=utilities.index, columns=columns, copy=False)
