import math
import os
import socket
import sys

import pytest

import mevstat as ms
from mevstat._core import workers as _parallel
from mevstat._core.workers import map_tasks


def test_workers_are_other_processes_with_one_kernel_thread(monkeypatch):
    monkeypatch.setenv("MEVSTAT_THREADS", "7")
    assert dict(map_tasks(os.getenv, ["MEVSTAT_THREADS", "NO_SUCH_NAME"], workers=2)) == {0: "1", 1: None}
    assert dict(map_tasks(os.getenv, ["MEVSTAT_THREADS"] * 2, workers=1)) == {0: "7", 1: "7"}


def test_an_error_in_a_task_reaches_the_caller():
    with pytest.raises(ValueError):
        list(map_tasks(math.sqrt, [1, -1], workers=2))


def test_a_worker_that_dies_is_an_error_and_not_a_hang():
    with pytest.raises(ms.MevstatError, match="ended abruptly"):
        list(map_tasks(os._exit, [1, 1], workers=2))


@pytest.mark.parametrize("where", [{"workers": 0}, {"workers": 2, "scheduler": "tcp://127.0.0.1:1"}])
def test_bad_options_are_refused(where):
    with pytest.raises(ms.InputError, match="workers"):
        map_tasks(abs, [1], **where)


def test_a_missing_dask_gives_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ms.SetupError, match=r"mevstat\[dask\]"):
        list(map_tasks(abs, [1], scheduler="tcp://127.0.0.1:1"))


def test_an_address_without_a_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_parallel, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{ours.getsockname()[1]}", "", "tcp://127.0.0.1:port"):
            with pytest.raises(ms.InputError, match=f"No Dask scheduler answers at '{address}'"):
                list(map_tasks(abs, [1], scheduler=address))
