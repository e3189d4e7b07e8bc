"""The best prices, against known optima, and against grids and local searches on an independent objective."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import mevstat as ms
from mevstat.markets.prices import boxes
from mevstat.markets.prices.climb import Climber
from mevstat.markets.prices.domain import narrowed
from mevstat.markets.prices.enclosure import SLICES, enclose
from mevstat.markets.prices.nests import prove_by_nests
from mevstat.markets.prices.profit import point_at
from mevstat.markets.prices.ranges import Range
from mevstat.solvers.milp import Clock, Options
from tests.markets.brute import STRUCTURES, Case, random_case

pytestmark = pytest.mark.filterwarnings("ignore:The slope of offer", "ignore:No customer with any demand")


@dataclass
class Problem:
    case: Case
    slope: np.ndarray
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def program(self, money=1.0):
        bounds = pd.DataFrame({"lower": self.lower, "upper": self.upper}, self.case.labels[: self.case.offers]) * money
        slope = pd.DataFrame(self.slope / money, columns=bounds.index).rename_axis("customer")
        return ms.pricing(self.case.market(), slope=slope, cost=self.cost * money, bounds=bounds)

    def profits(self, prices):
        prices, count = np.atleast_2d(prices), self.case.offers
        shift = np.zeros((len(prices), *self.case.tables[0].shape))
        shift[:, :, :count] = prices[:, None] * self.slope
        return (self.case.outcomes(np.ones(prices.shape), shift)[0][:, :count] * (prices - self.cost)).sum(axis=1)

    def optimum(self):
        """The best point of a grid, which is then laid again and again around that point, ever finer."""
        count = self.case.offers
        axes = np.linspace(self.lower, np.minimum(self.upper, 40), round(1500 ** (1 / count))).T
        prices, step = np.array(list(itertools.product(*axes))), axes[:, 1] - axes[:, 0]
        around = np.array(list(itertools.product([-1, -0.5, 0, 0.5, 1], repeat=count)))
        for shrink in 0.5 ** np.arange(12):
            prices = np.clip(prices[self.profits(prices).argmax()] + shrink * step * around, self.lower, self.upper)
        return self.profits(prices).max()


def random_problem(seed, structure, offers, customers, rising=False):
    rng, case = np.random.default_rng(seed), random_case(seed, structure, offers=offers, customers=customers)
    for table in case.tables:
        table[:, :offers] += 3
        table[:, -1] = np.nan_to_num(table[:, -1])
    slope = -np.exp(rng.normal(0, 0.7, (customers, offers)))
    lower = np.where(rng.random(offers) < 0.3, rng.uniform(-1, 4, offers), 0)
    upper = np.where((rng.random(offers) < 0.4) | rising, lower + rng.uniform(1, 12, offers), np.inf)
    if rising:
        slope[0, 0], slope[-1, -1] = 0.1, 0.0
    if offers > 2:
        lower[1] = upper[1] = rng.uniform(1, 9)
    return Problem(case, slope, rng.uniform(0, 2, offers), lower, upper)


def one_product(utility, demand=1.0, mev=None):
    V = pd.DataFrame({"ours": utility, "none": 0.0})
    return ms.Market(V, mev or ms.Logit(), demand=demand, rivals="none")


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("customers", [1, 3])
def test_no_point_of_a_grid_earns_more(structure, customers):
    seed = STRUCTURES.index(structure)
    problem = random_problem(seed, structure, 3 if customers == 1 else 2, customers, customers > 1 and seed % 2 == 0)
    best = problem.program().solve()
    assert best.status == "optimal"
    assert best.objective == pytest.approx(problem.profits(best.x.to_numpy())[0], rel=1e-12)
    assert problem.optimum() <= best.objective + 1e-9 * abs(best.objective)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_ranges_of_a_box_hold_all_its_points(structure):
    rising = structure in ("logit", "cross with rivals")
    rng, form = np.random.default_rng(0), random_problem(3, structure, 6, 2, rising).program().form
    landscape = narrowed(form.landscape(form.lower, (form.lower < form.upper) & form.has_buyers))
    count = len(landscape.lower)
    low = landscape.lower + rng.uniform(0, 3, (3, count))
    width = rng.random((3, count)) * [[4], [0.5], [0.01]]
    found = enclose(landscape, Range(low, low + width), point_at(landscape, low[0]).decay)
    for k, _ in itertools.product(range(3), range(3)):
        slices = rng.choice([0, 0, 1, 2, 4, 4], count)
        point = point_at(landscape, low[k] + SLICES[slices] * width[k])
        assert point.value <= found.highest[k] + 1e-12
        for value, within in ((point.gradient, found.gradients[k]), (point.curvature, found.curvature[k])):
            assert (within.low - 1e-12 <= value).all()
            assert (value <= within.high + 1e-12).all()
        signs = found.sliced[:, k, np.arange(count), slices]
        assert not ((point.gradient > 0) & (signs.high < 0) | (point.gradient < 0) & (signs.low > 0)).any()


@pytest.mark.parametrize("structure", ["three levels", "mixture"])
def test_the_derivatives_are_those_of_the_profit(structure):
    problem = random_problem(4, structure, 5, 3)
    form, x, steps = problem.program().form, np.linspace(2, 4, 5), 1e-4 * np.eye(5)
    point = point_at(form.landscape(x, np.ones(5, dtype=bool)), x - problem.cost)

    def gradient(x):
        return (problem.profits(x + steps) - problem.profits(x - steps)) / 2e-4 / problem.case.demand.sum()

    assert point.gradient == pytest.approx(gradient(x), abs=1e-6)
    curvature = np.array([gradient(x + step) - gradient(x - step) for step in steps]) / 2e-4
    assert point.curvature == pytest.approx(curvature, abs=1e-5)


def test_the_reference_optimum_is_found_and_proven(shared_data):
    case = np.load(shared_data / "markets" / "pricing_3x5.npz")
    tables = [np.append(row, 0)[None] for row in case["utility"]]
    market = ms.Market(ms.Mixture(tables, case["weight"], ms.Logit()), rivals=[3])
    best = ms.pricing(market, slope=case["price_coefficient"], bounds=(0, 20)).solve()
    assert (best.status, best.objective) == ("optimal", pytest.approx(1.3233777871062526, rel=1e-9))
    assert best.x.tolist() == pytest.approx([6.439235, 6.440435, 6.437392], abs=1e-4)


@pytest.mark.parametrize(("demand", "peak"), [([0.8, 0.2], (1, 4)), ([0.7, 0.3], (7, 12))])
def test_the_higher_of_two_peaks_wins(demand, peak):
    best = ms.pricing(one_product([6.0, 6.0], demand), slope=[-2, -0.5]).solve()

    def gradient(price):
        chances = special.expit(6 - np.array([2, 0.5]) * price)
        return demand @ (chances * (1 - np.array([2, 0.5]) * price * (1 - chances)))

    assert best.x["ours"] == pytest.approx(optimize.brentq(gradient, peak[0], min(peak[1], peak[0] * 3)), rel=1e-10)


def test_the_curve_shows_both_peaks():
    best = ms.pricing(one_product([6.0, 6.0], [0.8, 0.2]), slope=[-2, -0.5]).solve()
    curve = best.profit_curve("ours")
    prices, heights = curve.index.to_numpy(), curve.to_numpy()
    assert heights == pytest.approx(
        prices * (0.8 * special.expit(6 - 2 * prices) + 0.2 * special.expit(6 - prices / 2))
    )
    peaks = prices[1:-1][(heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:])]
    assert peaks == pytest.approx([2.496, 9.386], abs=prices[1])
    assert curve.idxmax() == best.x["ours"]


def test_lambert_holds_for_a_rival_apart_but_not_in_our_nest():
    apart = ms.pricing(one_product([0.0]), slope=-1).solve()
    shared = ms.pricing(one_product([0.0], mev=ms.NestedLogit([ms.Nest("both", ["ours", "none"], beta=4)])), slope=-1)
    assert (apart.solver, apart.x["ours"]) == ("closed form", pytest.approx(1 + special.lambertw(1 / np.e).real))
    assert shared.solve().x["ours"] == pytest.approx(apart.x["ours"] / 4)


@pytest.mark.parametrize("structure", ["nested", "cross"])
def test_the_closed_form_gives_way_to_a_bound(structure):
    case = random_case(5, structure, offers=2, customers=1, unavailable=0)
    free = Problem(case, np.full((1, 2), -0.7), np.array([1.0, 2.0]), np.zeros(2), np.full(2, np.inf))
    best = free.program().solve()
    assert (best.solver, best.objective) == ("closed form", pytest.approx(free.optimum(), rel=1e-6))
    free.upper[0] = best.x.iloc[0] - 1
    capped = free.program().solve()
    assert capped.objective == pytest.approx(free.optimum(), rel=1e-6)
    assert capped.at_bound.to_dict() == {"offer 0": "upper"}


def test_the_closed_form_counts_what_a_fixed_offer_earns():
    case = random_case(6, "logit", offers=2, customers=1, unavailable=0)
    problem = Problem(case, np.full((1, 2), -0.3), np.ones(2), np.array([0, 5.0]), np.array([np.inf, 5.0]))
    best = problem.program().solve()
    assert (best.solver, best.objective) == ("closed form", pytest.approx(problem.optimum(), rel=1e-6))


@pytest.mark.parametrize("start", [(1.0, 1.0), (30.0, 30.0)])
def test_the_search_by_nests_leaves_a_lower_peak(start):
    """Slopes that differ this much within a nest give the profit two peaks even for one customer."""
    case = Case(
        [np.array([[8.0, -1.0, 0.0]])], [(1.0, [((8.0, [(0, 1), (1, 1)]), 1), (2, 1)])], np.ones((1, 1)), np.ones(1), 2
    )
    problem = Problem(case, np.array([[-3.0, -0.08]]), np.zeros(2), np.zeros(2), np.full(2, 40.0))
    form = problem.program().form
    climber = Climber(form.landscape(form.lower, np.ones(2, dtype=bool)), Clock(Options()), np.array(start))
    assert prove_by_nests(climber, 1e-9) == pytest.approx(problem.optimum(), rel=1e-6)


def test_a_thousand_nested_products_meet_the_conditions_of_a_peak():
    rng, degrees = np.random.default_rng(0), np.linspace(1.2, 3, 4)
    utility, b = rng.normal(size=(4, 250)), rng.uniform(0.5, 2, (4, 250))
    nests = [ms.Nest(f"nest {k}", range(250 * k, 250 * k + 250), beta=degree) for k, degree in enumerate(degrees)]
    best = ms.pricing(
        ms.Market([np.append(utility, 0)], ms.NestedLogit(nests), rivals=[1000]), slope=-b.ravel()
    ).solve()
    assert (best.status, best.solver) == ("optimal", "search by nests")
    prices, degree = best.x.to_numpy().reshape(4, 250), degrees[:, None]
    means = (special.softmax(degree * (utility - b * prices), axis=1) * prices).sum(axis=1, keepdims=True)
    assert prices == pytest.approx((1 / b + (degree - 1) * means + best.objective) / degree, rel=1e-6)


@pytest.mark.parametrize("money", [1e-6, 1e9])
def test_the_unit_of_money_does_not_matter(money):
    problem = random_problem(0, "shared", 1, 4)
    plain, scaled = problem.program().solve(), problem.program(money).solve(gap=0)
    assert scaled.status == "optimal"
    assert scaled.x.to_numpy() == pytest.approx(plain.x.to_numpy() * money, rel=1e-8)


@pytest.mark.parametrize(("utility", "price"), [([800.0, 0.0], special.wrightomega(799) + 1), ([-800.0, -900.0], 1)])
def test_utilities_may_overflow_exp(utility, price):
    best = ms.pricing(one_product(utility), slope=-1).solve()
    assert (best.status, best.x["ours"]) == ("optimal", pytest.approx(price))


def test_bounds_far_from_the_best_prices_change_nothing():
    market = ms.Market([[3.0, 4, 0], [2, 5, 0], [1, 1, 0]], ms.Logit(), rivals=[2])
    plain, wide = (ms.pricing(market, slope=-1, bounds=bounds).solve() for bounds in ((0, 9), (-1e9, 1e9)))
    assert (wide.status, wide.x.tolist()) == ("optimal", pytest.approx(plain.x.tolist()))


def test_a_product_that_can_only_lose_gets_its_highest_price():
    best = ms.pricing(one_product([1.0, 2.0]), slope=-1, cost=5, bounds=(0, 5)).solve()
    assert (best.status, best.objective, best.at_bound.to_dict()) == ("optimal", 0, {"ours": "upper"})


@pytest.mark.parametrize(("options", "status"), [({}, "local"), ({"time_limit": 1e-6}, "time_limit")])
def test_an_unfinished_search_says_so_and_keeps_a_valid_bound(monkeypatch, options, status):
    monkeypatch.setattr(boxes, "EFFORT", 1e5)
    rng = np.random.default_rng(0)
    utility, b = rng.uniform(-1, 5, (5, 20)), rng.uniform(0.3, 2.5, (5, 1))
    program = ms.pricing(ms.Market(np.pad(utility, ((0, 0), (0, 1))), ms.Logit(), rivals=[20]), slope=-b)
    with pytest.warns(ms.MevstatWarning, match="not proven to be the best of all"):
        best = program.solve(**options)

    def loss(prices):
        weights = np.exp(utility - b * prices)
        return -(weights @ prices / (1 + weights.sum(axis=1))).sum()

    peak = max(-optimize.minimize(loss, np.full(20, start), method="L-BFGS-B").fun for start in (2.0, 8.0))
    assert best.status == status
    assert peak < best.bound < np.inf
    assert status == "time_limit" or best.objective >= peak - 1e-9
    assert status == "local" or program.solve(gap=10).status == "optimal"
