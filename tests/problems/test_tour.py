from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat.problems.local_tours import good_tour
from mevstat.problems.subtours import cut_off_sets
from mevstat.problems.tour import multipath_tsp
from mevstat.solvers import rounds
from scripts.benchmarks.problems import tsplib
from tests.models import assert_mean
from tests.problems.instances import MEV, cheapest_walk, draws, simulated_best, table

NODES = list("ABCDEFG")


def clustered(seed, symmetric, missing=0.25):
    """Arcs between the clusters ABC and DEFG are dear, so the relaxation has subtours."""
    rng = np.random.default_rng(seed)
    arcs = [arc for arc in (combinations if symmetric else permutations)(NODES, 2) if rng.random() >= missing]
    return table(rng, pd.MultiIndex.from_tuples(arcs)).add([9 * ((a < "D") != (b < "D")) for a, b in arcs], axis=0)


def enumerated(cost, symmetric):
    by_arc = cost.to_dict() | ({arc[::-1]: value for arc, value in cost.items()} if symmetric else {})
    return cheapest_walk(by_arc, "A", NODES[1:], closed=True)


def of_edges(edges, symmetric=True):
    index = pd.MultiIndex.from_tuples([tuple(edge) for edge in edges.split()])
    return multipath_tsp(pd.DataFrame({"road": 1.0}, index=index), ms.Logit(), symmetric=symmetric)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_optimum_is_that_of_enumeration(seed, symmetric, solver):
    costs = clustered(seed, symmetric)
    program = multipath_tsp(costs, MEV, symmetric=symmetric)
    best = program.solve(solver=solver)
    assert (best.status, best.solver, sorted(best.tour)) == ("optimal", solver, NODES)
    values = [best.objective, best.bound, *map(program.evaluate, (best.x, best.tour, [*best.tour, best.tour[0]]))]
    assert values == pytest.approx([enumerated(-MEV.expected_max(-costs), symmetric)] * 5)


@pytest.mark.parametrize("seed", range(3))
def test_the_solvers_alone_find_the_optimum_without_the_local_search(seed, solver, monkeypatch):
    monkeypatch.setattr("mevstat.problems.circuit._MOST_NODES_TO_SEARCH", 0)
    costs = clustered(seed, False)
    best = multipath_tsp(costs, MEV).solve(solver=solver)
    assert best.objective == pytest.approx(enumerated(-MEV.expected_max(-costs), False))


@pytest.mark.gurobi
@pytest.mark.parametrize("symmetric", [False, True])
def test_lazy_constraints_and_rounds_agree_beyond_enumeration(symmetric):
    rng = np.random.default_rng(0)
    points, arcs = rng.random((24, 2)) * 60, list((combinations if symmetric else permutations)(range(24), 2))
    costs = table(rng, pd.MultiIndex.from_tuples(arcs)).add([np.hypot(*points[a] - points[b]) for a, b in arcs], axis=0)
    program = multipath_tsp(costs, MEV, symmetric=symmetric)
    assert program.solve(solver="highs").objective == pytest.approx(program.solve(solver="gurobi").objective)


def test_a_full_table_with_mirrored_costs_and_a_diagonal_is_the_symmetric_problem(solver):
    half = clustered(0, True)
    full = pd.concat([half, half.swaplevel()]).reindex(pd.MultiIndex.from_product([NODES, NODES]))
    full.loc[("A", "A"), :] = -100.0
    program = multipath_tsp(full, MEV)
    best = program.solve(solver=solver)
    assert best.x.index.equals(full.index)
    assert [best.objective, program.evaluate(best.x)] == pytest.approx([enumerated(-MEV.expected_max(-half), True)] * 2)


