import json
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mevstat as ms
from mevstat.mev.records import from_record, to_record
from tests.models import MODELS, MODES, RAIL, ROAD

V = pd.DataFrame([[1.0, 0.4, 0.8, -0.3], [0.0, np.nan, 1.0, 2.0]], ["Lyon", "Metz"], MODES)
NESTED = MODELS["nested"]


def test_results_keep_the_labels_and_the_kind_of_the_input():
    best, shares = NESTED.expected_max(V), NESTED.probabilities(V)
    assert best.index.equals(V.index) and shares.columns.equals(V.columns)
    array = xr.DataArray(V, dims=("site", "alternative")).T.expand_dims(year=[2030, 2031])
    assert NESTED.expected_max(array).sel(site="Metz", year=2031) == best["Metz"]
    assert NESTED.probabilities(array).sel(site="Lyon", year=2030, alternative="van") == shares.loc["Lyon", "van"]
    numbered = ms.NestedLogit([ms.Nest("road", np.arange(2), 2), ms.Nest("rail", [2, 3], 4)])
    assert_allclose(numbered.expected_max(V.to_numpy()), best)
    assert_allclose(numbered.expected_max(np.ma.masked_equal(V.fillna(99).to_numpy(), 99)), best)
    assert_allclose(NESTED.expected_max(V.astype("Float64")), best)
    assert NESTED.expected_max(V.iloc[:0]).empty


def test_any_labels():
    labels = [("a", 1), 7, "7", pd.Timestamp("2030-01-01")]
    mev = ms.NestedLogit([ms.Nest("road", labels[:2], 2), ms.Nest("rail", labels[2:], 4)])
    assert_allclose(mev.expected_max(V.set_axis(labels, axis=1)), NESTED.expected_max(V))


@pytest.mark.parametrize("mev", MODELS.values(), ids=MODELS)
def test_records_pickles_and_repr_round_trip(mev):
    assert from_record(json.loads(json.dumps(to_record(mev)))) == mev
    assert pickle.loads(pickle.dumps(mev)) == mev
    assert eval(repr(mev), {name: getattr(ms, name) for name in ("Nest", type(mev).__name__)}) == mev


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: ms.Logit(0), "beta is 0"),
        (lambda: ms.Logit(np.nan), "beta is nan"),
        (lambda: ms.Logit("2"), "beta is '2'"),
        (lambda: ms.NestedLogit([ms.Nest("rail", "ab", 2)]), "Give a list"),
        (
            lambda: ms.NestedLogit([ms.Nest("rail", [1, 2], 0.8)]),
            r"'rail' has beta 0.8, .* a beta of 1/0.8, which is 1.25",
        ),
        (lambda: ms.NestedLogit([ms.Nest("all", [ROAD], 3)]), "'road' has beta 2.0, below its parent's 3.0"),
        (lambda: ms.NestedLogit([ms.Nest("rail", [1, 2])]), "'rail' has no beta"),
        (lambda: ms.NestedLogit([ROAD, ms.Nest("small", ["van"], 2)]), "'van' is in nest 'road' and in nest 'small'"),
        (lambda: ms.CrossNestedLogit([ROAD, ROAD]), "Two nests are named 'road'"),
        (lambda: ms.NestedLogit([ROAD, "ship"]), "'ship' is given as a nest"),
        (lambda: ms.Nest("road", {"van": -0.1}), "alpha of 'van' in nest 'road' is -0.1"),
        (lambda: ms.Nest("road", []), "no member"),
        (lambda: ms.Nest("road", ["van", "van"]), "'van' twice"),
        (lambda: ms.CrossNestedLogit([ms.Nest("road", {"van": 0, "truck": 1}, 2)]), "'van' has alpha 0 in every"),
        (lambda: ms.NestedLogit([RAIL]).expected_max(V.drop(columns="block")), "'rail' has the member 'block'"),
        (lambda: NESTED.expected_max(V.replace(2.0, np.inf)), "'block' at DCP 'Metz' is inf"),
        (lambda: NESTED.probabilities(V.replace(2.0, -np.inf)), "'block' at DCP 'Metz' is -inf"),
        (lambda: NESTED.expected_max(V.astype(object).replace(0.4, "0,4")), "'van' at DCP 'Lyon' is '0,4'"),
        (lambda: NESTED.expected_max(V.reindex(["Lyon", "Nice"])), "No alternative is available for DCP 'Nice'"),
        (lambda: NESTED.expected_max(V[[*MODES, "van"]]), "'van' appears more than once"),
        (lambda: ms.Logit().expected_max([[1, 2], [3]]), "unequal length"),
        (lambda: ms.Logit().expected_max([1, "x"]), "alternative 1 .* is 'x'"),
        (lambda: ms.Logit().correlation(), "Pass alternatives="),
    ],
)
def test_bad_input_is_refused_by_name_and_place(attempt, message):
    with pytest.raises(ms.InputError, match=message):
        attempt()
