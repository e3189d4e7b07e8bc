"""A process with a first state for each DCP, which any problem takes in the place of a table of utilities."""

from dataclasses import dataclass, replace

import pandas as pd

from mevstat._core.display import counted
from mevstat.errors import InputError, argument
from mevstat.mev.distributions import MEV
from mevstat.programs.sequential.recourse import SequentialRecourse, describe_extent


@dataclass(frozen=True, eq=False, repr=False)
class StartedProcess:
    """A process with a first state for each site, item, arc or variable. Any problem takes it in the place of `V`.

    Each of them follows a path of its own, independently of the others. Get one from `Process.starting_at`.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> moves = pd.DataFrame({"state": ["new", "worn"], "alternative": "run", "utility": [5, 2], "next_state": "worn"})
    >>> sites = ms.sequential(moves, ms.Logit(), horizon=3).starting_at({"Lyon": "new", "Metz": "worn"})
    >>> ms.facility_location(sites, fixed_cost=9.0).solve().selected
    ['Lyon']
    """

    recourse: SequentialRecourse

    @property
    def index(self) -> pd.Index:
        """The labels of the sites, items, arcs or variables."""
        return self.recourse.dcps

    @property
    def columns(self) -> pd.Index:
        """The alternatives of their first choices."""
        return self.recourse.alternatives

    def mean(self) -> pd.DataFrame:
        """Each first alternative's utility, with the discounted mean of all that follows it.

        As `V` in a problem, this table gives the right mean but not the right risk, so pass the process itself.

        Returns
        -------
        DataFrame
            A row per label and a column per alternative, with NaN where one is unavailable.
        """
        sign = self.recourse.walker.policy.moves.sign
        return pd.DataFrame(sign * self.recourse.utilities, self.index, self.columns)

    def set_axis(self, labels: pd.Index) -> "StartedProcess":
        """Internal: the same paths under other labels."""
        return StartedProcess(replace(self.recourse, first=replace(self.recourse.first, dcps=labels)))

    def checked(self, mev: object, opt_out: bool, costs: bool) -> SequentialRecourse:
        """Internal: the recourse, if it goes with the other arguments of the problem."""
        if mev is not None and not (isinstance(mev, MEV) and self.recourse.distributions == (mev,)):
            raise InputError("The process holds its own distribution, but is given with another. Leave that one out.")
        if opt_out:
            raise InputError(
                f"{argument('opt_out', True)} does not apply to a process. To let it stop, give its states an "
                "alternative with an empty next_state."
            )
        if costs != (self.recourse.walker.policy.moves.sense == "cost"):
            aim, held, column = ("minimises costs", "utilities", "cost")
            if not costs:
                aim, held, column = ("maximises a profit", "costs", "utility")
            raise InputError(
                f"This problem {aim}, but the moves of the process hold {held}. "
                f"Turn their sign, and name their column {column!r}."
            )
        return self.recourse

    def __repr__(self) -> str:
        return f"<StartedProcess: {counted(len(self.index), 'path')}, each {describe_extent(self.recourse.walker)}>"
