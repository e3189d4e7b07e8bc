"""Small random problems with capacities, and references that share no code with the search."""

import contextlib
import itertools

import numpy as np
import pandas as pd
from scipy import optimize, sparse

import mevstat as ms

MODES = ["truck", "van", "shuttle", "block"]
NESTED = ms.NestedLogit([ms.Nest("rail", ["shuttle", "block"], beta=2.5)], beta=0.8)
CROSSED = ms.CrossNestedLogit(
    [ms.Nest("a", {"truck": 1, "van": 0.5}, beta=3.0), ms.Nest("b", {"van": 0.6, "shuttle": 1}, beta=2.0)], beta=1.5
)
KINDS = ("logit", "nested", "crossed", "by site", "classes")


def table(rng, sites, gaps=0.2):
    values = rng.normal(1, 1, (sites, len(MODES)))
    values[rng.random(values.shape) < gaps] = np.nan
    values[np.isnan(values).all(axis=1), 0] = 0
    return pd.DataFrame(values, [f"s{k}" for k in range(sites)], MODES)


def tastes(rng, V, kind):
    """The first two arguments of a problem."""
    if kind == "classes":
        weights = pd.DataFrame(rng.dirichlet([2, 2], len(V)), V.index)
        return ms.Mixture([V, V + rng.normal(size=V.shape)], weights, [NESTED, ms.Logit(2.0)]), None
    each = [(NESTED, CROSSED)[k % 2] for k in range(len(V))]
    return V, {"logit": ms.Logit(1.3), "nested": NESTED, "crossed": CROSSED, "by site": each}[kind]


def limits(rng, V, total):
    """One by alternative, one by site and alternative, and a range, for about `total` choices."""
    return [
        ms.Limit("slots", {"shuttle": 1, "block": 2}, at_most=round(total * rng.uniform(0.2, 0.7))),
        ms.Limit("carbon", V * 0 + rng.uniform(0, 2, V.shape), at_most=total * rng.uniform(0.6, 1)),
        ms.Limit("vans", ["van"], at_least=total * rng.uniform(0, 0.3), at_most=total * 0.4),
    ]


def use_of(capacities, V):
    """By capacity, site and alternative."""
    frames = [c.terms if c.terms.ndim == 2 else pd.DataFrame([c.terms] * len(V), V.index) for c in capacities]
    return np.array([frame.reindex_like(V).fillna(0).to_numpy() for frame in frames])


def enumerated(program, decisions):
    """The value of each decision that is feasible."""
    values = []
    for x in decisions:
        with contextlib.suppress(ms.InputError):
            values.append(program.evaluate(list(x)))
    return values


def subsets(count):
    return itertools.product((0, 1), repeat=count)


def extensive(realised, capacities, V, cost, *, x=None, each=False, opt_out=False, volume=1.0, whole=False):
    """The scenario model by SciPy, with the limits on average or in `each` scenario. Its value, or None."""
    count, sites, modes = realised.shape
    weight = np.broadcast_to(volume, sites)[:, None]
    use = (use_of(capacities, V) * weight).reshape(len(capacities), -1)
    rows = sparse.kron(sparse.eye(count) if each else np.full((1, count), 1 / count), use)
    ends = np.tile([[c.at_least for c in capacities], [c.at_most for c in capacities]], count if each else 1)
    picks = sparse.hstack(
        [-sparse.vstack([sparse.eye(sites)] * count), sparse.kron(sparse.eye(count * sites), np.ones((1, modes)))]
    )
    low, high = (np.zeros(sites), np.ones(sites)) if x is None else (x, x)
    result = optimize.milp(
        np.r_[np.broadcast_to(cost, sites), -np.nan_to_num(realised * weight).ravel() / count],
        constraints=[
            (picks, -np.inf if opt_out else 0, 0),
            (sparse.hstack([sparse.csr_array((rows.shape[0], sites)), rows]), *ends),
        ],
        bounds=(np.r_[low, np.zeros(realised.size)], np.r_[high, np.isfinite(realised).ravel()]),
        integrality=np.r_[np.full(sites, x is None), np.full(realised.size, whole)],
        options={"mip_rel_gap": 1e-9},
    )
    return -result.fun if result.success else None
