"""Runs that are interrupted, killed, or spread over processes and a cluster, give the numbers of a plain run."""

import json
import os
import subprocess
import sys
import time
from dataclasses import replace

import psutil
import pytest
import xarray as xr

import mevstat as ms
from mevstat.paper import Study, quality, reproduce
from mevstat.paper.checkpoint import Checkpoint
from mevstat.paper.experiments import run_quality

TINY = Study(sites=8, nu=[20, 60], repetitions=2, p=[3], scenarios=[4], out_of_sample=50, delta=[50], sampler="numpy")


@pytest.fixture(scope="module")
def plain():
    return run_quality(TINY, workers=1)


def run(folder, study=TINY, **how):
    return run_quality(study, checkpoint=Checkpoint(folder, study, []), workers=1, **how)


def test_an_interrupted_run_resumes_without_repeating_work(tmp_path, plain, monkeypatch):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, progress=interrupt)
    measured, measure = [], quality.measure
    monkeypatch.setattr(quality, "measure", lambda *task: measured.append(task) or measure(*task))
    xr.testing.assert_identical(run(tmp_path), plain)
    assert len(measured) == 5


@pytest.mark.thorough
def test_a_killed_run_leaves_no_workers_and_resumes(tmp_path, plain):
    script = tmp_path / "unguarded.py"  # it has no `if __name__ == "__main__"`, as users' scripts often do not
    script.write_text(
        "from mevstat.paper import Study, reproduce\n"
        "def pause(done, total):\n"
        "    if done == 3:\n"
        "        print('three done', flush=True)\n"
        "        input()\n"
        f"reproduce({str(tmp_path / 'out')!r}, {TINY!r}, workers=2, progress=pause)\n"
    )
    with subprocess.Popen([sys.executable, script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as parent:
        assert parent.stdout.readline() == "three done\n"
        children = psutil.Process(parent.pid).children()
        parent.kill()
    assert len(children) >= 2
    deadline = time.monotonic() + 30
    while any(map(is_alive, children)):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert len(list((tmp_path / "out" / "parts").glob("*.json"))) == 3
    xr.testing.assert_identical(run(tmp_path / "out"), plain)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("change", [{"seed": 1}, {"sampler": "evd"}, {"p": [2]}, {"beta_as_scale": True}])
def test_other_options_are_refused(tmp_path, change):
    Checkpoint(tmp_path, TINY, []).save("a", 1)
    with pytest.raises(ms.InputError, match=f"other options: {next(iter(change))} [^;]*$"):
        reproduce(tmp_path, replace(TINY, **change))


def test_a_damaged_or_foreign_part_is_computed_again(tmp_path, plain):
    run(tmp_path)
    run(tmp_path / "other", replace(TINY, seed=1, kinds="L", nu=[20]))
    (tmp_path / "parts/NL-nu60-r1.json").write_text('{"checksum": "0", "res')
    (tmp_path / "other/parts/L-nu20-r0.json").replace(tmp_path / "parts/L-nu20-r0.json")
    with pytest.warns(ms.MevstatWarning, match="computed again") as caught:
        xr.testing.assert_identical(run(tmp_path), plain)
    assert len(caught) == 2


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("study.json", json.dumps({"format_version": 2}), "newer mevstat"),
        ("study.json", "[1, 2", "damaged"),
        ("report.html", "mine", "not from this study"),
    ],
)
def test_files_that_are_not_ours_are_left_alone(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ms.InputError, match=message):
        reproduce(tmp_path, TINY)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, text)]


# Dask's watch over its own speed keeps an idle worker busy.
UNWATCHED = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "10s",
    "DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL": "10s",
}


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    where = {"protocol": "tcp", "host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=False, silence_logs=50, **where) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def workers(scheduler):
    """Two worker processes with two threads each. No nanny restarts one that dies."""
    command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
    command += ["--host", "127.0.0.1", "--nthreads", "2", "--no-nanny", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    options = {"stderr": subprocess.DEVNULL, "env": os.environ | UNWATCHED}
    started = [subprocess.Popen([*command, "--name", str(k)], **options) for k in range(2)]
    try:
        scheduler.wait_for_workers(2, timeout=120)
        yield started
    finally:
        for worker in started:
            worker.kill()
            worker.wait()


def test_a_lazy_tensor_on_a_cluster_is_the_local_one(scheduler, workers, tmp_path):
    mev = ms.NestedLogit([ms.Nest("pair", [0, 1], 2)])
    program = ms.facility_location([[1, 2, 0], [2, 0, 1]], mev, max_open=1)
    local, lazy = (ms.sample(mev, 30_000, alternatives=3, dcps=2, seed=1, chunks=size) for size in (None, 7001))
    with scheduler.get_client():
        ms.write_scenarios(lazy, tmp_path / "theta.zarr")
        stored = ms.read_scenarios(tmp_path / "theta.zarr")
        assert stored.compute().identical(local)
        found = [program.solve("sb", scenarios=theta).objective for theta in (lazy, stored)]
    assert scheduler.scheduler.n_tasks > 15
    assert found == pytest.approx([program.solve("sb", scenarios=local).objective] * 2, rel=1e-13)


@pytest.mark.thorough
def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(scheduler, workers):
    study, lost = replace(TINY, repetitions=10), []

    def kill_a_busy_worker(done, total):
        states = list(scheduler.scheduler.workers.values())
        busy = max(states, key=lambda state: len(state.processing))
        if done == 1:
            lost.append(len(busy.processing))
            workers[int(busy.name)].kill()

    found = run_quality(study, scheduler=scheduler.scheduler_address, progress=kill_a_busy_worker)
    assert lost[0] > 0 and len(scheduler.scheduler.workers) == 1
    xr.testing.assert_identical(found, run_quality(study, workers=1))


@pytest.mark.r
def test_the_command_runs_evd_on_a_cluster(scheduler, workers, cli, tmp_path, plain, monkeypatch):
    # The content of the PNG and PDF files is checked in tests/cli/test_reproduce.py.
    monkeypatch.setattr("mevstat.plots.style.save_figure", lambda figure, path: path.touch())
    grid = "--kinds NL --sites 8 --nu 20,60 --repetitions 2 --p 3 --scenarios 4 --out-of-sample 50 --delta 50"
    where = ["--scheduler", scheduler.scheduler_address, "--out", tmp_path]
    assert cli("reproduce", *grid.split(), "--sampler", "evd", "--timing", "none", *where).code == 0
    found = xr.load_dataset(tmp_path / "results.nc")
    xr.testing.assert_equal(found, run_quality(replace(TINY, kinds="NL", sampler="evd"), workers=1))
    assert "evd" in found.attrs["software"]
    assert (found.phi != plain.phi).all()
    assert not (tmp_path / "fig8.png").exists()
