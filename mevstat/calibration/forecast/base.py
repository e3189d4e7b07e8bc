"""What the forecasts ask of a model of choices. The defaults are those of a model without random tastes."""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import ClassVar, cast

from mevstat.calibration.choices.likelihood import ChoiceLikelihood
from mevstat.calibration.choices.table import ObservedChoices
from mevstat.calibration.core.fit import Fit
from mevstat.calibration.core.likelihood import Likelihood
from mevstat.calibration.core.model import FittedModel
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.forecast.protocol import Predictor
from mevstat.calibration.forecast.table import MevPredictor, TableDesigns, with_members
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.tables.long import CaseColumns, Layout
from mevstat.tables.sources import Source, TableLike

_COMPARED_WITH_TEXT = re.compile(r"""([\w.]+)\s*(?:[=!]=|%in%)\s*(?:c\(|\[)?\s*['"]""")


class PredictingModel(FittedModel):
    """A fit sets `own_layout` and `own_data`, which stand in where a method is given no table."""

    tastes_vary: ClassVar[bool] = False
    own_layout: Layout | None = None
    own_data: Source | None = None

    @property
    def linear_utility(self) -> LinearUtility:
        """Internal: the formula, with what the fit learnt about its table."""
        return cast(LinearUtility, self.specification.utility)

    @property
    def panel(self) -> Hashable | None:
        """Internal: the column of the persons whose tastes stay the same from case to case."""
        return None

    @property
    def model_class(self) -> type["PredictingModel"]:
        """Internal: the class of this model without its data."""
        return next(
            kind for kind in type(self).__mro__ if issubclass(kind, PredictingModel) and Fit not in kind.__mro__
        )

    def predictor(self, layout: Layout) -> Predictor:
        """Internal: this model joined to a table."""
        utility = self.linear_utility
        designs = TableDesigns(utility, layout)
        return MevPredictor(self.specification, designs, with_members(layout, self.mev, utility.alternatives))

    def likelihood_of(self, observed: ObservedChoices) -> Likelihood:
        """Internal: the likelihood of other choices than the fit's, in the same parameters."""
        alternatives = with_members(observed.layout, self.mev, self.linear_utility.alternatives)
        return ChoiceLikelihood(self.specification, observed.data, alternatives)

    def numeric_columns(self) -> list[str]:
        """Internal: the columns that the probabilities have a derivative in."""
        utility = self.linear_utility
        factors = [factor for factor in utility.formula.factors if factor.text not in utility.levels]
        labels = {name for factor in factors for name in _COMPARED_WITH_TEXT.findall(factor.text)}
        return list(dict.fromkeys(name for factor in factors for name in factor.columns if name not in labels))

    def parameters_of(self, coefficient: str) -> list[str]:
        """Internal: the parameters that, all raised by 1, raise a coefficient of the formula by 1 for everybody."""
        return [coefficient]

    def money_without_mean(self, coefficient: str) -> str | None:
        """Internal: a sentence that says why, if the reciprocal of this coefficient has no mean over the tastes."""
        return None

    def respecified(self, linear_utility: LinearUtility, nesting: Nesting) -> Specification:
        """Internal: the specification with other alternatives, constants or nests."""
        return replace(self.specification, utility=linear_utility, nesting=nesting)

    def sharing_components(self, specification: Specification, new: str, like: str) -> Specification:
        """Internal: the specification in which a new alternative has the error components of another."""
        return specification

    def layout_of(self, data: TableLike | None, case: CaseColumns | None, alternative: Hashable | None) -> Layout:
        """Internal: the cases and alternatives of a table, or of the fit's own."""
        return self._layout(data, case, alternative)

    def _layout(self, data: TableLike | None, case: CaseColumns | None, alternative: Hashable | None) -> Layout:
        if data is None and case is None and alternative is None and self.own_layout is not None:
            return self.own_layout
        return super()._layout(self.own_data if data is None else data, case, alternative)
