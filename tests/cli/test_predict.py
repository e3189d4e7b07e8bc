import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mevstat as ms
from mevstat._core.resources import shipped

PAST = pd.read_csv(shipped("data") / "shipments.csv").query("shipment <= 300").assign(day=lambda d: d["shipment"] % 2)
SLOWER = PAST.assign(hours=PAST["hours"] + 2 * (PAST["alternative"] == "truck"))


@pytest.fixture(scope="module")
def fit():
    nests = [ms.Nest("road", ["truck", "van"])]
    return ms.fit_choices(PAST, "chosen ~ margin + hours", case="shipment", nests=nests, unit="margin", starts=1)


@pytest.fixture
def predict(fit, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ms.save_model(fit, "model.json")
    PAST.to_csv("past.csv", index=False)
    SLOWER.iloc[::-1].to_csv("slower.csv", index=False, sep=";", decimal=",")
    return lambda *flags: cli("predict", "model.json", "past.csv", *flags)


def column(record, table, name="estimate"):
    return [row[name] for row in record[table]]


def test_by_default_it_gives_shares_and_probabilities(fit, predict):
    record = json.loads(predict("--json").out)
    assert (record["format"], record["version"]) == ("mevstat-prediction", 1)
    assert_allclose(column(record, "shares"), fit.shares())
    assert_allclose(column(record, "probabilities", "probability"), fit.probabilities().to_numpy().ravel())
    assert f"{100 * fit.shares()['van']:.2f}" in predict("--out", "p.csv").out
    written = pd.read_csv("p.csv").pivot(index="shipment", columns="alternative", values="probability")
    pd.testing.assert_frame_equal(written, fit.probabilities(), check_like=True)


def test_every_question_has_the_librarys_answer(fit, predict):
    questions = ["--scenario", "slower.csv", "--by", "day", "--elasticities", "hours", "--marginal-effects", "margin"]
    done = predict(*questions, "--wtp", "margin", "--folds", 2, "--out", "r.json", "--json")
    record, found = json.loads(done.out), fit.forecast(PAST, SLOWER, by="day")
    assert record == json.loads(Path("r.json").read_text()) and record["welfare_unit"] == "margin"
    assert_allclose(column(record, "shares_by_segment", "lower"), found.shares_by_segment["lower"])
    assert_allclose(column(record, "welfare", "std_err"), found.welfare["std err"])
    assert_allclose(column(record, "elasticities_by_segment"), fit.elasticities("hours", by="day").to_numpy().ravel())
    second = record["marginal_effects"][1]
    assert second["estimate"] == pytest.approx(
        fit.marginal_effects("margin").loc[second["changed"], second["responding"]]
    )
    assert_allclose(column(record, "willingness_to_pay"), fit.willingness_to_pay("margin")["estimate"])
    assert record["score"]["llf"] == pytest.approx(fit.cross_validate(folds=2).llf)
    from_python = ms.workflows.predict(fit, PAST, scenario=SLOWER, probabilities=True).result
    assert_allclose(from_python["welfare"]["estimate"], found.welfare["estimate"])
    assert predict("--scenario", "slower.csv", "--out", "p.csv").code == 0
    assert_allclose(pd.read_csv("p.csv")["after"], fit.probabilities(SLOWER).to_numpy().ravel())


def test_the_model_is_adjusted_and_saved(predict):
    pd.concat([PAST, PAST.query("alternative == 'van'").assign(alternative="bike")]).to_csv("new.csv", index=False)
    flags = ["--match-shares", "van=0.4", "--add", "bike=-20", "--like", "van", "--save-model", "new.json"]
    done = predict(*flags, "--scenario", "new.csv", "--out", "s.csv", "--write", "shares")
    assert done.code == 0 and "About the model: The alternative 'bike' was added" in done.out
    shares = pd.read_csv("s.csv", index_col="alternative")
    assert shares.loc["van", "before"] == pytest.approx(0.4) and shares.loc["bike", "before"] == 0
    assert ms.load_model("new.json").shares(pd.read_csv("new.csv"))["bike"] == pytest.approx(
        shares.loc["bike", "after"]
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--draws", 100], "Add --scenario"),
        (["--by", "hours"], "Give --by a column of the case"),
        (["--out", "past.csv"], "is an input"),
        (["--out", "p.csv", "--write", "welfare"], "no table of this run"),
        (["--like", "van"], "Name it with --add"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(predict, tmp_path, flags, message):
    done = predict(*flags)
    assert done.code == 2 and message in done.err and len(list(tmp_path.iterdir())) == 3
