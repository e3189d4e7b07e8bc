import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat.recovery.cases import CASES
from mevstat.recovery.study import Recovery, loss_percent, recovery_study

SCRIPTS = Path(__file__).resolve().parents[2] / "scripts"


@pytest.mark.r
def test_every_estimator_finds_the_truth_in_evds_draws():
    names = [name for name in CASES if name != "sites-nested"]  # which has its own test, on fewer values
    study = recovery_study(names, sizes=[1000], replications=1, workers=1)
    assert list(study.fits["estimator"]) == names
    found = study.estimates[study.estimates["estimator"] != "maxima-nested"]  # too few values for its nests
    assert ((found["estimate"] - found["truth"]).abs() < 4 * found["std_err"]).all()
    assert study.fits["loss_percent"].between(0, 5).all()


@pytest.mark.thorough
@pytest.mark.parametrize("intervals", ["profile", "bootstrap"])
def test_other_intervals_are_judged_beside_walds(intervals):
    name, size = ("sites-nested", 50) if intervals == "profile" else ("maxima-logit", 100)
    options = {"intervals": intervals, "replicates": 39, "parameters": ["beta"], "sampler": "numpy", "workers": 1}
    table = recovery_study([name], sizes=[size], replications=1, **options).by_parameter()
    assert table.index.tolist() == [(name, size, "beta")] and {"coverage", "wald_coverage"} <= set(table)
    assert abs(table["bias"].item()) < 4 * table["median_std_err"].item()


def test_the_tables_count_a_missing_interval_as_a_miss():
    key = {"estimator": "e", "size": 50}
    fits = pd.DataFrame(key | {"replication": range(4), "warned": [0, 0, 1, 1], "loss_percent": [0, 1, 2, np.nan]})
    values = {"estimate": [1.0, 4.0, 2.0], "std_err": [1, 3, np.nan], "covered": [True, True, False]}
    study = Recovery(fits, pd.DataFrame(key | {"parameter": "beta", "truth": 2.0} | values))
    assert study.by_parameter().iloc[0].tolist() == pytest.approx([2, 1 / 3, np.sqrt(5 / 3), 2, 0.5])
    assert study.by_estimator().iloc[0][["in_band", "warned", "loss_percent"]].tolist() == [False, 0.5, 1]
    assert not study.covers()


def test_the_loss_is_that_of_the_location_program():
    generator = np.random.default_rng(1)
    V, other = generator.normal(size=(2, 30, 3))
    true, believed = (ms.facility_location(v, ms.Logit(), fixed_cost=2.3, max_open=10) for v in (V, V + other / 2))
    lost = 100 * (1 - true.evaluate(believed.solve().x) / true.solve().objective)
    profits = [ms.Logit().expected_max(v) - 2.3 for v in (V + other / 2, V)]
    assert 0 < lost == pytest.approx(loss_percent(*profits, 10))


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    options = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        yield cluster.scheduler_address


@pytest.mark.parametrize("sampler", ["numpy", pytest.param("evd", marks=pytest.mark.r)])
def test_the_script_gives_the_same_table_on_a_cluster(sampler, scheduler, tmp_path, monkeypatch, capsys):
    main = runpy.run_path(str(SCRIPTS / "recovery_study.py"))["main"]

    def run(name, *flags):
        study = ["oscillations-nested", "--sizes", "100", "200", "--replications", "3", "--sampler", sampler]
        monkeypatch.setattr(sys, "argv", ["recovery_study.py", *study, "--out", str(tmp_path / name), *flags])
        main()
        assert "Sampling error allows" in capsys.readouterr().out
        return pd.read_csv(tmp_path / name)

    local = run("local.csv", "--workers", "1")
    assert len(local) == 6
    pd.testing.assert_frame_equal(run("cluster.csv", "--scheduler", scheduler), local)


@pytest.mark.parametrize(
    "options",
    [
        {"estimators": ["probit"]},
        {"sizes": [3]},
        {"sizes": []},
        {"sampler": "R"},
        {"intervals": "exact"},
        {"parameters": ["cost"]},
    ],
)
def test_refusals(options):
    with pytest.raises(ms.InputError):
        recovery_study(**options)
