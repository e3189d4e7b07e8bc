"""Seeded random markets of every structure, and their optima by enumeration, with no code of mevstat's kernel.

A nest is `(degree, [(member, alpha), ...])`, where a member is a column or another nest. The root is a nest too.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

import mevstat as ms

STRUCTURES = ("logit", "nested", "shared", "three levels", "cross", "cross with rivals", "mixture")


@dataclass
class Case:
    """The columns are the offers and then the rivals. Each class has a table (customer, column) and a root."""

    tables: list
    roots: list
    weights: np.ndarray  # (customer, class)
    demand: np.ndarray
    offers: int

    @property
    def labels(self):
        return [f"offer {j}" if j < self.offers else f"rival {j}" for j in range(self.tables[0].shape[1])]

    def market(self):
        frames = [pd.DataFrame(table, columns=self.labels) for table in self.tables]
        each = [distribution(root, self.labels) for root in self.roots]
        V = (frames[0], each[0]) if len(frames) == 1 else (ms.Mixture(frames, pd.DataFrame(self.weights), each),)
        return ms.Market(*V, demand=self.demand, rivals=self.labels[self.offers :])

    def outcomes(self, opened, shift=0.0):
        """For each row of `opened`: the sales of each column, and the welfare. `shift` is added to the utilities."""
        opened = np.atleast_2d(opened).astype(bool)
        present = np.ones((len(opened), 1, len(self.labels)), dtype=bool)
        present[:, 0, : self.offers] = opened
        sales, welfare = 0.0, 0.0
        for table, root, chance in zip(self.tables, self.roots, self.weights.T, strict=True):
            weight = self.demand * chance
            value, shares = _walk(root, np.where(present & ~np.isnan(table), table + shift, -np.inf))
            sales = sales + np.einsum("i,sij->sj", weight, shares)
            welfare = welfare + (value[:, weight > 0] + np.euler_gamma / root[0]) @ weight[weight > 0]
        return sales, welfare

    def values(self, goal, opened, revenue=1.0, fixed_cost=0.0):
        """The objective of each row of `opened`. The goal is "capture", "welfare" or "revenue"."""
        opened = np.atleast_2d(opened)
        sales, welfare = self.outcomes(opened)
        earned = welfare if goal == "welfare" else (sales[:, : self.offers] * revenue).sum(axis=1)
        return earned - (opened * fixed_cost).sum(axis=1)

    def optimum(self, goal, revenue=1.0, fixed_cost=0.0, **requirements):
        """The best objective, which is −inf if no decision is feasible. Limits need an array of terms by offer."""
        opened = self.feasible(**requirements)
        return self.values(goal, opened, revenue, fixed_cost).max() if len(opened) else -math.inf

    def feasible(self, max_open=None, min_open=None, must_open=(), must_close=(), limits=()):
        """Every decision that meets the requirements. `limits` are those of `random_requirements`."""
        opened = np.array(list(itertools.product([False, True], repeat=self.offers)))
        count = opened.sum(axis=1)
        kept = (count >= (min_open or 0)) & (count <= (self.offers if max_open is None else max_open))
        kept &= opened[:, [self.labels.index(label) for label in must_open]].all(axis=1)
        kept &= ~opened[:, [self.labels.index(label) for label in must_close]].any(axis=1)
        for limit in limits:
            total = opened @ limit.by_label(pd.Index(self.labels[: self.offers]), "offer")
            kept &= (total >= limit.at_least) & (total <= limit.at_most)
        return opened[kept]


def _walk(node, utilities):
    """The value of a node, and each column's probability given the node."""
    if not isinstance(node, tuple):
        return utilities[..., node], np.eye(utilities.shape[-1])[node]
    degree, members = node
    walked = [_walk(member, utilities) for member, _ in members]
    terms = np.array([value + math.log(alpha) for (value, _), (_, alpha) in zip(walked, members, strict=True)])
    top = np.where(np.isfinite(terms).any(axis=0), terms.max(axis=0), 0)
    sizes = np.exp(degree * (terms - top))
    total = sizes.sum(axis=0)
    shares = sum(
        (size / np.maximum(total, 1))[..., None] * inner for size, (_, inner) in zip(sizes, walked, strict=True)
    )
    with np.errstate(divide="ignore"):
        return top + np.log(total) / degree, shares


