"""Which method finds the best margins."""

from mevstat.markets.prices.boxes import Outcome, equal_margins, search_boxes
from mevstat.markets.prices.climb import Climber
from mevstat.markets.prices.domain import narrowed
from mevstat.markets.prices.nests import prove_by_nests
from mevstat.markets.prices.profit import profits
from mevstat.markets.prices.single import closed_form
from mevstat.markets.prices.tree import Landscape
from mevstat.solvers.milp import Clock, Options


def best_margins(landscape: Landscape, options: Options, clock: Clock) -> Outcome:
    single = sum(len(tree.weight) for tree in landscape.trees) == 1 and landscape.falling.all()
    if single and (margins := closed_form(landscape)) is not None:
        return Outcome("optimal", margins, profits(landscape, margins[None])[0], "closed form")
    landscape = narrowed(landscape)
    starts = equal_margins(landscape, 8)
    climber = Climber(landscape, clock, starts[profits(landscape, starts).argmax()])
    separate = single and len(landscape.trees[0].offer) == len(landscape.lower)
    if separate and (bound := prove_by_nests(climber, options.gap)) is not None:
        return Outcome("optimal", climber.best.margins, bound, "search by nests")
    return search_boxes(climber, options)
