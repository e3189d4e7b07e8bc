"""Random tastes get every forecast through the protocol alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mevstat as ms

NESTS = [ms.Nest("transit", ["bus", "rail"], beta=1.5)]


@pytest.fixture(scope="module")
def panel(trips):
    table, rng = trips[trips["case"] < 200], np.random.default_rng(1)
    utility = -0.05 * table["time"] - np.where(table["person"] % 3, 0.05, 0.2) * table["cost"] + rng.gumbel(size=800)
    return table.assign(chosen=utility == utility.groupby(table["case"]).transform("max"))


@pytest.mark.thorough(usual=1)
@pytest.mark.parametrize(
    ("estimator", "options"),
    [(ms.fit_mixed, {"random": {"cost": "-lognormal"}}), (ms.fit_latent_classes, {"classes": 2, "starts": 2})],
)
def test_a_mixture_has_all_the_forecasts(panel, changed, reloaded, tmp_path, estimator, options):
    fit = estimator(panel, "chosen ~ time + cost | 0", panel="person", nests=NESTS, **options)
    model, few = reloaded(fit), panel[panel["case"] < 4]
    nodes, sizes = np.polynomial.legendre.leggauss(6)
    demand = [model.shares(changed(few, "cost", "bus", plus=1 + node))["bus"] for node in nodes]
    found = model.forecast(few, changed(few, "cost", "bus", plus=2), cost="cost")
    assert found.welfare.loc["per case", "estimate"] == pytest.approx(-sizes @ demand, rel=1e-6)
    up, down = (model.shares(changed(few, "time", "rail", plus=step)) for step in (1e-5, -1e-5))
    assert_allclose(model.marginal_effects("time", few).loc["rail"], (up - down) / 2e-5, atol=1e-9)
    assert model.score(panel).llf == pytest.approx(fit.llf)
    assert reloaded(model.match_shares({"bus": 0.05}, few)).shares(few)["bus"] == pytest.approx(0.05)
    if estimator is ms.fit_mixed:  # latent classes with nests refuse a new alternative
        table = pd.concat([few, few[few["alt"] == "bus"].assign(alt="tram")])
        shares = reloaded(model.with_alternative("tram", 0.0, like="bus")).shares(table)
        assert shares["tram"] == pytest.approx(shares["bus"])
    ms.write_fit_report(fit, tmp_path / "fit.html")
    assert all(f'id="{name}"' in (tmp_path / "fit.html").read_text() for name in ("estimates", "nests", "shares"))
