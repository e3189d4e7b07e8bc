"""With one estimated coefficient, what its error does to a decision can be integrated."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import mevstat as ms

DRAWS = 150
SHELF = pd.DataFrame({"case": 0, "alt": ["cheap", "dear", "none"], "price": [1.0, 2.0, 0.0]})


@cache
def fit():
    """Of 60 people, 16 paid 1 rather than buy nothing."""
    bought = np.arange(60) < 16
    data = pd.DataFrame({"case": np.arange(120) // 2, "alt": ["cheap", "none"] * 60, "price": [1.0, 0.0] * 60})
    return ms.fit_choices(data.assign(chosen=np.column_stack([bought, ~bought]).ravel()), "chosen ~ price | 0")


def law():
    return stats.norm(fit().params["price"], fit().bse["price"])


def one_of_two(market):
    return ms.assortment(market, revenue={"cheap": 1.0, "dear": 2.0}, max_open=1)


def test_the_share_of_draws_and_the_regret_are_those_of_the_normal_law():
    firm = one_of_two(fit().market(SHELF, rivals="none")).firmness(draws=DRAWS)

    def lead(b):
        return 2 * special.expit(2 * b) - special.expit(b)

    chance = law().sf(optimize.brentq(lead, -3, 0))
    assert firm.x.to_dict() == {"cheap": 1, "dear": 0}
    assert abs(firm.chosen["dear"] - chance) < 4 * np.sqrt(chance * (1 - chance) / DRAWS)
    regret = np.maximum(lead(law().ppf((np.arange(4000) + 0.5) / 4000)), 0)
    assert abs(firm.regret - regret.mean()) < 4 * regret.std() / np.sqrt(DRAWS) < regret.mean()


@pytest.mark.parametrize("data", [SHELF, lambda params: fit().utilities_and_mev(params, SHELF)[0]])
def test_a_market_from_a_table_takes_the_fit_and_its_data(data):
    plain = one_of_two(ms.Market(fit().utilities(SHELF), fit().mev, rivals="none"))
    fitted = one_of_two(fit().market(SHELF, rivals="none"))
    expected = fitted.firmness(fit(), SHELF, x=["dear"], draws=5).runs
    pd.testing.assert_frame_equal(plain.firmness(fit(), data, x=["dear"], draws=5).runs, expected)


def test_another_table_or_none_is_refused():
    plain = one_of_two(ms.Market(fit().utilities(SHELF), fit().mev, rivals="none"))
    with pytest.raises(ms.InputError, match="does not know how they depend on a fit"):
        plain.firmness()
    for program in (plain, one_of_two(fit().market(SHELF, rivals="none"))):
        with pytest.raises(ms.InputError, match="give another market"):
            program.firmness(fit(), SHELF.assign(price=[1.0, 3.0, 0.0]))


def test_each_draw_has_the_price_that_its_coefficient_calls_for():
    market = fit().market(SHELF.iloc[1:], rivals="none")
    firm = ms.pricing(market, slope="price", bounds=(0, 50)).firmness(draws=12)
    # At the price p the profit is p · expit(b · p), from which each draw's coefficient b follows.
    price = firm.x["dear"]
    b = special.logit(firm.runs["objective"] / price) / price
    assert b.std() > 0.1
    assert firm.prices["dear"].to_numpy() == pytest.approx((1 + special.lambertw(1 / np.e).real) / -b, rel=1e-4)
    assert "best price of dear" in repr(firm)


def test_a_slope_in_numbers_does_not_vary_and_says_so():
    with pytest.warns(ms.MevstatWarning, match="on top of those"):
        program = ms.pricing(fit().market(SHELF, rivals="none"), slope=-1.0)
    with pytest.warns(ms.MevstatWarning, match="slope was given as numbers"):
        program.firmness(draws=2)


def test_imported_estimates_need_their_covariance():
    with pytest.warns(ms.MevstatWarning, match="without standard errors"):
        model = ms.from_estimates({"price": -1.0}, SHELF.assign(chosen=[1, 0, 0]), "chosen ~ price | 0")
    with pytest.raises(ms.InputError, match="import their covariance"):
        one_of_two(model.market(SHELF, rivals="none")).firmness(draws=2)
