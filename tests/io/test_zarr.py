import re

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mevstat as ms
from tests.models import MODELS

ARCS = pd.MultiIndex.from_tuples([("007", "Zürich"), ("Zürich", "NA")], names=["from", "to"])


def draw(dcps=("a", "b"), **options):
    return ms.sample(MODELS["cross"], 50, dcps=dcps, seed=1, **options)


@pytest.mark.thorough(usual=3)
@pytest.mark.parametrize("dcps", [None, 3, ["007", "NA", "Zürich"], [4, 2], ARCS], ids=str)
@pytest.mark.parametrize("chunks", [None, 7])
def test_round_trip(tmp_path, dcps, chunks):
    theta = draw(dcps, chunks=chunks).assign_coords(probability=("scenario", np.arange(50) / 1225))
    ms.write_scenarios(theta, tmp_path / "theta.zarr")
    stored = ms.read_scenarios(tmp_path / "theta.zarr")
    assert dask.is_dask_collection(stored) and stored.identical(theta)
    assert np.array_equal(xr.open_zarr(tmp_path / "theta.zarr", consolidated=False)["theta"], theta)


def test_only_scenarios_are_replaced_and_only_by_a_whole_store(tmp_path):
    def fail(block):
        raise OSError(28, "")

    path = tmp_path / "theta.zarr"
    ms.write_scenarios(draw() + 1, path)
    ms.write_scenarios(ms.read_scenarios(path) * 0 + draw(), path)
    with pytest.raises(ms.InputError, match="No space left"):
        ms.write_scenarios(draw().copy(data=draw(chunks=9).data.map_blocks(fail, dtype=float)), path)
    (path / "notes.txt").write_text("mine")
    with pytest.raises(ms.InputError, match="holds more than"):
        ms.write_scenarios(draw(), path)
    (path / "notes.txt").unlink()
    assert list(tmp_path.iterdir()) == [path] and np.array_equal(ms.read_scenarios(path), draw())


@pytest.mark.parametrize("damage", ["flip", "lose", "newer"])
def test_damage_is_refused(tmp_path, damage):
    path = tmp_path / "theta.zarr"
    ms.write_scenarios(draw(chunks=10), path)
    chunk, header = path / "theta" / "c" / "2" / "0" / "0", path / "theta" / "zarr.json"
    if damage == "flip":
        chunk.write_bytes(b"\xff" * 3 + chunk.read_bytes()[3:])
    elif damage == "lose":
        chunk.unlink()
    else:
        header.write_text(re.sub(r'("version\\": ?)1', r"\g<1>2", header.read_text()))
    V = pd.DataFrame(0.0, ["a", "b"], draw().indexes["alternative"])
    with pytest.raises(ms.InputError, match={"flip": "damaged", "lose": "Scenario 20", "newer": "version 2"}[damage]):
        ms.facility_location(V, MODELS["cross"]).solve("sb", scenarios=ms.read_scenarios(path))
