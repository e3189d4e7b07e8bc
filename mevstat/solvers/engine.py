"""What the search for a checked answer needs from a solver."""

from mevstat._core.arrays import Floats
from mevstat.solvers.milp import Care, MilpResult, Options
from mevstat.solvers.scaling import Scaled


class Engine:
    """A solver, with whatever it knows of the problem beyond the rows of a Milp."""

    name = "highs"
    complete = True  # whether the Milp holds every rule
    rescalable = True  # whether variables may change their units
    curved = False  # whether the objective has a part that the Milp lacks
    accuracy = 0.0  # the share of the objective's terms by which the solver may be off, beyond the usual

    def run(self, model: Scaled, options: Options, care: Care) -> MilpResult:
        raise NotImplementedError

    def extra_profit(self, x: Floats) -> float:
        return 0.0

    def curvature(self, units: Floats) -> float:
        """The largest coefficient of the extra profit, with the variables in these units."""
        return 0.0

    def allows(self, x: Floats) -> bool:
        """Whether `x` obeys the rules that the Milp lacks."""
        return True

    def plain(self, aimless: bool = False) -> "Engine":
        """The same solver for a side task, free of the search's limits, and if `aimless` of its extra profit."""
        return self