def distribution(root, labels):
    names = (f"nest {k}" for k in itertools.count())

    def built(node):
        if not isinstance(node, tuple):
            return labels[node]
        return ms.Nest(next(names), {built(member): alpha for member, alpha in node[1]}, beta=node[0])

    nests = [built(member) for member, _ in root[1] if isinstance(member, tuple)]
    return ms.CrossNestedLogit(nests, root[0]) if nests else ms.Logit(root[0])


def random_root(rng, structure, offers, rivals, beta=1.0):
    if structure == "logit":
        return beta, [(column, 1.0) for column in range(offers + rivals)]
    nested = offers if structure in ("nested", "cross") else offers + rivals
    places = [[] for _ in range(5)]  # four nests and the root
    for column in range(offers + rivals):
        if column >= nested or rng.random() < 0.15:
            places[4].append((column, 1.0))
        elif structure.startswith("cross"):
            for place in rng.choice(3, rng.integers(1, 4), replace=False):
                places[place].append((column, rng.uniform(0.1, 1)))
        else:
            places[rng.integers(4 if structure == "three levels" else 3)].append((column, 1.0))
    degrees = beta * rng.choice([1, 1.2, 1.5, 2, 3, 8], 4)
    if structure == "three levels":
        for inner in (2, 3):
            if places[inner]:
                places[0].append(((degrees[0] * rng.choice([1, 1.5, 3]), places[inner]), rng.choice([1, 0.6])))
                places[inner] = []
    return beta, [((degrees[k], places[k]), 1.0) for k in range(4) if places[k]] + places[4]


def random_case(seed, structure, *, offers=7, customers=6, rivals=2, spread=2.0, unavailable=0.15):
    """Some cells are unavailable, some customers have no demand, and at times two offers are equally good."""
    rng = np.random.default_rng([seed, STRUCTURES.index(structure)])
    kinds = rng.choice(STRUCTURES[:-1], 3) if structure == "mixture" else [structure]
    roots = [random_root(rng, kind, offers, rivals, rng.choice([1, 1, 0.4, 2.5])) for kind in kinds]
    missing = rng.random((customers, offers + rivals)) < unavailable
    missing[missing.all(axis=1), 0] = False
    tables = [spread * rng.normal(size=missing.shape) for _ in kinds]
    if rng.random() < 0.3:
        for table in tables:
            table[:, offers - 1] = table[:, 0]
    demand = rng.uniform(0.2, 3, customers) * (rng.random(customers) > 0.15)
    demand[0] = 1.0
    weights = rng.dirichlet(np.ones(len(kinds)), customers)
    return Case([np.where(missing, np.nan, table) for table in tables], roots, weights, demand, offers)


def random_requirements(seed, case, money=1.0):
    """Keywords for a decision function and for `Case.optimum`. They may conflict."""
    rng, count = np.random.default_rng([seed, 99]), case.offers
    labels = [case.labels[j] for j in rng.permutation(count)]
    terms = [dict(zip(labels, rng.integers(low, 10, count).tolist(), strict=True)) for low in (1, -4)]
    limits = [
        ms.Limit("budget", terms[0], at_most=int(rng.integers(3, 3 * count + 3))),
        ms.Limit("balance", terms[1], at_least=int(rng.integers(0, 6)), at_most=int(rng.integers(6, 15))),
        ms.Limit("region", labels[-3:], at_least=1),
    ]
    options = [
        (0.7, "max_open", int(rng.integers(0, count + 1))),
        (0.2, "min_open", int(rng.integers(1, 4))),
        (0.2, "must_open", labels[:1]),
        (0.2, "must_close", labels[1:3]),
        (0.5, "fixed_cost", money * rng.uniform(-0.2, 1, count)),
        (0.5, "limits", [limit for limit in limits if rng.random() < 0.5]),
    ]
    return {keyword: value for chance, keyword, value in options if rng.random() < chance}
