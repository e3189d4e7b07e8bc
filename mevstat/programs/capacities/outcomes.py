"""Limits that must hold in every outcome: a bound, a simulated value, and so a certified gap."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat._core.checks import require_memory, whole_number
from mevstat._core.display import Displayed, Summary, amount, percent
from mevstat._core.seeds import Seed, as_seed
from mevstat._core.types import Sense
from mevstat.programs.analysis.draws import mean_interval
from mevstat.programs.capacities.assignment import Assignment
from mevstat.programs.capacities.exceeding import Choosers
from mevstat.programs.capacities.form import CapacityForm
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.sampling.mixture_stream import MixtureStream
from mevstat.sampling.stream import Stream

# With fewer outcomes than this in which the limits cost anything, Student's interval is too narrow.
_FEWEST_LOSSES = 20
_CELLS_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False, repr=False)
class EveryOutcome(Displayed):
    """What a decision is worth if the capacities must hold in every outcome, and how far that can be from the best.

    Get one from `Solution.in_every_outcome`.

    Attributes
    ----------
    bound : float
        No decision does better than this. It is the bound of the solve with the limits in expectation.
    value : float
        The decision's expected profit, or cost, from simulated outcomes.
    interval : tuple of float
        The 95 % confidence interval of `value`.
    loss : float
        How much worse `value` is than the same decision with the limits in expectation.
    draws : int
        The number of simulated outcomes.
    notes : list of str
        What limits the trust in these figures, if anything.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 2.5, 2.0], "rail": [3.0, 3.5, 4.0]}, index=["Lyon", "Metz", "Nice"])
    >>> slots = ms.Limit("slots", ["rail"], at_most=1)
    >>> hard = ms.facility_location(V, ms.Logit(), capacities=[slots]).solve().in_every_outcome(draws=50)
    >>> hard.interval[0] < hard.value < hard.bound, hard.gap < 0.1
    (True, True)
    """

    bound: float
    value: float
    interval: tuple[float, float]
    loss: float
    draws: int
    notes: list[str]
    sense: Sense

    @property
    def gap(self) -> float:
        """The distance from `bound` to the worse end of `interval`, relative to that end.

        With 97.5 % confidence, no decision beats this one by a larger share.
        """
        worse = self.interval[self.sense == "cost"]
        return abs(self.bound - worse) / abs(worse) if worse else math.inf if self.bound else 0.0

    def _summary(self) -> Summary:
        width = self.interval[1] - self.interval[0]
        rows = [
            (f"expected {self.sense}", amount(self.value, 10 * width)),
            ("95 % interval", " to ".join(amount(end, 10 * width) for end in self.interval)),
            ("bound on any decision", amount(self.bound, 10 * width)),
            ("certified gap", percent(100 * self.gap)),
        ]
        return Summary(f"With the capacities held in each of {self.draws:,} outcomes", rows, notes=self.notes)


def in_every_outcome(form: CapacityForm, x: Floats, bound: float, draws: int, seed: Seed, split: bool) -> EveryOutcome:
    """Simulate only the loss against free choice under the prices. It varies far less than the profit does."""
    draws, choosers, priced = whole_number(draws, "draws", least=2), Choosers.of(form, x), form.priced(x)
    count, capacities = int(choosers.counts.sum()), form.demand.capacities
    require_memory(
        8 * count * len(form.alternatives) * (10 + (len(capacities) if capacities.use.shape[1] > 1 else 0)),
        f"An outcome of {count:,} choices",
        "With so many choices, the value under limits in expectation is close to that in every outcome.",
    )
    dcps, sizes = np.repeat(choosers.dcps, choosers.counts), np.repeat(choosers.sizes, choosers.counts)
    assignment, losses, splits = Assignment(form.demand, dcps, sizes, priced.prices, split), np.zeros(draws), 0
    for number, utilities in enumerate(_realised(form, dcps, draws, as_seed(seed)) if count else ()):
        losses[number], divided = assignment.loss(utilities)
        splits += divided
    notes = []
    if splits:
        notes.append(f"In {splits:,} of the outcomes the best plan splits a choice between alternatives.")
    if count and (costly := np.count_nonzero(losses)) < _FEWEST_LOSSES:
        notes.append(f"The limits cost something in only {costly} of the outcomes, so the interval may be too narrow.")
    value, loss = form.stage.value(x) + priced.value, float(losses.mean())
    low, high = sorted(form.reported(value - end) for end in mean_interval(losses))
    return EveryOutcome(bound, form.reported(value - loss), (low, high), loss, draws, notes, form.sense)


def _realised(form: CapacityForm, dcps: Ints, draws: int, seed: int) -> Iterator[Floats]:
    """V + θ by choice and alternative, for one outcome after another."""
    recourse = form.demand.recourse
    stream = (
        Stream(recourse.noise.take(dcps), "numpy", seed)
        if isinstance(recourse, GumbelRecourse)
        else MixtureStream(recourse.mixture.take(dcps, pd.RangeIndex(len(dcps))), "numpy", seed)
    )
    known = recourse.utilities[dcps]
    step = max(1, _CELLS_AT_ONCE // known.size)
    for start in range(0, draws, step):
        yield from known + stream.scenarios(start, min(start + step, draws))
