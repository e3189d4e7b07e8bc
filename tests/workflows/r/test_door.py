"""Python's side alone. r/tests/testthat sends every kind of value through both sides."""

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat import errors
from mevstat.mev.labels import aligned, numbers_matching_text, positions
from mevstat.workflows.r import door
from mevstat.workflows.r.outgoing import to_r


def reply_to(monkeypatch, work):
    monkeypatch.setattr(door, "from_r", lambda request: work())
    return door.answer({})


@pytest.mark.parametrize(
    ("error", "kind", "words"),
    [
        (ms.InputError("Give True."), "input", "Give TRUE."),
        (ms.SetupError("No licence."), "setup", "No licence."),
        (ms.SolverError("No decision."), "solver", "No decision."),
        (ImportError("version `CXXABI_1.3.15' not found"), "setup", "LD_PRELOAD"),
        (PermissionError(13, "Permission denied", "out.csv"), "input", "out.csv: Permission denied."),
        (KeyError("x"), "internal", "KeyError"),
        (KeyboardInterrupt(), "interrupt", ""),
    ],
)
def test_an_error_comes_back_as_data_with_the_warnings_before_it(monkeypatch, error, kind, words):
    def work():
        errors.warn(f"Mind {errors.argument('max_open', 6)}.")
        raise error

    reply = reply_to(monkeypatch, work)
    assert (reply["error"]["kind"], reply["warnings"]) == (kind, ["Mind max_open = 6."])
    assert words in reply["error"].get("message", "")
    assert errors.argument("max_open", 6) == "max_open=6"


@pytest.mark.parametrize("count", [3, 10_001])
def test_names_go_out_as_one_block_of_text(count):
    labels = [f"é{k}" for k in range(count)]
    text = to_r(pd.Series(0.0, pd.Index(labels, dtype="string")))["names"]["text"]
    assert text["bytes"].decode().split("\0") == [*labels, ""]
    with pytest.raises(ms.InputError, match="zero byte"):
        to_r(pd.Series(0.0, pd.Index([*labels, "a\0b"], dtype="string")))


def test_whole_numbers_that_r_cannot_hold_lose_nothing():
    kinds = [to_r(np.array([1, value]))["cells"]["type"] for value in (2**31 - 1, -(2**31), 2**53, 2**53 + 1)]
    assert kinds == ["integer", "double", "double", "text"]


def test_a_number_matches_its_text_only_for_r():
    sites, costs = pd.Index([10, 7]), {"7": 1.0, "10": 2.0}
    with pytest.raises(ms.InputError, match="lacks"):
        aligned(costs, sites, "site", "cost")
    with numbers_matching_text():
        assert aligned(costs, sites, "site", "cost").tolist() == [2.0, 1.0]
        with pytest.raises(ms.InputError, match="lacks"):
            aligned({"07": 1.0, "10": 2.0}, sites, "site", "cost")
        # Rows that are merely counted could mean either their places or those names.
        with pytest.raises(ms.InputError, match="lacks"):
            positions(pd.Index(["2", "1"]), pd.RangeIndex(1, 3), "site", "slope")