@pytest.mark.parametrize("symmetric", [False, True])
def test_scenario_forms_and_indicators_are_those_of_enumeration(symmetric, solver):
    costs = clustered(1, symmetric)
    program = multipath_tsp(costs, MEV, symmetric=symmetric)
    theta = draws(program, 3)
    least = pd.DataFrame(np.nanmin(costs.to_numpy() - theta.to_numpy(), axis=2), columns=costs.index)
    for extensive in (False, True):
        found = program.solve("sb", scenarios=theta, extensive=extensive, solver=solver)
        assert found.objective == pytest.approx(enumerated(least.mean(), symmetric))
    foresight = np.mean([enumerated(row, symmetric) for _, row in least.iterrows()])
    assert program.indicators(theta, solver=solver).wait_and_see == pytest.approx(foresight)
    assert program.evaluate(program.solve("ev", solver=solver).x) >= program.solve(solver=solver).objective - 1e-9


def test_the_objective_is_the_mean_of_simulated_second_stages():
    costs = clustered(2, False)
    best = multipath_tsp(costs, MEV).solve()
    assert_mean(-simulated_best(-costs.loc[best.selected]).sum(axis=1), best.objective)


def test_berlin52(shared_data, solver):
    best = tsplib(shared_data / "berlin52.tsp").solve(solver=solver)
    assert (best.status, sorted(best.tour)) == ("optimal", list(range(1, 53)))
    assert [best.objective, best.bound] == pytest.approx([7542] * 2, abs=1e-3)


def test_out_of_time_there_is_still_a_tour(shared_data):
    program = tsplib(shared_data / "ch130.tsp")
    early = program.solve(solver="highs", time_limit=1e-6)
    assert early.status == "time_limit"
    assert early.bound <= 6110 <= early.objective == pytest.approx(program.evaluate(early.tour))


@pytest.mark.parametrize("seed", range(10))
def test_a_thin_cut_is_found_exactly_when_there_is_one(seed):
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet([3, 1, 0.5])
    heads = np.concatenate([[1, 2, 0, 4, 5, 3, 7, 6], np.roll(range(8), 1 + seed % 3), np.roll(range(8), -1)])
    tails, x = np.tile(range(8), 3), np.repeat(shares if seed % 2 else shares[::-1], 8)

    def crossing(members):
        return x[members[tails] != members[heads]].sum()

    thinnest = min(crossing(np.array(m)) for m in product([False, True], repeat=8) if 0 < sum(m) < 8)
    found = [crossing(members) for members in cut_off_sets(8, tails, heads, x)]
    assert min(found, default=2) == pytest.approx(thinnest, abs=1e-3)  # smaller shortfalls are let pass


def test_the_local_search_untangles_a_circle_and_keeps_to_the_arcs():
    angle = np.random.default_rng(0).permutation(30) * 2 * np.pi / 30
    cost = np.abs(np.exp(1j * angle)[:, None] - np.exp(1j * angle))
    tour = good_tour(cost, np.random.default_rng(1).random(cost.shape))
    assert cost[tour, np.roll(tour, -1)].sum() == pytest.approx(60 * np.sin(np.pi / 30))
    cost[:, 3] = np.inf
    assert good_tour(cost, None) is None


def test_the_smallest_tours(solver):
    assert of_edges("AB BA", symmetric=False).solve(solver=solver).tour == ["A", "B"]
    assert of_edges("AB BC AC").solve(solver=solver).tour == ["A", "B", "C"]


@pytest.mark.parametrize(
    ("edges", "symmetric", "reason"),
    [
        ("AB BC AC", False, r"nothing can follow 'C'\. If each row serves both directions, pass symmetric=True"),
        ("AB BC CA CD", True, "'D' has only one neighbour"),
        ("AB BA BC CD DC", False, "no way leads from 'C', 'D' to 'A'"),
        ("AB BC CA DE EF FD", True, "no way leads from 'A' to 'D', 'E', 'F'"),
        ("AB BA AC CA", False, "only 'A' can follow 'B', 'C'"),
        ("AB BC CA CD DE EF FC", True, "every way to and from 'A', 'B' passes 'C'"),
        ("AB BC CD DE EA AF BG CH DI EJ FH HJ JG GI IF", True, "the solver proved"),  # Petersen's graph
    ],
)
def test_no_tour_exists(edges, symmetric, reason, solver):
    with pytest.raises(ms.InputError, match=f"No tour exists: {reason}"):
        of_edges(edges, symmetric).solve(solver=solver)


