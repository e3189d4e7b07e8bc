import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, sparse, special, stats

import mevstat as ms
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.programs.stages.stage import Stage
from mevstat.solvers.milp import Milp
from tests.programs.building import program_of

SHARES = np.array([0.001, 0.05, 0.5, 0.95, 0.999])


def law_of(location, beta, x, opt_out=False, sense="profit", cost=0.0):
    """One alternative per DCP, in any amount, at `cost` a unit."""
    n = len(location)
    recourse = GumbelRecourse.read(
        np.reshape(location, (n, 1)), [ms.Logit(b) for b in np.broadcast_to(beta, n)], opt_out
    )
    none = np.zeros(0)
    milp = Milp(
        np.full(n, -cost), sparse.csr_array((0, n)), none, none, np.zeros(n), np.full(n, np.inf), np.zeros(n, bool)
    )
    return program_of(Stage(recourse.dcps, milp), recourse, sense=sense).profit(x)


def integral(f, *edges):
    return integrate.quad(f, edges[0], edges[-1], points=edges[1:-1] or None, epsabs=1e-13, epsrel=1e-12, limit=200)[0]


def test_one_site_is_scipys_gumbel():
    mev = ms.NestedLogit([ms.Nest("road", [0, 1], beta=4.0)], beta=2.0)
    law = ms.facility_location([[1.0, 1.0, 0.0]], mev, fixed_cost=1.2).profit([1])
    gumbel = stats.gumbel_r(math.log(math.sqrt(2) * math.e**2 + 1) / 2 - 1.2, 0.5)
    t = np.linspace(-3, 25, 500)
    for method, points in (("pdf", t), ("cdf", t), ("sf", t), ("ppf", SHARES), ("isf", SHARES)):
        assert getattr(law, method)(points) == pytest.approx(getattr(gumbel, method)(points), abs=1e-10)
    for method in ("mean", "std", "var", "median", "support"):
        assert getattr(law, method)() == pytest.approx(getattr(gumbel, method)(), abs=1e-10)
    assert law.interval(0.8) == pytest.approx(gumbel.interval(0.8))
    assert law.chance_of_loss() == pytest.approx(gumbel.cdf(0), abs=1e-12)
    # The mean of a standard Gumbel variable below its quantile q has a closed form.
    below = -np.log(-np.log(SHARES)) - special.exp1(-np.log(SHARES)) / SHARES
    assert law.cvar(SHARES) == pytest.approx(gumbel.args[0] + below / 2, abs=1e-9)
    assert (law.cvar(1), law.atom) == (law.mean(), None)


def test_two_like_sites_have_a_bessel_cdf():
    t = np.linspace(-4, 30, 60)
    root = 2 * np.exp(-t / 2)
    assert law_of([0, 0], 1, [1, 1]).cdf(t) == pytest.approx(root * special.k1(root), abs=1e-12)


@pytest.mark.parametrize("opt_out", [False, True])
@pytest.mark.parametrize(("location", "small"), [((0.3, -0.5), 0.4), ((-4, 1), 0.4), ((0.0, 30), 1e-4), ((2, 9), 1)])
def test_unequal_amounts_and_betas_agree_with_direct_convolution(location, small, opt_out):
    law = law_of(location, [0.8, 2.5], [3, small], opt_out)

    def cdf(t):
        def first(rest):
            return 0 if opt_out and rest < 0 else math.exp(-math.exp(min(-0.8 * (rest / 3 - location[0]), 50)))

        def given(g):
            second = small * (location[1] + g / 2.5)
            return math.exp(-g - math.exp(-g)) * first(t - (max(second, 0) if opt_out else second))

        kinks = np.clip([-2.5 * location[1], 2.5 * (t / small - location[1])], -4.9, 39)
        return integral(given, -5, *sorted(kinks), 40)

    for q in SHARES[law.cdf(0) * opt_out < SHARES]:
        assert cdf(law.ppf(q)) == pytest.approx(q, abs=1e-9)
    for t in (1e-5, 0.003, 0.1, 7):
        assert law.cdf(t) == pytest.approx(cdf(t), abs=1e-9)


def test_ten_thousand_unequal_sites_follow_the_cornish_fisher_series():
    rng = np.random.default_rng(1)
    beta, x = rng.choice([0.5, 1, 2], 10_000), rng.uniform(0.5, 2, 10_000)
    law = law_of(rng.normal(size=10_000), beta, x)
    cumulant = {r: math.factorial(r - 1) * special.zeta(r) * ((x / beta) ** r).sum() for r in (2, 3, 4, 5)}
    a, b, c = (cumulant[r] / cumulant[2] ** (r / 2) for r in (3, 4, 5))
    z = special.ndtri(SHARES)
    series = z + a * (z**2 - 1) / 6 + b * (z**3 - 3 * z) / 24 - a**2 * (2 * z**3 - 5 * z) / 36
    series += c * (z**4 - 6 * z**2 + 3) / 120 - a * b * (z**4 - 5 * z**2 + 2) / 24
    series += a**3 * (12 * z**4 - 53 * z**2 + 17) / 324
    assert law.std() == pytest.approx(math.sqrt(cumulant[2]), rel=1e-12)
    assert (law.ppf(SHARES) - law.mean()) / law.std() == pytest.approx(series, abs=1e-7)  # the next term is a⁴


