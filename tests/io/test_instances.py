import gzip
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat.io.instance_head import is_instance_file
from mevstat.io.instances import Instance, read_instance, write_instance

SMALL = "2\n2\n2\n0.5 1\n2.25 3\n1 2\n3 -4\n2.5 0\n1 3.5\n"


def drawn(sites=6, count=50, seed=1, stated=1.0):
    V = pd.DataFrame(np.random.default_rng(seed).normal(size=(sites, 3)))
    theta = ms.sample(ms.Logit(), count, dcps=sites, alternatives=3, seed=seed)
    return V, theta, Instance.from_model(V, ms.Logit(stated), theta, fixed_cost=np.linspace(1, 2, sites))


def test_solves_like_the_program_that_it_came_from(tmp_path, solver):
    V, theta, made = drawn()
    write_instance(made, tmp_path / "i.csv")
    instance = read_instance(tmp_path / "i.csv")
    np.testing.assert_array_equal(instance.utilities, theta + V.to_numpy())
    program = ms.facility_location(V, ms.Logit(), fixed_cost=made.fixed_cost, max_open=2)
    for method, options in [("mev", {}), ("sb", {"extensive": True})]:
        ours = instance.solve(method, max_open=2, solver=solver, **options)
        theirs = program.solve(method, scenarios=theta if options else None, solver=solver)
        assert ours.x.tolist() == theirs.x.tolist()
        assert ours.objective == pytest.approx(theirs.objective, rel=1e-9)
        assert instance.evaluate(ours.x, by_scenarios=bool(options)) == pytest.approx(ours.objective, rel=1e-9)


def test_by_hand(tmp_path):
    (tmp_path / "i").write_text(SMALL)
    instance = read_instance(tmp_path / "i")
    objectives = [instance.solve(method, solver="highs").objective for method in ("mev", "sb", "ev")]
    assert objectives == pytest.approx([1.75 + 2, 1.75 + 2.25, 1.25 + 1])
    best = instance.solve(max_open=1, solver="highs")
    assert (best.selected, best.probabilities.to_numpy().tolist()) == ([2], [[0.5, 0.5]])


def test_the_authors_files(shared_data, tmp_path):
    with pytest.warns(ms.MevstatWarning, match="on average 3.88 below the means.*β is taken for"):
        read_instance(shared_data / "instance_high_oscillation_seed_1.csv")
    instance = read_instance(path := shared_data / "instance_low_oscillation_seed_1.csv")
    cost, stored = np.loadtxt(path, skiprows=3, max_rows=2)
    means = np.loadtxt(path, skiprows=5).max(axis=1).reshape(20, 100).mean(axis=0)
    for method, values in (("mev", stored), ("sb", means)):
        best = max(a + b for a, b in itertools.combinations(values - cost, 2))
        assert instance.solve(method, max_open=2, solver="highs").objective == pytest.approx(best)
    write_instance(instance, tmp_path / "i.csv")
    assert list(map(float, (tmp_path / "i.csv").read_text().split())) == list(map(float, path.read_text().split()))


@pytest.mark.parametrize(("sites", "count"), [(1, 2), (1, 20), (3, 5), (100, 1), (100, 2), (100, 20)])
def test_sampling_error_raises_no_alarm(sites, count):
    """At the stated rate of 1 in 10,000, two alarms among 100 have a chance of 1 in 20,000."""
    instance, random = drawn(sites, count)[2], np.random.default_rng(2)
    alarms = 0
    for _ in range(100):
        best = instance.expected_max.to_numpy() + random.gumbel(-np.euler_gamma, size=(count, sites))
        alarms += bool(
            replace(instance, utilities=instance.utilities[..., :1].copy(data=best[..., None])).disagreement()
        )
    assert alarms < 2


def test_a_wrong_beta_and_a_single_wrong_site_are_noticed():
    assert "on average" in drawn(100, 100, stated=1.1)[2].disagreement()
    instance = drawn(100, 100)[2]
    wrong = instance.expected_max + 2.0 * (instance.expected_max.index == 7)
    assert "site 7 has the stored" in replace(instance, expected_max=wrong).disagreement()


@pytest.mark.parametrize(
    "data",
    [
        SMALL.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        SMALL.replace(" ", "\t").encode("utf-16"),
        SMALL.replace(" ", ",").replace("2\n2\n2\n", "2,\n2,\n2,\n").encode(),
        SMALL.replace(" ", ";").replace(".", ",").encode(),
        gzip.compress(SMALL.encode()),
    ],
    ids=["windows", "unicode text", "commas", "decimal commas", "gzip"],
)
def test_after_a_spreadsheet(data, tmp_path):
    (tmp_path / "i.csv").write_bytes(data)
    assert is_instance_file(tmp_path / "i.csv")
    instance = read_instance(tmp_path / "i.csv")
    assert instance.expected_max.tolist() == [2.25, 3]
    assert instance.utilities.to_numpy().tolist() == [[[1, 2], [3, -4]], [[2.5, 0], [1, 3.5]]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SMALL[:-6], "has 5 lines after its counts, but 2 sites and 2 scenarios need 6"),
        (SMALL.replace("0.5 1", "0.5"), "row 4 has 1 numbers, not 2"),
        (SMALL.replace("-4", "NA"), "row 7, column 2 is 'NA'"),
        (SMALL.replace("-4", "Inf"), "row 7, column 2 is 'Inf'"),
        ("999999999\n" + SMALL[2:], "need 2,000,000,000"),
        ("site,cost\na,1\n", "is no instance file"),
    ],
)
def test_damaged_files(text, message, tmp_path):
    (tmp_path / "i.csv").write_text(text)
    with pytest.raises(ms.InputError, match=message):
        read_instance(tmp_path / "i.csv")


def test_tables_are_not_instances(tmp_path):
    for text in ("2031\n\nsite,cost\n1,2\n", "1,2\n3,4\n5,6\n", ""):
        (tmp_path / "t.csv").write_text(text)
        assert not is_instance_file(tmp_path / "t.csv")
    assert not is_instance_file(tmp_path / "absent")


def test_what_the_format_cannot_hold():
    V, theta, _ = drawn(count=2)
    with pytest.raises(ms.InputError, match="equally likely"):
        Instance.from_model(V, ms.Logit(), theta.assign_coords(probability=("scenario", [0.2, 0.8])))
    V.iloc[1, 2] = np.nan
    with pytest.raises(ms.InputError, match="Site 1 lacks alternative 2"):
        Instance.from_model(V, ms.Logit(), theta)
