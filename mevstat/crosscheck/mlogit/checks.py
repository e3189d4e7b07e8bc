"""Which models are compared with mlogit, and with which R."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.forecast.population import Reading
from mevstat.crosscheck.comparison import Comparison
from mevstat.crosscheck.mlogit.exact import ExactCase
from mevstat.crosscheck.mlogit.simulated import SimulatedCase
from mevstat.crosscheck.mlogit.translation import lacking
from mevstat.errors import SetupError
from mevstat.rbridge.diagnosis import find_mlogit, is_named

_MOST_CELLS = 1_000_000


class MlogitChecks:
    """`notes` collects what could not be compared, and `explanations` why mlogit's own output differs from ours."""

    def __init__(self, rscript: str | None, draws: int) -> None:
        self._rscript, self._draws = rscript, draws // 100
        self.notes: list[str] = []
        self.explanations: list[str] = []
        self.versions: dict[str, str] = {}

    @cached_property
    def _found(self) -> tuple[Any, str | None]:
        return find_mlogit(self._rscript)

    def available(self, required: bool = False) -> bool:
        """Whether there is an mlogit. Its absence is an error if it is `required`, or if an R was named for it."""
        component, program = self._found
        if program is None and (required or is_named(self._rscript)):
            raise SetupError(f"{component.problem}. {component.remedy}")
        if program is None:
            self.notes.append(f"{component.problem}, so nothing is compared with it. {component.remedy}")
        return program is not None

    def obstacle(self, model: ChoiceModel, data: Any) -> str | None:
        """Why no mlogit could check this model, if that is so."""
        if feature := lacking(model):
            return f"mlogit cannot check the model, which has {feature}."
        if data is None and model.own_layout is None:
            return "To compare the model with mlogit, give the data that it was fitted to."
        return None

    def of(self, name: str, model: ChoiceModel, data: Any, seed: np.random.SeedSequence) -> Iterator[Comparison]:
        """Without `data`, a fit is compared on its own."""
        (component, program), layout = self._found, Reading(subset=None if data is None else True).layout(model, data)
        assert program is not None
        if layout.rows > _MOST_CELLS:
            self.notes.append(
                f"mlogit is given at most {_MOST_CELLS:,} rows, and the data have {layout.rows:,}. "
                "Fit the model to a sample of them, and check that."
            )
            return
        if model.tastes_vary:
            case: ExactCase | SimulatedCase = SimulatedCase(name, model, layout, program, self._draws, seed)
        else:
            case = ExactCase(name, model, layout, program)
        for comparison in case:
            self.versions["mlogit"] = component.version
            yield comparison
        self.notes += case.notes
        self.explanations += case.explanations
