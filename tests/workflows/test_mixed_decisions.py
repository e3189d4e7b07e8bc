"""From a fitted model whose tastes vary to a decision, in Python and by the commands."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from tests.mixtures import assert_mean

DATA = Path(ms.__file__).parents[1] / "data"
HUBS = pd.read_csv(DATA / "hubs.csv")
COST = HUBS.groupby("site")["fixed_cost"].first()


@pytest.fixture(scope="module")
def fit():
    options = {"case": "shipment", "panel": "shipper", "unit": "margin", "starts": 1}
    past = pd.read_csv(DATA / "shippers.csv")
    return ms.fit_mixed(past, "chosen ~ margin + hours | 0", random={"hours": "-lognormal"}, **options)


@pytest.fixture
def model(fit, tmp_path):
    ms.save_model(fit, tmp_path / "model.json")
    return tmp_path / "model.json"


def test_the_command_gives_the_value_and_the_risk_of_the_estimated_tastes(fit, model, cli):
    arguments = ["--max-open", 3, "--zero", "truck", "--tastes", "shared", "--tail", 0.1, "--json"]
    both = HUBS[HUBS["site"].isin(HUBS.loc[HUBS["alternative"] == "truck", "site"])]
    both.to_csv(table := model.with_name("hubs.csv"), index=False)
    record = json.loads(cli("solve", table, "--model", model, *arguments).out)
    margin, hours = (
        both.pivot(index="site", columns="alternative", values=c).loc[record["selected"]] for c in HUBS.columns[2:4]
    )
    margin, hours = (one.sub(one["truck"], axis=0).to_numpy() for one in (margin, hours))
    rng, params, count = np.random.default_rng(0), fit.params, 50_000
    worth = np.exp(params["hours"] + params["sd[hours]"] * rng.normal(size=(count, 1, 1)))
    realised = margin - worth * hours + rng.gumbel(scale=1 / params["beta"], size=(count, *hours.shape))
    profit = np.nanmax(realised, axis=2).sum(axis=1) - COST[record["selected"]].sum()
    assert len(record["selected"]) > 0
    assert_mean(profit, record["objective"])
    assert_mean((profit - record["objective"]) ** 2, record["risk"]["std"] ** 2)
    assert record["distribution"]["tastes"] == "shared" and "once for all sites" in record["notes"][-1]


def test_stored_scenarios_go_with_their_model(fit, model, cli):
    hubs, scenarios = DATA / "hubs.csv", model.with_name("theta.csv")
    assert cli("sample", hubs, "--model", model, "-n", 20, "--seed", 1, "--out", scenarios).code == 0
    stored, drawn = (
        json.loads(cli("solve", hubs, "--model", model, "--json", "--seed", 1, "--scenarios", given).out)["objective"]
        for given in (scenarios, 20)
    )
    assert stored == pytest.approx(drawn)
    assert (
        "have independent tastes"
        in cli("solve", hubs, "--model", model, "--scenarios", scenarios, "--tastes", "shared").err
    )


def test_a_tour_takes_its_costs_from_the_model(fit):
    arcs = pd.MultiIndex.from_product([[*"ABC"], [*"ABC"], ["truck", "van"]], names=["from", "to", "path"])
    table = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (18, 2)), arcs, ["margin", "hours"]).reset_index()
    program = ms.multipath_tsp(-fit.utilities(table, case=["from", "to"], alternative="path"), fit.mev)
    record = ms.workflows.solve(table, problem="tsp", model=fit).record
    assert record["objective"] == pytest.approx(program.solve().objective)


def test_firmness_draws_the_spread_of_tastes_too(fit):
    program = ms.facility_location(fit.utilities(HUBS, case="site"), fit.mev, fixed_cost=COST, max_open=3)
    seen = []

    def utilities(params):
        seen.append(fit.utilities_and_mev(params, HUBS, case="site")[0])
        return seen[-1]

    firm = program.firmness(fit, utilities, draws=4)
    expected = [(mixture.expected_max() - COST) @ firm.x for mixture in seen[1:]]
    np.testing.assert_allclose(firm.runs["objective"], expected)
    pd.testing.assert_frame_equal(program.firmness(fit, HUBS, case="site", draws=4).runs, firm.runs)
    plain = ms.facility_location(program.mixture.mean(), fit.mev.distributions[0])
    with pytest.raises(ms.InputError, match="The fit's tastes vary, but the program's do not"):
        plain.firmness(fit, HUBS, case="site")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", DATA / "depots.csv"], "would leave out their spread"),
        (["solve", DATA / "hubs.csv", "--risk-aversion", 0.5], "not exact where tastes vary"),
        (["solve", DATA / "hubs.csv", "--tastes", "once"], "--tastes is 'once'"),
        (["crosscheck"], "no such distribution"),
        (["sample", "--alternatives", 3, "--out", "theta.nc"], "depend on the sites"),
    ],
)
def test_the_commands_refuse_what_would_lose_the_tastes(model, cli, arguments, message):
    done = cli(*arguments, "--model", model)
    assert done.code == 2 and message in done.err
