"""Files as a release wrote them must open whole for ever. Never write those in format1/ anew: add a folder."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mevstat as ms
from mevstat._core.resources import shipped

STORED = Path(__file__).parent / "format1"
MEV = ms.NestedLogit([ms.Nest("road", ["truck", "van"], beta=2.0)], beta=0.5)
SITES, MODES = ["007", "NA", "=Zürich"], ["truck", "van", "rail"]


@pytest.mark.parametrize("suffix", ["nc", "zarr", "rds", "csv", "xlsx", "parquet"])
def test_scenario_files(suffix):
    """They were drawn from this seed, so this also shows that a seed keeps its draws."""
    theta = ms.read_scenarios(STORED / f"theta.{suffix}")
    assert [theta.indexes[name].tolist() for name in ("dcp", "alternative")] == [SITES, MODES]
    assert_array_equal(theta.coords["probability"], [0.25, 0.75])
    assert (theta.attrs["sampler"], theta.attrs["seed"]) == ("numpy", 1)
    assert json.loads(theta.attrs["distribution"])["beta"] == 0.5
    # Processors differ in the last bits of a logarithm.
    assert_allclose(theta, ms.sample(MEV, 2, alternatives=MODES, dcps=SITES, seed=1), rtol=0, atol=1e-12)


def test_a_model_file(cli):
    model = ms.load_model(STORED / "model.json")
    nests = [ms.Nest("road", ["truck", "van"]), ms.Nest("rail", ["shuttle", "block"])]
    past = pd.read_csv(shipped("data") / "shipments.csv")
    fit = ms.fit_choices(
        past, "chosen ~ margin + hours", case="shipment", reference="partner", nests=nests, unit="margin"
    )
    assert (abs(model.params - fit.params) < 0.01 * fit.bse).all()
    assert_allclose(model.cov_params(), fit.cov_params(), rtol=1e-3)

    result = json.loads((STORED / "result.json").read_text())
    solved = cli("solve", shipped("data") / "hubs.csv", "--model", STORED / "model.json", "--max-open", 5, "--json")
    again = json.loads(solved.out)
    assert again.keys() >= result.keys()
    assert (again["selected"], again["objective"]) == (result["selected"], pytest.approx(result["objective"]))
