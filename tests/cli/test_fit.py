import json

import pandas as pd
import pytest

import mevstat as ms
from mevstat._core.resources import shipped

PAST, HUBS = shipped("data") / "shipments.csv", shipped("data") / "hubs.csv"
MODEL = ["--formula", "chosen ~ margin + hours", "--case", "shipment", "--reference", "partner"]
NESTS = ["--nest", "road=truck,van", "--nest", "rail=shuttle,block"]


def test_from_choices_to_a_decision(cli, tmp_path):
    fitted = cli("fit", "choices", PAST, *MODEL, *NESTS, "--unit", "margin", "--out", tmp_path / "m.json")
    assert (fitted.code, fitted.err) == (0, "") and "beta[rail]" in fitted.out
    model, hubs = ms.load_model(tmp_path / "m.json"), pd.read_csv(HUBS)
    truth = pd.Series({"hours": -6, "asc[van]": -25, "beta": 0.02, "beta[road]": 0.05, "beta[rail]": 0.04})
    assert ((model.params - truth) / model.bse).abs().max() < 3.5
    costs = hubs.groupby("site")["fixed_cost"].first()
    best = ms.facility_location(model.utilities(hubs, case="site"), model.mev, fixed_cost=costs, max_open=5).solve()
    solved = json.loads(cli("solve", HUBS, "--model", tmp_path / "m.json", "--max-open", 5, "--json").out)
    assert solved["selected"] == best.selected and solved["objective"] == pytest.approx(best.objective)


def test_a_model_without_a_unit_is_refused_against_fixed_costs(cli, tmp_path):
    cli("fit", "choices", PAST, *MODEL, "--out", tmp_path / "m.json")
    refused = cli("solve", HUBS, "--model", tmp_path / "m.json")
    assert refused.code == 2 and "no known unit" in refused.err


def test_flags_reach_the_estimator(cli, tmp_path):
    past = pd.read_csv(PAST).assign(w=lambda d: 1 + d["shipment"] % 2, client=lambda d: d["shipment"] // 5)
    past.rename(columns={"hours": "Hours"}).to_csv(tmp_path / "p.csv", sep=";", decimal=",", index=False)
    flags = ["--share", "both=road,rail", "--fix", "asc[van]=-0.5", "--weights", "w", "--groups", "client", "--json"]
    printed = json.loads(cli("fit", "choices", tmp_path / "p.csv", *MODEL, *NESTS, *flags).out)
    nests = [ms.Nest("road", ["truck", "van"]), ms.Nest("rail", ["shuttle", "block"])]
    options = {"shared": {"both": ["road", "rail"]}, "fixed": {"asc[van]": -0.5}, "weights": "w", "groups": "client"}
    fit = ms.fit_choices(
        past, MODEL[1], case="shipment", reference="partner", nests=nests, cov_type="cluster", **options
    )
    assert printed["params"] == pytest.approx(fit.params.to_dict())
    assert printed["bse"] == pytest.approx(fit.bse.to_dict())


def test_a_wide_file_with_codes(cli, tmp_path):
    (tmp_path / "w.csv").write_text("CHOICE,CAR_TT,BUS_TT\n1,1,2\n1,2,3\n2,3,4\n2,5,4\n")
    flags = ["--formula", "CHOICE ~ TT | 0", "--wide", "--alternatives", "1=CAR,2=BUS", "--json"]
    printed = json.loads(cli("fit", "choices", tmp_path / "w.csv", *flags).out)
    assert printed["params"] == pytest.approx({"TT": -1.098612}, abs=1e-4)  # three in four take the faster: −ln 3


@pytest.mark.parametrize(
    ("row", "flags", "message"),
    [
        ("2,b,1,", [], "t.csv, row 5: column 'x' has no value for alternative 'b' of case '2'"),
        ("2,a,1,4", [], "row 5: alternative 'a' of case '2' is repeated from"),
        ("2,b,0,4", [], "t.csv, row 4: case '2' has no chosen alternative"),
        ("2,b,1,4", ["--available", "av"], "t.csv: There is no column 'av'"),
        ("2,b,1,4", ["--fix", "x"], "--fix 'x' cannot be read"),
        ("2,b,1,4", ["--fix", "x=big"], "'big' is not a number"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(cli, tmp_path, row, flags, message):
    (tmp_path / "t.csv").write_text(f"case,alt,chosen,x\n1,a,1,1\n1,b,0,2\n2,a,0,3\n{row}\n")
    outcome = cli("fit", "choices", tmp_path / "t.csv", "--formula", "chosen ~ x | 0", "--out", tmp_path / "m", *flags)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1) and message in outcome.err
    assert not (tmp_path / "m").exists()


def test_the_data_are_not_overwritten(cli, tmp_path):
    (tmp_path / "p.csv").write_bytes(PAST.read_bytes())
    assert cli("fit", "choices", tmp_path / "p.csv", *MODEL, "--out", tmp_path / "p.csv").code == 2
    assert (tmp_path / "p.csv").read_bytes() == PAST.read_bytes()
