"""Model files of version 2, fitted to synthetic data, must open whole for ever. Never write format2/ anew."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mevstat as ms

STORED = Path(__file__).parent / "format2"
TIME, SIZE, COST = np.array([0.5, 2.0, 3.0]), np.array([1.0, 4.0, 0.5]), np.array([2.0, 1.0, 0.0])
TABLE = pd.DataFrame({"person": 7, "task": [1, 2], "source": ["rp", "sp"], "Fare": COST[0], "Toll": COST[1]}).assign(
    **{f"{name}{k + 1}": values[k] for name, values in (("time", TIME), ("size", SIZE)) for k in range(3)}
)


def test_a_wide_model_with_a_scale_an_exponent_and_an_offset():
    p, model = json.loads((STORED / "wide.json").read_text())["params"], ms.load_model(STORED / "wide.json")
    power = p["exponent[time]"]
    v = [0, p["asc[car]"], p["asc[walk]"]] + p["boxcox(time)"] * (TIME**power - 1) / power - COST
    utilities = model.utilities(TABLE)
    assert_allclose(utilities, np.outer([1, p["scale[sp]"]], v) + np.log(SIZE) / p["beta"])
    assert (utilities.index.tolist(), utilities.columns.tolist()) == ([(7, 1), (7, 2)], ["bus", "car", "walk"])
    assert model.bounds.loc["exponent[time]"].tolist() == [0, 1] and model.bse.notna().all()


def test_a_model_of_ranks_without_labels():
    model = ms.load_model(STORED / "ranks.json")
    utilities = model.utilities(pd.DataFrame({"case": 1, "price": COST}))
    assert_allclose(utilities.loc[1, [1, 2, 3]], model.params["price"] * COST)


@pytest.mark.parametrize("name", ["wide.json", "ranks.json"])
def test_saving_again_loses_nothing(name, tmp_path):
    ms.save_model(ms.load_model(STORED / name), tmp_path / name)
    old, new = (json.loads((folder / name).read_text()) for folder in (STORED, tmp_path))
    assert all(new[key] == old[key] for key in old.keys() - {"written_by", "estimation"})


@pytest.mark.parametrize("key", ["subset", "case", "varying", "scale", "response"])
def test_a_damaged_entry_is_refused(key, tmp_path):
    record = json.loads((STORED / "wide.json").read_text())
    entry = record["utility"].get(key)
    inner = [entry | {part: junk} for part in entry for junk in (None, [{}])] if isinstance(entry, dict) else []
    for junk in (-1, "x", [{}], *inner):
        (tmp_path / "model.json").write_text(json.dumps(record | {"utility": record["utility"] | {key: junk}}))
        with pytest.raises(ms.InputError, match=r"model\.json"):
            ms.load_model(tmp_path / "model.json")
