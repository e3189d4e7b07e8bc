"""A file is whole or untouched, whatever happens while it is written."""

import os
import subprocess
import sys

import pandas as pd
import pytest

import mevstat as ms
from mevstat._core.atomic import atomic_path, write_text
from mevstat.io.instances import Instance, write_instance
from mevstat.io.scenarios import write_scenarios

NAMES = ["t.nc", "t.rds", "t.csv", "t.xlsx", "t.parquet", "instance.txt"]


def write(path, inputs=()):
    theta = ms.sample(ms.Logit(), 100, dcps=4, alternatives=3, seed=1)
    if path.suffix == ".txt":
        write_instance(Instance.from_model(pd.DataFrame(0.0, range(4), range(3)), ms.Logit(), theta), path, inputs)
    else:
        write_scenarios(theta, path, inputs)


@pytest.mark.parametrize("room", [0, 5000])
@pytest.mark.parametrize("name", NAMES)
def test_a_disk_that_fills_up(name, room, tmp_path):
    """The system refuses each write past the limit, as it does on a full disk."""
    resource = pytest.importorskip("resource")
    write(path := tmp_path / name)
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(ms.InputError, match=f"{name} cannot be written: File too large. Nothing was changed"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            write(path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


def test_a_kill_leaves_the_old_file_and_the_next_write_clears_up(tmp_path):
    (path := tmp_path / "t.csv").write_text("old")
    program = (
        "import sys; from mevstat._core.atomic import atomic_path\n"
        "with atomic_path(sys.argv[1]) as partial: partial.write_text('ha'); print(flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        assert child.stdout.readline()
        write_text(other := tmp_path / "other", "")
        assert [partial.read_text() for partial in tmp_path.glob(".partial-*.csv")] == ["ha"]  # it is still at work
        child.kill()
        child.wait()
    assert path.read_text() == "old"
    (tmp_path / ".partial-0123456789ab.zarr" / "theta").mkdir(parents=True)
    (mine := tmp_path / ".partial-notes.txt").touch()
    write_text(other, "")
    assert set(tmp_path.iterdir()) == {path, other, mine}


def test_an_interrupt_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), atomic_path(tmp_path / "t.csv") as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", NAMES)
def test_never_over_an_input_under_any_name(name, tmp_path):
    (source := tmp_path / "source").write_text("precious")
    for link in (os.symlink, os.link):
        link(source, path := tmp_path / name)
        with pytest.raises(ms.InputError, match="is an input of this run"):
            write(path, [None, source])
        path.unlink()
    assert source.read_text() == "precious"


def test_links_and_rights_survive(tmp_path):
    (real := tmp_path / "real").write_text("old")
    real.chmod(0o640)
    (tmp_path / "link").symlink_to(real)
    write_text(tmp_path / "link", "new")
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o640)


def test_places_that_cannot_be_written(tmp_path):
    for path, message in [(tmp_path, "not a regular file"), (tmp_path / "no" / "t", "does not exist")]:
        with pytest.raises(ms.InputError, match=message):
            write_text(path, "")
    (locked := tmp_path / "locked").touch(0o444)
    if not os.access(locked, os.W_OK):  # root may write anything
        with pytest.raises(ms.InputError, match="Permission denied"):
            write_text(locked, "")