@pytest.mark.thorough(usual=2)
@pytest.mark.parametrize("sense", ["profit", "cost"])
@pytest.mark.parametrize(("sites", "level"), [(3, -1.0), (40, -3.0), (60, 1.0)])
def test_opting_out_agrees_with_simulation(sites, level, sense):
    rng, draws = np.random.default_rng(sites), 40_000
    location, beta, x = rng.normal(level, 1, sites), rng.choice([0.7, 2.0], sites), rng.uniform(0.1, 3, sites)
    law, sign = law_of(location, beta, x, True, sense, cost=0.25), 1 if sense == "profit" else -1
    profit = np.sort((np.maximum(rng.gumbel(location, 1 / beta, (draws, sites)), 0) - 0.25) @ x)
    error = 4 / math.sqrt(draws)
    assert law.mean() == pytest.approx(sign * profit.mean(), abs=error * law.std())
    assert law.var() == pytest.approx(profit.var(), abs=error * ((profit - profit.mean()) ** 2).std())
    assert law.chance_of_loss() == pytest.approx((profit < 0).mean(), abs=error / 2)
    shortfall = np.maximum(np.quantile(profit, 0.6) - profit, 0)
    assert law.cvar(0.6) == pytest.approx(sign * profit[: int(0.6 * draws)].mean(), abs=error * shortfall.std() / 0.6)
    assert stats.ks_2samp(law.rvs(4000, seed=1).round(9), sign * profit.round(9)).pvalue > 1e-4


def test_the_atom_counts_once_and_on_the_right_side():
    atom = math.exp(-math.exp(-1) - math.exp(-2))
    law = law_of([-1, -2], 1, [1, 2], opt_out=True, cost=1.0)
    assert law.atom == pytest.approx((-3, atom))
    assert (law.cdf(-3 - 1e-9), law.cdf(-3), law.chance_of_loss(-3)) == pytest.approx((0, atom, 0))
    assert (law.ppf(0), law.ppf(atom - 1e-6), law.cvar(0.3)) == (-3, -3, -3)
    assert integral(law.pdf, -3, -2, 10, 90) == pytest.approx(1 - atom, abs=1e-9)
    cost = law_of([-1, -2], 1, [1, 2], opt_out=True, sense="cost", cost=1.0)
    assert (cost.cdf(3), cost.cdf(3 - 1e-9), cost.chance_of_loss(3)) == pytest.approx((1, 1 - atom, 0), abs=1e-8)
    assert (cost.support(), cost.cvar(0.3)) == ((-np.inf, 3), 3)


def test_a_cost_problem_has_its_bad_tail_above():
    law, gumbel = law_of([-10], 0.5, [1], sense="cost"), stats.gumbel_l(10, 2)
    assert (law.mean(), law.ppf(0.999), law.cdf(11)) == pytest.approx(
        (gumbel.mean(), gumbel.ppf(0.999), gumbel.cdf(11))
    )
    assert law.cvar(0.001) == pytest.approx(integral(lambda t: t * gumbel.pdf(t), gumbel.isf(0.001), 30) / 0.001)
    assert law.chance_of_loss(12) == pytest.approx(gumbel.sf(12))


def test_opening_nothing_is_certain():
    law = ms.facility_location([[1.0]], ms.Logit()).profit([0])
    assert (law.mean(), law.std(), law.cvar(), law.chance_of_loss(), law.atom) == (0, 0, 0, 0, (0, 1))
    assert (law.cdf(-1), law.cdf(0), law.pdf(0), law.support(), list(law.rvs(2))) == (0, 1, 0, (0, 0), [0, 0])


@given(
    st.lists(st.tuples(st.floats(-40, 40), st.floats(-1, 1), st.floats(-3, 3)), min_size=1, max_size=4),
    st.booleans(),
    st.sampled_from([1e-9, 1.0, 1e9]),
)
def test_any_law_is_consistent_with_its_closed_form_mean(sites, opt_out, unit):
    location, log_beta, log_x = np.transpose(sites)
    law = law_of(location * unit, 10**log_beta / unit, 10**log_x, opt_out)
    widest = unit * 10 ** (log_x - log_beta).max()
    quantiles, cvars = law.ppf(SHARES), law.cvar(SHARES)
    assert (np.diff(quantiles) >= 0).all() and (cvars <= quantiles).all()
    assert (law.cdf(quantiles) >= SHARES - 1e-9).all()
    assert law.cvar(1 - 1e-10) == pytest.approx(law.mean(), abs=1e-7 * widest)


def test_inputs_keep_their_shape_and_bad_ones_are_refused():
    program = ms.facility_location([[1.0], [2.0]], ms.Logit(), max_open=1)
    law = program.profit([0, 1])
    assert law.cdf(np.zeros((2, 3))).shape == (2, 3)
    assert list(law.ppf(pd.Series({"bad": 0.1, "good": 0.9})).index) == ["bad", "good"]
    assert law.cdf([-np.inf, np.nan, np.inf]) == pytest.approx([0, np.nan, 1], nan_ok=True)
    for call in (lambda: law.ppf(5), lambda: law.cvar(0), lambda: law.cdf("1"), lambda: law.ppf(np.nan)):
        with pytest.raises(ms.InputError):
            call()
    with pytest.raises(ms.InputError, match="at most 1"):
        program.profit([1, 1])
