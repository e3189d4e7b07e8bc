"""The linear bounds that a search has gathered, and the first stage under all of them."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Floats, Ints
from mevstat.programs.capacities.conflict import single_sides
from mevstat.programs.capacities.form import CapacityForm
from mevstat.solvers.milp import Milp, Rows


class Ceiling(NamedTuple):
    """No decision earns more than terms·x + `constant`, beside the first stage's own offset."""

    terms: Floats
    worths: Floats  # of each capacity, at the prices that gave the ceiling

    @property
    def constant(self) -> float:
        return float(self.worths.sum())


class Wall(NamedTuple):
    """A decision can meet the capacities only if terms·x ≤ `limit`."""

    terms: Floats
    limit: float


class Bounds:
    """`centre` is the ceiling of the best prices so far."""

    def __init__(self, form: CapacityForm) -> None:
        self.form, self.capacities = form, form.demand.capacities
        self.centre = self.ceiling(np.zeros(len(self.capacities)), form.free.recourse.expected)
        self.ceilings = [self.centre]
        self.walls: list[Wall] = []
        for side in single_sides(form.demand):
            self.add_wall(side, 0)

    def ceiling(self, prices: Floats, best: Floats) -> Ceiling:
        """`best` is what one choice of each DCP earns under the prices."""
        return Ceiling(self.form.free.unit_profits(best), prices * self.capacities.limit(prices))

    def add_wall(self, direction: Floats, rounding: float = 1e-12) -> None:
        form, worths = self.form, direction * self.capacities.limit(direction)
        terms = np.zeros(len(form.stage.variables))
        terms[form.free.triggers] = form.free.totals(form.demand.least_charge(direction, np.arange(len(form.dcps))))
        if terms.any() or worths.sum() < 0:
            self.walls.append(Wall(terms, worths.sum() + rounding * np.abs(worths).sum()))

    @cached_property
    def groups(self) -> tuple[Ints, Ints]:
        """The group of each capacity, and of each variable. No DCP uses the capacities of two groups.

        Each group is then bounded by the lowest of its own parts of the ceilings, which is far tighter.
        """
        from scipy.sparse.csgraph import connected_components

        used = sparse.csr_array(self.capacities.use.any(axis=2), dtype=float)
        of_capacity = connected_components(used @ used.T, directed=False)[1].astype(np.intp)
        of_variable = np.zeros(len(self.form.stage.variables), dtype=np.intp)
        of_variable[self.form.free.triggers] = of_capacity[used.toarray().argmax(axis=0)]
        return of_capacity, of_variable

    def master(self, milp: Milp) -> Milp:
        """The first stage under the centre, with a variable for what the other ceilings take off in each group."""
        (of_capacity, of_variable), centre = self.groups, self.centre
        count, free = of_capacity.max() + 1, np.flatnonzero(milp.lower != milp.upper)
        fixed, blocks = np.where(milp.lower == milp.upper, milp.lower, 0), []

        def add(terms: Floats, group: Ints, own: sparse.csr_array, limits: Floats) -> None:
            rows = sparse.csr_array((terms[free], (group[free], free)), shape=(len(limits), len(fixed)))
            rows.eliminate_zeros()
            limits = limits - np.bincount(group, terms * fixed, len(limits))
            kept = np.flatnonzero((np.diff(rows.indptr) > 0) | (limits < 0))
            blocks.append(
                Rows(sparse.hstack([rows, own], format="csr")[kept], np.full(len(kept), -np.inf), limits[kept])
            )

        for terms, worths in self.ceilings:
            limits = np.bincount(of_capacity, worths - centre.worths).astype(float)
            add(centre.terms - terms, of_variable, sparse.eye_array(count, format="csr"), limits)
        for terms, limit in self.walls:
            rounding = 1e-12 * np.abs(terms) @ np.abs(fixed)
            add(terms, 0 * of_variable, sparse.csr_array((1, count)), np.array([limit + rounding]))
        first = replace(milp, profit=centre.terms, offset=milp.offset + centre.constant)
        return first.with_columns(np.ones(count), -np.inf, 0, False).with_rows(*blocks)
