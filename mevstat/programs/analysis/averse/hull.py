"""The best mean less a concave penalty on one linear total, such as the number of choices.

That objective is convex in the mean and the total, so its optimum is also the best for some price on the total. Each
priced solve bounds the mean by a line, and the prices are tried as in Eisner and Severance's parametric search.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from mevstat._core.arrays import Floats
from mevstat.programs.form import TwoStage
from mevstat.solvers.milp import PROVEN_GAP, Clock, MilpResult


@dataclass(frozen=True, order=True)
class _Corner:
    """The best decision at one price. No decision has a mean above `line(total)`."""

    price: float
    total: float = field(compare=False)
    mean: float = field(compare=False)
    result: MilpResult = field(compare=False)

    def line(self, total: float) -> float:
        return self.result.bound + self.price * total


def best_corner(
    form: TwoStage, neutral: MilpResult, sizes: Floats, penalty: Callable[[float], float], steepest: float, clock: Clock
) -> MilpResult:
    """Maximise mean − penalty(sizes · x). `neutral` has the best mean, and `steepest` bounds the penalty's slope."""
    profits, best = form.unit_profits(), replace(neutral, objective=-math.inf)

    def corner(price: float, result: MilpResult) -> _Corner:
        nonlocal best
        assert result.x is not None
        found = _Corner(price, float(sizes @ result.x), form.profit(result.x), result)
        if (blend := found.mean - penalty(found.total)) > best.objective:
            best = replace(result, objective=blend)
        return found

    def above(by: _Corner, *totals: float) -> float:
        return max(by.line(total) - penalty(total) for total in totals)

    def push(left: _Corner, right: _Corner) -> None:
        if left.total < right.total:
            meet = (right.result.bound - left.result.bound) / max(left.price - right.price, 1e-300)
            meet = min(max(meet, left.total), right.total)
            heapq.heappush(stretches, (-min(above(left, meet), above(right, meet)), left, right))

    stretches: list[tuple[float, _Corner, _Corner]] = []
    largest = corner(0.0, neutral)
    result = form.stage.maximise(profits - steepest * sizes, clock.options)
    if result.status != "optimal":
        return replace(best, status=result.status, bound=neutral.bound)
    smallest = corner(steepest, result)
    proven = max(above(smallest, smallest.total), above(largest, largest.total))
    push(smallest, largest)
    while stretches and -stretches[0][0] > best.objective:
        bound, left, right = heapq.heappop(stretches)
        price = min(max((right.mean - left.mean) / (right.total - left.total), right.price), left.price)
        result = form.stage.maximise(profits - price * sizes, clock.options)
        if result.status != "optimal":
            return replace(best, status=result.status, bound=max(-bound, proven, best.objective))
        middle = corner(price, result)
        rise = middle.mean - left.mean - price * (middle.total - left.total)
        if left.total < middle.total < right.total and rise > 1e-3 * PROVEN_GAP * abs(middle.mean):
            proven = max(proven, above(middle, middle.total))
            push(left, middle)
            push(middle, right)
        else:
            proven = max(proven, min(above(middle, left.total, right.total), -bound))
    return replace(best, status="optimal", bound=max(proven, best.objective))
