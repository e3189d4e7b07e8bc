"""Every bound of a node holds for every assortment in it. A wrong one would seldom show in the optimum."""

import itertools

import numpy as np
import pytest

from mevstat.markets.assortments import rows
from mevstat.markets.assortments.hull import Shelf
from mevstat.markets.assortments.near import NestLines
from mevstat.markets.assortments.ranges import Boxes
from mevstat.solvers.milp import Clock, Options
from tests.markets import brute


def check_bounds(case, revenue, rng, nodes=12):
    count, every = case.offers, case.feasible()
    values, slack = case.values("revenue", every, revenue), 1e-11 * case.demand.sum() * np.abs(revenue).max()
    model = rows.Rows(case.market().arrays, revenue, np.arange(count), Clock(Options()))
    assert model.values(every.astype(float)) == pytest.approx(values, rel=1e-9, abs=slack)
    free = rng.random((nodes, count)) < 0.75
    free[:, 0] = True
    boxes = Boxes(~free & (rng.random(free.shape) < 0.5), free, rng.integers(1, count + 1, nodes))
    bounds = rows.Bounds(model, boxes)
    offers, gains = bounds.offers, bounds.gains
    points = [np.clip(rng.uniform(-wide, 1 + wide, free.shape), 0, 1) * free for wide in (0, 3)]
    planes = [(gains.value, gains.together), *(bounds.plane(point[:, offers]) for point in points)]
    for k in range(nodes):
        added = (every & free[k])[:, offers]
        inside = ((every & ~free[k]) == boxes.opened[k]).all(axis=1) & (added.sum(axis=1) <= boxes.room[k])
        for height, slopes in planes:
            assert (height[k] + added[inside] @ slopes[k] >= values[inside] - slack).all()
        for place in np.flatnonzero(free[k, offers]):
            (after,) = np.nonzero(inside & added[:, place])
            gain = values[after] - values[after - 2 ** (count - 1 - offers[place])]
            assert gains.least[k, place] - slack <= gain.min() <= gain.max() <= gains.most[k, place] + slack


@pytest.mark.parametrize("structure", brute.STRUCTURES)
def test_planes_and_marginal_gains_hold_throughout_a_node(structure):
    for seed, (spread, rivals) in enumerate([(0.5, 2), (1, 0), (2, 3), (10, 1), (300, 2)]):
        rng = np.random.default_rng(seed)
        case = brute.random_case(seed, structure, offers=6, customers=2, rivals=rivals, spread=spread)
        check_bounds(case, -np.sort(-rng.uniform(-2, 10, 6)), rng)


def test_many_rows_in_several_blocks_have_valid_bounds(monkeypatch):
    monkeypatch.setattr(rows, "CACHE", 300)
    case = brute.random_case(0, "cross with rivals", offers=5, customers=70)
    check_bounds(case, np.array([9.0, 7, 4, 2, -1]), np.random.default_rng(0), nodes=1)


@pytest.mark.parametrize("gamma", [0.1, 0.5, 1.0])
def test_the_lines_of_a_nest_miss_no_set_near_the_best(gamma):
    every = np.array(list(itertools.product([False, True], repeat=9)))
    for seed in range(15):
        rng = np.random.default_rng(seed)
        weight, revenue, cost = rng.lognormal(0, 1 + seed % 3, 9), rng.uniform(-2, 10, 9), rng.uniform(-0.1, 0.4, 9)
        rival, price = rng.choice([0, 0.3, 20]), rng.uniform(-1, 5)
        shelf = Shelf(gamma, 0.7, np.array([rival, 0]), np.arange(9), np.array([weight, weight * revenue]))
        total = np.maximum(rival + every @ weight, 1e-300)
        values = 0.7 * total**gamma * (every @ (weight * revenue) / total - price) - every @ cost
        lines, least = NestLines(shelf, 1.0, price, cost, np.inf), np.sort(values)[-6:-4].mean()
        assert lines.best(every[:1])[1] == pytest.approx(values.max())
        assert sorted(lines.above(least, 10_000).tolist()) == every[values >= least].tolist()