def test_refusals():
    with pytest.raises(ms.InputError, match=r"no \(from, to\) index"):
        multipath_tsp(pd.DataFrame({"road": [1.0]}), ms.Logit())
    with pytest.raises(ms.InputError, match=r"both \('A', 'B'\) and \('B', 'A'\)"):
        of_edges("AB BA BC AC")
    with pytest.raises(ms.InputError, match=r"\('A', 'B'\) appears more than once"):
        of_edges("AB AB BC AC")
    program = of_edges("AB BC CA DE EF FD AD CF")
    for x, fault in [
        ([1, 1, 1, 1, 1, 1, 0, 0], "loop through only 'A', 'B', 'C'"),
        ([1, 1, 1, 1, 1, 1, 1, 0], "meets 'A' by 3 arcs"),
        (list("ABCDEF"), "from 'C' to 'D'"),
        (list("ABCFE"), "leaves out the node 'D'"),
        (list("ABCFEZ"), "'Z', but no node"),
    ]:
        with pytest.raises(ms.InputError, match=fault):
            program.evaluate(x)


def test_the_local_search_and_the_cuts_stop_when_the_time_is_up():
    points = np.random.default_rng(0).random((200, 2))
    cost, asked = np.hypot(*(points[:, None] - points).T), []

    def length(moves):
        asked.clear()
        tour = good_tour(cost, None, lambda: asked.append(1) or len(asked) <= moves)
        assert sorted(tour) == list(range(200)) and len(asked) <= moves + 1
        return cost[tour, np.roll(tour, -1)].sum()

    assert length(0) > length(5) > length(10_000)
    tails, heads = np.arange(6), np.array([1, 2, 0, 4, 5, 3])
    assert len(cut_off_sets(6, tails, heads, np.ones(6), lambda: False)) == 1  # a whole point is still cut off


@pytest.mark.parametrize("barred", [1e9, 1e20, 1e300])
def test_a_prohibitive_cost_does_not_blind_the_local_search(barred):
    rng = np.random.default_rng(0)
    points, missing = rng.random((80, 2)), rng.random((80, 80)) < 0.1
    cost = np.hypot(*(points[:, None] - points).T) + np.diag(np.full(80, np.inf))
    missing |= missing.T
    tour = good_tour(np.where(missing, barred, cost), None)
    assert not missing[tour, np.roll(tour, -1)].any()
    # No exchange of two arcs shortens it, of those that join a node to one of its three nearest.
    cost, following = np.where(missing, np.inf, cost), dict(zip(tour, np.roll(tour, -1), strict=True))
    for a in tour:
        for b in np.argsort(cost[a])[:3]:
            assert cost[a, b] + cost[following[a], following[b]] > cost[a, following[a]] + cost[b, following[b]] - 1e-6


@pytest.mark.parametrize("seed", range(2))
def test_starting_from_a_few_promising_arcs_keeps_the_optimum(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    points, (tails, heads) = rng.random((22, 2)), np.nonzero(~np.eye(22, dtype=bool))
    cost = 100 * np.hypot(*(points[tails] - points[heads]).T) * rng.uniform(1, 1.5, len(tails))
    program = multipath_tsp(pd.DataFrame({"road": cost}, pd.MultiIndex.from_arrays([tails, heads])), ms.Logit())
    whole = program.solve(solver="highs")
    monkeypatch.setattr(rounds, "_FIRST_WIDTH", 3)
    narrow = program.solve(solver="highs")
    assert narrow.status == "optimal" and [narrow.objective, narrow.bound] == pytest.approx([whole.objective] * 2)
