"""What `fit_choices` returns."""

from collections.abc import Hashable
from typing import Any

from mevstat.calibration.choices.likelihood import ChoiceLikelihood
from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.choices.search import SearchResult
from mevstat.calibration.core.fit import Fit
from mevstat.errors import quote
from mevstat.tables.long import Layout
from mevstat.tables.sources import Source, TableLike


class ChoiceFit(Fit, ChoiceModel):
    """A model fitted to choices.

    Get one from `fit_choices`. It has all the members of `Fit` and of `ChoiceModel`.

    Attributes
    ----------
    llnull : float
        The log-likelihood if all available alternatives are equally likely.

    Examples
    --------
    >>> import mevstat as ms
    >>> from statsmodels.datasets import modechoice
    >>> trips = modechoice.load_pandas().data
    >>> fit = ms.fit_choices(trips, "choice ~ gc + ttme", case="individual", alternative="mode")
    >>> round(fit.llf, 2), round(fit.prsquared, 3)
    (-199.98, 0.313)
    """

    likelihood: ChoiceLikelihood

    def __init__(self, found: SearchResult, layout: Layout, data: Source, **options: Any) -> None:
        self._own_layout, self._own_data = layout, data
        self.llnull = found.likelihood.data.null_loglike
        super().__init__(found.specification, found.likelihood, found.optimum, **options)

    @property
    def prsquared(self) -> float:
        """McFadden's ρ², 1 − llf / llnull."""
        return 1 - self.llf / self.llnull

    @property
    def prsquared_adj(self) -> float:
        """McFadden's adjusted ρ², 1 − (llf − df_model) / llnull."""
        return 1 - (self.llf - self.df_model) / self.llnull

    def _layout(self, data: TableLike | None, case: Hashable | None, alternative: Hashable | None) -> Layout:
        if data is None and case is None and alternative is None:
            return self._own_layout
        return super()._layout(self._own_data if data is None else data, case, alternative)

    def _facts(self) -> dict[str, str]:
        facts, weights = super()._facts(), self._utility.columns.weights
        cases = f"{facts.pop('Observations')}, with {len(self._utility.alternatives):,} alternatives"
        head = {
            "Formula": " ".join(self.formula.split()),
            "Cases": cases if weights is None else f"{cases}, weighted by {quote(weights)}",
        }
        if self._utility.formula.constants or self._utility.formula.parts[1]:
            head["Reference"] = self._utility.reference
        tail = {
            "Null log-likelihood": f"{self.llnull:.4f}",
            "Rho-squared": f"{self.prsquared:.4f} (adjusted {self.prsquared_adj:.4f})",
        }
        criteria = {name: facts.pop(name) for name in ("AIC", "BIC")}
        return head | facts | tail | criteria
