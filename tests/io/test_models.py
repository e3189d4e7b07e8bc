import json

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat._core.resources import shipped
from mevstat.calibration.sites import site_utilities

NESTS = [ms.Nest("road", ["truck", "van"]), ms.Nest("rail", ["shuttle", "block"])]


@pytest.fixture(scope="module")
def past():
    return pd.read_csv(shipped("data") / "shipments.csv")


@pytest.fixture(scope="module")
def hubs():
    return pd.read_csv(shipped("data") / "hubs.csv")


@pytest.fixture(scope="module")
def fit(past):
    formula = "chosen ~ margin + hours"
    return ms.fit_choices(past, formula, case="shipment", reference="partner", nests=NESTS, unit="margin")


@pytest.fixture
def saved(fit, tmp_path):
    ms.save_model(fit, tmp_path / "model.json")
    return tmp_path / "model.json"


@pytest.mark.filterwarnings("ignore::mevstat.errors.MevstatWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"formula": "chosen ~ margin + scale(hours) + C(hours > 10)", "cov_type": "HC0", "fixed": {"asc[van]": 0}},
        {"nests": NESTS, "shared": True, "unit": "margin"},
        {"nests": [NESTS[0], ms.Nest("big", ["truck", NESTS[1]])], "unit": "margin", "starts": 1},
        {"nests": [ms.Nest("all", ["partner", "truck", "van", "shuttle", "block"])]},
    ],
)
def test_a_round_trip_keeps_everything(past, tmp_path, options):
    fit = ms.fit_choices(past, **{"formula": "chosen ~ margin + hours", "case": "shipment"} | options)
    ms.save_model(fit, tmp_path / "a.json")
    model = ms.load_model(tmp_path / "a.json")
    assert (model.mev, model.unit, model.llf, model.warnings) == (fit.mev, fit.unit, fit.llf, fit.warnings)
    assert model.params.equals(fit.params) and model.cov_params().equals(fit.cov_params())
    assert model.bounds.equals(fit.bounds)
    assert model.probabilities(past[:50]).equals(fit.probabilities(past[:50]))
    ms.save_model(model, tmp_path / "b.json")
    assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()


def test_a_file_survives_other_tools(fit, saved):
    saved.write_text(json.dumps(json.loads(saved.read_text()), sort_keys=True), encoding="utf-16")
    assert ms.load_model(saved).cov_params().equals(fit.cov_params())


@pytest.mark.parametrize(
    "term",
    [
        "__import__('pathlib').Path('{mark}').touch()",
        "I(open('{mark}', 'w'))",
        "I(`open`('{mark}', 'w'))",
        "{{open('{mark}', 'w')}}",
        "I((lambda: margin)())",
        "I(margin.to_csv('{mark}'))",
        "I((margin).to_csv('{mark}'))",
        "I([x for x in margin])",
        "np.save('{mark}', margin)",
        "C(margin, reference=open('{mark}', 'w'))",
        "I(f'{{margin}}')",
    ],
)
def test_a_formula_in_a_file_is_never_run(saved, tmp_path, term):
    record = json.loads(saved.read_text())
    record["utility"]["formula"] += " + " + term.format(mark=tmp_path / "ran")
    saved.write_text(json.dumps(record))
    with pytest.raises(ms.InputError, match=r"model\.json: The (formula|term)"):
        ms.load_model(saved)
    assert not list(tmp_path.glob("ran*"))


def places(record, path=()):
    items = record.items() if isinstance(record, dict) else enumerate(record) if isinstance(record, list) else ()
    for key, value in list(items)[: None if isinstance(record, dict) else 1]:
        yield (*path, key)
        yield from places(value, (*path, key))


@pytest.mark.filterwarnings("ignore:There is no column .* which gave the availability")
def test_any_damaged_entry_is_refused_or_harmless(saved, hubs):
    text, refused = saved.read_text(), 0
    for *parents, key in places(json.loads(text)):
        for junk in (None, "x", -1, [{}]):
            record = entry = json.loads(text)
            for parent in parents:
                entry = entry[parent]
            entry[key] = junk
            saved.write_text(json.dumps(record))
            try:
                assert np.isfinite(ms.load_model(saved).logsums(hubs, case="site")).all()
            except ms.InputError:
                refused += 1
    assert refused > 150


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "format version 3.*Upgrade mevstat"),
        ('"mevstat-model"', '"other"', "not a model file"),
        ('"kind": "choices",', '"kind": "choices"', "line 6: not a model file"),
        ('"kind": "choices",', "", "lacks the entry 'kind'"),
        ('"kind": "choices",', '"kind": "choices",' * 2, "'kind' appears twice"),
        ('"beta": 0.0', '"beta": 9.0', "no MEV"),
        ('"beta": [', '"beta": [1, ', "a row and a column for each"),
    ],
)
def test_refusals(saved, old, new, message):
    saved.write_text(saved.read_text().replace(old, new))
    with pytest.raises(ms.InputError, match=message):
        ms.load_model(saved)


def test_site_utilities_state_their_unit_and_zero(fit, hubs):
    V, sentence = site_utilities(fit, hubs, fixed_cost=[0, 5])
    truck = hubs[hubs["alternative"] == "truck"].set_index("site")
    np.testing.assert_allclose(
        V["truck"], truck["margin"] + fit.params["hours"] * truck["hours"] + fit.params["asc[truck]"]
    )
    assert "unit is that of 'margin'" in sentence and "reference alternative 'partner'" in sentence
    moved, sentence = site_utilities(fit, hubs, zero="truck")
    pd.testing.assert_frame_equal(moved, V.sub(V["truck"], axis=0))
    assert "0 for alternative 'truck' at each site" in sentence
    given, sentence = site_utilities(fit, hubs.assign(utility=7.0))
    assert given.stack().dropna().eq(7).all() and "column 'utility'" in sentence
    with pytest.raises(ms.InputError, match="lacks"):
        site_utilities(fit, hubs, zero="block")
    with pytest.raises(ms.InputError, match="lacks the nest member 'van', and has 'Van'"):
        site_utilities(fit, hubs.assign(utility=7.0).replace("van", "Van"))


def test_utilities_of_no_unit_are_not_weighed_against_costs(past, hubs):
    fit = ms.fit_choices(past, "chosen ~ margin + hours", case="shipment")
    assert "no known unit" in site_utilities(fit, hubs)[1]
    with pytest.raises(ms.InputError, match="no known unit.*unit= naming"):
        site_utilities(fit, hubs, fixed_cost=hubs["fixed_cost"])
