"""What `fit_choices` returns."""

from typing import Any

from mevstat.calibration.choices.likelihood import ChoiceLikelihood
from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.choices.search import SearchResult
from mevstat.calibration.core.fit import Fit
from mevstat.tables.long import Layout
from mevstat.tables.sources import Source


class ChoiceFit(Fit, ChoiceModel):
    """A model fitted to choices.

    Get one from `fit_choices`. It has all the members of `Fit` and of `ChoiceModel`.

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
        self.own_layout, self.own_data = layout, data
        super().__init__(found.specification, found.likelihood, found.optimum, **options)
        self.check_unit()
