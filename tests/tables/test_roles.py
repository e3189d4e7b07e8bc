"""Scenario files and observations are recognised by the same columns, in DataFrames and in files."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat.calibration.noise.data import read_maxima, read_oscillations
from mevstat.tables.read.table import open_table

THETA = ms.sample(ms.Logit(2.0), 30, dcps=["Lyon", "Metz"], alternatives=["van", "truck", "rail"], seed=1)
LONG = THETA.to_series().reset_index()
WIDE = pd.DataFrame(THETA.to_numpy().reshape(-1, 3), columns=["van", "truck", "rail"])


def saved(frame, tmp_path):
    frame.to_csv(path := tmp_path / "t.csv", index=False)
    return path


def assert_all_readers_agree(frame, path, warning=None):
    with pytest.warns(ms.MevstatWarning, match=warning) if warning else nullcontext():
        np.testing.assert_array_equal(ms.read_scenarios(path), THETA)
    for table in (frame, ms.read_table(path), open_table(path)):
        read = read_oscillations(table)
        np.testing.assert_array_equal(read.values.T.reshape(THETA.shape), THETA)
        assert (len(read.dcps), read.dcp_of.tolist()) == (2, [0, 1] * 30)


@pytest.mark.parametrize(
    "names",
    [
        "scenario dcp alternative theta",
        "draw site alt oscillation",
        "draws sites alternatives value",
        "scenarios dcps alt Freq",
        "Scenario Site Alt Value",
        "draw site alt realised",
        "scenario site alternative realized",
        "scenario site alternative utility",
        "scenario site alternative margin",
    ],
)
def test_long_tables(names, tmp_path):
    frame = LONG.set_axis(names.split(), axis=1)
    may_include_V = frame.columns[-1] in ("realised", "realized", "utility", "margin")
    assert_all_readers_agree(frame, saved(frame, tmp_path), "added to V" if may_include_V else None)


@pytest.mark.parametrize(
    "labels",
    [
        {"draw": np.repeat(range(30), 2), "sites": [1, 2] * 30},
        {"scenario": np.repeat(range(30), 2), "from": "a", "to": ["b", "c"] * 30, "probability": 1 / 30},
    ],
)
def test_wide_tables(labels, tmp_path):
    frame = WIDE.assign(**labels)
    assert_all_readers_agree(frame, saved(frame, tmp_path))


def test_the_fit_does_not_depend_on_the_names():
    frame = LONG.set_axis(["draw", "site", "alt", "realised"], axis=1).replace({"van": 1, "truck": 2, "rail": 3})
    pd.testing.assert_series_equal(ms.fit_oscillations(frame).params, ms.fit_oscillations(THETA).params)


@pytest.mark.parametrize("names", [["win", "draw", "lose"], ["value", "alt", "Site"], ["from", "to", "via"]])
def test_an_alternative_may_have_the_name_of_an_alias(names, tmp_path):
    frame = WIDE.set_axis(names, axis=1)
    assert read_oscillations(frame).alternatives.tolist() == names
    assert read_oscillations(open_table(saved(frame.iloc[:, :2], tmp_path))).alternatives.tolist() == names[:2]


def test_whole_numbers_under_alt_are_labels_only_if_scenarios_repeat():
    frame = pd.DataFrame({"scenario": [1, 2, 3, 4], "base": [5, 3, 8, 1], "alt": [1, 2, 1, 2]})
    assert read_oscillations(frame).alternatives.tolist() == ["base", "alt"]
    assert read_oscillations(frame.assign(scenario=[1, 1, 2, 2])).values.tolist() == [[5, 8], [3, 1]]


def test_each_reader_prefers_its_own_column_of_values(tmp_path):
    frame = LONG.assign(realised=LONG["theta"] + 5)
    np.testing.assert_array_equal(ms.read_scenarios(saved(frame, tmp_path)), THETA)
    with pytest.raises(ms.InputError, match="Each of 'theta', 'realised' could hold the value. Name one with value="):
        ms.fit_oscillations(frame)
    with pytest.raises(ms.InputError, match="'theta', 'value' could hold the value. Rename or remove"):
        ms.read_scenarios(saved(LONG.assign(value=1), tmp_path))


def test_a_second_column_of_labels_does_not_pass_silently_for_values(tmp_path):
    frame = WIDE.assign(scenario=range(60), draw=[1, 2] * 30)
    for read, table in [(ms.read_scenarios, saved(frame, tmp_path)), (read_oscillations, frame)]:
        with pytest.warns(ms.MevstatWarning, match="Column 'draw' is read as values"):
            read(table)


def test_weighted_scenarios_are_no_sample():
    with pytest.raises(ms.InputError, match="unequal probabilities"):
        read_oscillations(WIDE.assign(probability=np.linspace(0, 1, 60)))
    with pytest.warns(ms.MevstatWarning, match="'probability' varies"):
        read_oscillations(LONG.assign(probability=LONG["scenario"] / 435))


def test_columns_of_a_file_can_be_named_or_left_out(tmp_path):
    frame = pd.DataFrame({"Day": [1, 1, 2], "site": list("aba"), "top": [0.5, 2.0, 3.0], "note": "x"})
    table = open_table(saved(frame, tmp_path))
    read = read_maxima(table, {"scenario": "day"}, None, ignored=["note"])
    assert (read.values.tolist(), read.dcps.tolist(), read.scenario_of.tolist()) == (
        [[0.5, 2, 3]],
        ["a", "b"],
        [0, 0, 1],
    )
    with pytest.raises(ms.InputError, match="'Day' is given two roles"):
        read_oscillations(table, {"scenario": "day", "dcp": "Day"})


def test_other_columns_beside_the_best_values_are_left_alone():
    read = read_maxima(pd.DataFrame({"draw": [1, 1, 2], "sites": 9, "best": [0.5, 2.0, 3.0]}), {}, None)
    assert (read.values.tolist(), read.dcps) == ([[0.5, 2, 3]], None)
