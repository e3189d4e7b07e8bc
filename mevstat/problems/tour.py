"""The multi-path travelling salesman of section 3.2."""

from collections.abc import Hashable
from typing import cast

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, first_true
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.mev.labels import Labelled, as_index
from mevstat.mev.mixture import Mixture
from mevstat.problems.circuit import Circuit
from mevstat.programs.capacities.program import with_capacities
from mevstat.programs.form import TwoStage
from mevstat.programs.program import Program
from mevstat.programs.recourse.reading import Oscillations, known_table, read_recourse
from mevstat.programs.solution import Solution
from mevstat.programs.stages.requirements import Limits


class TourSolution(Solution):
    """A `Solution` whose `x` marks the arcs of a tour. Get one from the `solve` of `multipath_tsp`.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> arcs = pd.MultiIndex.from_tuples([("A", "B"), ("A", "C"), ("A", "D"), ("B", "C"), ("B", "D"), ("C", "D")])
    >>> costs = pd.DataFrame({"road": [9, 4, 5, 5, 4, 9], "rail": [8, None, 5, 6, None, 9]}, index=arcs)
    >>> ms.multipath_tsp(costs, ms.Logit(), symmetric=True).solve().tour
    ['A', 'C', 'B', 'D']
    """

    @property
    def tour(self) -> list[Hashable]:
        """Every node once, in the order of the visits, from the table's first node. The return is implied."""
        return cast(Circuit, self.form.stage).visits(self.decision())


def multipath_tsp(
    costs: pd.DataFrame | Mixture, mev: Oscillations = None, *, symmetric: bool = False, capacities: Limits = None
) -> Program[TourSolution]:
    """Visit every node once and return, at the least expected cost. Each arc then takes its cheapest path.

    An arc i costs E[min_j (C_ij − θ_ij)] over its paths j.

    Parameters
    ----------
    costs : DataFrame or Mixture
        The known costs C, with a row per arc in a (from, to) MultiIndex and a column per path. NaN marks a path that
        the arc lacks. An arc with no row or no path cannot be used.
    mev : MEV, dict, Series or list
        The distribution of the oscillations θ: one for all, or one for each row. A mixture needs none.
    symmetric : bool
        Whether each row serves both directions.
    capacities : list of Limit, optional
        Limits on what the choices of all arcs use together, which hold in expectation. Their terms are paths.

    Returns
    -------
    Program
        Its solutions are of the class `TourSolution`, and its `evaluate` also takes the nodes in their order.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> arcs = pd.MultiIndex.from_tuples([("A", "B"), ("A", "C"), ("A", "D"), ("B", "C"), ("B", "D"), ("C", "D")])
    >>> costs = pd.DataFrame({"road": [9, 4, 5, 5, 4, 9], "rail": [8, None, 5, 6, None, 9]}, index=arcs)
    >>> program = ms.multipath_tsp(costs, ms.Logit(), symmetric=True)
    >>> program.evaluate(['A', 'C', 'B', 'D']) < program.evaluate(['A', 'B', 'C', 'D'])
    True
    """
    table = known_table(costs)
    if not isinstance(table, pd.DataFrame) or table.index.nlevels != 2:
        raise InputError(
            "The costs have no (from, to) index. Give a DataFrame with a column per path, such as "
            "table.set_index(['from', 'to'])."
        )
    arcs = as_arcs(table.index, "arc")
    if is_reversed(arcs) and not symmetric:
        raise InputError(
            "The index of the costs is (to, from). Put the start of each arc first, with costs.swaplevel()."
        )
    tails, heads = arcs.get_level_values(0), arcs.get_level_values(1)
    nodes = pd.Index(pd.unique(np.column_stack([tails.astype(object), heads.astype(object)]).ravel())).infer_objects()
    values = Labelled.read(table, "cost").values
    present = ~np.isnan(values).all(axis=1) & (nodes.get_indexer(tails) != nodes.get_indexer(heads))
    if len(nodes) < 2 + symmetric:
        raise InputError(f"The only nodes are {quote_some(nodes)}. Give at least {2 + symmetric} for such a tour.")
    circuit = Circuit(arcs, nodes, present, directed=not symmetric)
    two_way = _listed_both_ways(circuit)
    if (k := first_true(two_way & symmetric)) is not None:
        raise InputError(
            f"The costs have both {quote(arcs[k])} and {quote(arcs[k][::-1])}, but in a symmetric problem one row "
            "serves both directions. Remove one of each pair, or leave out symmetric."
        )
    if reason := circuit.why_impossible():
        one_way = not symmetric and not two_way.any()
        remedy = f"If each row serves both directions, pass {argument('symmetric', True)}" if one_way else "Add arcs"
        raise InputError(f"No tour exists: {reason}. {remedy}.")
    # A missing arc stays a DCP that is never triggered, so that scenarios line up with the user's own rows.
    recourse = read_recourse(costs, mev, noun="arc", negate=True, unused=~present)
    return with_capacities(Program(TwoStage(circuit, recourse, sense="cost"), TourSolution), capacities)


def as_arcs(index: pd.Index, noun: str) -> pd.MultiIndex:
    if (k := first_true(index.get_level_values(0).isna() | index.get_level_values(1).isna())) is not None:
        raise InputError(f"The {noun} {quote(index[k])} lacks a label. Name both of its ends.")
    return as_index(index, noun)


def is_reversed(pairs: pd.MultiIndex) -> bool:
    """Whether the names of the levels say that the end comes before the start."""
    return [str(name).casefold() for name in pairs.names] in (["to", "from"], ["destination", "origin"])


def _listed_both_ways(circuit: Circuit) -> Bools:
    nodes, tails, heads, present = len(circuit.nodes), circuit.tails, circuit.heads, circuit.present
    return present & np.isin(heads * nodes + tails, (tails * nodes + heads)[present])
