import json

import pandas as pd
import pytest
from matplotlib.figure import Figure

import mevstat as ms
from mevstat._core.resources import shipped

PAST, HUBS = shipped("data") / "shippers.csv", shipped("data") / "hubs.csv"
MODEL = ["--formula", "chosen ~ margin + hours", "--case", "shipment", "--panel", "shipper", "--unit", "margin"]


def test_from_a_mixed_logit_to_a_decision(cli, tmp_path):
    files = ["--out", tmp_path / "m.json", "--posterior", tmp_path / "own.csv"]
    fitted = cli("fit", "mixed", PAST, *MODEL, "--random", "hours=-lognormal", "--starts", 1, *files)
    assert (fitted.code, fitted.err) == (0, "") and "Simulation error" in fitted.out
    model, hubs = ms.load_model(tmp_path / "m.json"), pd.read_csv(HUBS)
    truth = pd.Series({"hours": 1.61, "sd[hours]": 0.64, "beta": 0.03})  # of scripts/make_panel_data.py
    assert ((model.params - truth) / model.bse).abs().max() < 3.5
    assert pd.read_csv(tmp_path / "own.csv", index_col="shipper")["hours"].lt(0).sum() == 120
    costs = hubs.groupby("site")["fixed_cost"].first()
    best = ms.facility_location(model.utilities(hubs, case="site"), model.mev, fixed_cost=costs, max_open=5).solve()
    solved = json.loads(cli("solve", HUBS, "--model", tmp_path / "m.json", "--max-open", 5, "--json").out)
    assert solved["selected"] == best.selected and solved["objective"] == pytest.approx(best.objective)
    shares, edges, _ = ms.plot_tastes(model, "hours", Figure().subplots()).patches[0].get_data()
    median = model.taste_distribution().loc["hours", "median"]
    assert shares[edges[1:] < median].sum() < 49 < shares[edges[:-1] < median].sum()


def test_latent_classes_and_their_comparison(cli, tmp_path):
    flags = ["--membership", "fresh", "--common", "beta", "--starts", 2, "--compare", 2, "--out", tmp_path / "m.json"]
    record = json.loads(cli("fit", "classes", PAST, *MODEL, *flags, "--json").out)
    assert [row["classes"] for row in record["comparison"]] == [1, 2]
    assert record["comparison"][1]["llf"] == record["estimation"]["llf"] > record["comparison"][0]["llf"]
    assert record["params"]["membership[class 2, fresh]"] > 0 and "beta" in record["params"]
    bars = ms.plot_tastes(ms.load_model(tmp_path / "m.json"), "hours", Figure().subplots()).collections[0]
    assert [bar[1, 1] / 100 for bar in bars.get_segments()] == pytest.approx(list(record["class_shares"].values()))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "Give --random or --component"),
        (["--random", "hours"], "Write it as time=normal"),
        (["--component", "rail=shuttle,blok"], "'blok'"),
        (["--random", "hours=normal", "--correlate", "hours"], "It takes two"),
        (["--random", "hours=normal", "--posterior", "own.doc"], "suffix"),
    ],
)
def test_a_mistake_is_explained(cli, flags, message):
    refused = cli("fit", "mixed", PAST, *MODEL, *flags)
    assert refused.code == 2 and message in refused.err
