"""The tastes of a model, joined to a table of cases, for the forecasts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat.calibration.forecast.protocol import Predictor, Tastes, TastesOf
from mevstat.calibration.forecast.table import TableDesigns
from mevstat.calibration.formula.design import Design
from mevstat.calibration.mixed.classes.utility import log_shares
from mevstat.mev.distributions import MEV
from mevstat.mev.graph import Graph


class Group(NamedTuple):
    """Tastes that share a distribution of the oscillations. `scales` multiply its degrees."""

    mev: MEV
    coefficients: Floats  # (taste, term), in the model's unit; the error components come last
    weights: Floats  # (taste,); they sum to 1 within the group
    scales: Floats


def dense(design: Design, members: Floats, cases: slice, count: int) -> Floats:
    """The terms and then the error components of `count` cases, as (alternative, term, case)."""
    grid = np.zeros((members.shape[1], design.size + len(members), count))
    design.fill(cases, grid[:, : design.size])
    grid[:, design.size :] = members.T[:, :, None]
    return grid


@dataclass(frozen=True, eq=False)
class Membership:
    """The shares of latent classes: a logit with the coefficients `matrix`(x), as (class, covariate)."""

    matrix: Callable[[Floats], Floats]
    covariates: Floats  # (covariate, case), or (1, 1) if there is only the constant
    slopes: Callable[[str], Floats]  # the derivatives of `covariates` in a column

    def take(self, cases: Ints) -> "Membership":
        if len(self.covariates) == 1:
            return self
        return Membership(self.matrix, self.covariates[:, cases], lambda column: self.slopes(column)[:, cases])


@dataclass(frozen=True, eq=False)
class TastePredictor(Predictor):
    """`groups`(x) gives the tastes. Without `membership` there is one group."""

    groups: Callable[[Floats], list[Group]]
    designs: TableDesigns
    members: Floats  # of the error components, as (component, alternative)
    cases: int
    alternatives: pd.Index
    tastes_per_case: int = 1
    membership: Membership | None = None

    def at(self, x: Floats) -> TastesOf:
        groups = self.groups(x)
        graphs = [group.mev.graph(self.alternatives) for group in groups]
        matrix = None if self.membership is None else self.membership.matrix(x)

        def tastes(cases: slice) -> Iterator[Tastes]:
            each = [self._tastes(group, graph, cases) for group, graph in zip(groups, graphs, strict=True)]
            return iter(each) if matrix is None else self._with_shares(each, matrix, cases)

        return tastes

    def take(self, cases: Ints) -> Predictor:
        membership = self.membership and self.membership.take(cases)
        return replace(self, designs=self.designs.take(cases), cases=len(cases), membership=membership)

    def _tastes(self, group: Group, graph: Graph, cases: slice) -> Tastes:
        count, names = len(range(self.cases)[cases]), self.designs.utility.names
        scaled = group.coefficients * group.scales[:, None]

        def grid(design: Design, members: Floats) -> Floats:
            values = scaled @ dense(design, members, cases, count)
            return values if design.offset is None else values + design.offset[:, None, cases] / group.mev.beta

        return Tastes(
            graph,
            weights=group.weights[:, None],
            utilities=grid(self.designs.design, self.members),
            marginal=lambda column: grid(self.designs.derivative(column), np.zeros_like(self.members)),
            coefficient=lambda name: group.coefficients[:, names.index(name), None],
            scale=group.scales[:, None],
        )

    def _with_shares(self, classes: list[Tastes], matrix: Floats, cases: slice) -> Iterator[Tastes]:
        membership = self.membership
        assert membership is not None
        varying = len(membership.covariates) > 1
        shares = np.exp(log_shares(matrix @ (membership.covariates[:, cases] if varying else membership.covariates)))

        def slopes(number: int) -> Callable[[str], Floats]:
            def of(column: str) -> Floats:
                scores = matrix @ membership.slopes(column)[:, cases]
                return (shares[number] * (scores[number] - (shares * scores).sum(axis=0)))[None]

            return of

        for number, tastes in enumerate(classes):
            yield replace(tastes, weights=shares[number, None], weight_slopes=slopes(number) if varying else None)
