"""What follows from the tastes of a run of cases: probabilities, log-sums and marginal utilities."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.calibration.forecast.protocol import Predictor, Tastes
from mevstat.errors import InputError
from mevstat.mev.kernel import Choice


class Choosing:
    """Grids are (alternative, taste, case), over the predictor's alternatives, and are 0 where one is unavailable."""

    def __init__(self, tastes: Tastes, available: Bools, columns: tuple[Floats, ...]) -> None:
        self.tastes, self.columns, self.available = tastes, columns, available[:, None]
        count = max(len(tastes.weights), tastes.utilities.shape[1])
        self.shape = (len(available), count, available.shape[1])
        utilities = self._masked(tastes.utilities, np.nan)
        self._choice = Choice(tastes.graph, utilities.reshape(len(available), -1).T)
        if not np.isfinite(self._choice.location).all():
            raise InputError("Some utilities are not finite. Look for extreme values in the table.")
        self.probabilities = self._choice.probabilities.reshape(self.shape)
        # In the model's unit. The expected best utility is a constant more.
        self.logsum = self._choice.location.reshape(self.shape[1:]) / tastes.scale

    def mean(self, values: Floats) -> Floats:
        """These tastes' part in the average over all tastes of values that are (..., taste, case)."""
        weights = self.tastes.weights
        if weights.shape == (1, 1) and self.shape[1] == 1 and weights[0, 0] == 1:
            return values[..., 0, :]
        return np.einsum("...tn,tn->...n", values, np.broadcast_to(weights, self.shape[1:]))

    def marginal(self, column: str) -> Floats:
        """The derivative of each utility in its own cell of a column, with the scale in it."""
        return self._masked(self.tastes.marginal(column), 0.0)

    def utilities_in_unit(self) -> Floats:
        return self._masked(self.tastes.utilities / self.tastes.scale, 0.0)

    def log_response(self, change: Floats) -> Floats:
        """The derivative of the logarithm of each probability as the utilities move by `change`."""
        response = self._choice.log_response(change.reshape(len(change), -1)).reshape(self.shape)
        return np.where(self.available, response, 0.0)

    def _masked(self, grid: Floats, fill: float) -> Floats:
        if len(grid) < self.shape[0]:
            grid = np.pad(grid, ((0, self.shape[0] - len(grid)), (0, 0), (0, 0)))
        return np.broadcast_to(grid if self.available.all() else np.where(self.available, grid, fill), self.shape)


@dataclass(frozen=True, eq=False)
class Offer:
    """A table as a model sees it. `available` is (alternative, case), and so is each of the `columns`."""

    predictor: Predictor
    available: Bools
    columns: tuple[Floats, ...] = ()

    def take(self, cases: Ints) -> "Offer":
        columns = tuple(grid[:, cases] for grid in self.columns)
        return Offer(self.predictor.take(cases), self.available[:, cases], columns)

    def at(self, x: Floats) -> Callable[[slice], Iterator[Choosing]]:
        tastes_of = self.predictor.at(x)

        def choosing(cases: slice) -> Iterator[Choosing]:
            columns = tuple(grid[:, None, cases] for grid in self.columns)
            return (Choosing(tastes, self.available[:, cases], columns) for tastes in tastes_of(cases))

        return choosing
