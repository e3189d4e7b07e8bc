"""The plain logit, fitted first. It reveals collinearity and separation, and gives the starting values."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, first_true
from mevstat.calibration.choices.kernel import ChoiceKernel
from mevstat.calibration.choices.observations import ChoiceData
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.optimiser import Evaluation, Optimum, maximise, newton_step
from mevstat.calibration.core.region import Region
from mevstat.errors import InputError, quote, quote_some


@dataclass(frozen=True, eq=False)
class LogitFit:
    optimum: Optimum
    separated: Bools  # the parameters that have no finite estimate


class LogitStage:
    """A logit whose coefficients are `offset + basis @ parameters`."""

    def __init__(self, data: ChoiceData, names: list[str], basis: Floats, offset: Floats) -> None:
        self._data, self._basis, self._offset = data, basis, offset
        self._region = Region(names)
        graph = Nesting().graph(pd.RangeIndex(len(data.open)))
        self._kernel = ChoiceKernel(graph, len(offset), np.array([-1]), np.full(len(data.open), -1))
        # With no coefficients, the Hessian is minus the covariance of the terms within cases.
        self._at_zero = self._at(np.zeros(len(offset)), 2)

    def identification_error(self) -> InputError | None:
        """The error to raise if a term never varies within a case, or if terms are collinear."""
        names, covariance = self._region.names, -self._at_zero.hessian
        spread = np.sqrt(np.abs(np.diag(covariance)))
        if (at := first_true(spread == 0)) is not None:
            return InputError(
                f"The term {quote(names[at])} never varies within a case, so the choices say nothing about it. "
                "Remove it or fix it at 0; if it describes the case, move it after the first | of the formula."
            )
        values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
        if len(values) and values[0] < 1e-11:
            involved = np.linalg.norm(vectors[:, values < 1e-11], axis=1) > 1e-4
            return InputError(
                f"The terms {quote_some(np.array(names)[involved], 12)} are collinear within cases, so their "
                "effects cannot be told apart. Remove one, or fix its parameter."
            )
        return None

    def fit(self) -> LogitFit:
        optimum = maximise(self._evaluate, [np.zeros(self._basis.shape[1])], self._region)
        separated = np.zeros(len(optimum.x), dtype=bool)
        # Near a peak Newton's steps shrink at once. Under separation they keep their length as the gain fades.
        change = self._utility_change(optimum.step)
        if change > 1e-3:
            ahead = optimum.x + optimum.step
            step, _ = newton_step(self._evaluate(ahead, 2), ahead, self._region)
            if self._utility_change(step) > 0.1 * change:
                movement = np.abs(step) * np.sqrt(-np.diag(self._at_zero.hessian))
                separated = movement > 1e-3 * movement.max()
                if optimum.at.value > -1e-6:  # every choice is predicted, so nothing is pinned down
                    separated[:] = True
        return LogitFit(optimum, separated)

    def _utility_change(self, step: Floats) -> float:
        """The most that a step changes a difference of utilities."""
        change = self._data.design.utilities(self._basis @ step)
        change -= change[self._data.chosen, np.arange(len(self._data))]
        return float(np.abs(change * (self._data.open & (self._data.weights > 0))).max())

    def _evaluate(self, x: Floats, order: int) -> Evaluation:
        coefficients = self._offset + self._basis @ x
        return self._at(coefficients, order) if coefficients.any() else self._at_zero

    def _at(self, coefficients: Floats, order: int) -> Evaluation:
        inner, basis = self._kernel.evaluate(self._data, coefficients, order), self._basis
        if order < 2:
            return inner
        with np.errstate(all="ignore"):
            return replace(inner, gradient=inner.gradient @ basis, hessian=basis.T @ inner.hessian @ basis)
