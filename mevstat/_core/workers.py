"""Run independent tasks on local processes or on a Dask cluster.

The local pool is the standard library's, with two additions that joblib 1.6 lacks: workers end when the parent is
killed, and Ctrl-C prints no traceback from a worker.
"""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from types import ModuleType
from typing import TypeVar

from mevstat._core.arrays import thread_count
from mevstat._core.checks import whole_number
from mevstat._core.extras import require
from mevstat.errors import InputError, MevstatError, argument, quote, warn

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_CONNECT_SECONDS = 10.0


def map_tasks(
    work: Callable[[Task], Outcome], tasks: Iterable[Task], *, workers: int | None = None, scheduler: str | None = None
) -> Generator[tuple[int, Outcome], None, None]:
    """Yield (position of the task, `work(task)`) in the order in which the tasks finish.

    `work` must be importable, or a `functools.partial` of such a function, and tasks must be picklable.
    `workers` counts local processes: by default one per core, and 1 works in this process. `scheduler` is the
    address of a Dask scheduler, which reruns the tasks of a worker that dies. Closing the generator stops the work.
    """
    if scheduler is not None and workers is not None:
        raise InputError(
            f"Both {argument('workers')} and {argument('scheduler')} are given. "
            "A cluster has its own workers, so leave one out."
        )
    count = thread_count() if workers is None else whole_number(workers, "The number of workers", 1)
    pending = list(tasks)
    if scheduler is not None and pending:
        return _on_cluster(work, pending, scheduler)
    if min(count, len(pending)) < 2:
        return ((position, work(task)) for position, task in enumerate(pending))
    return _on_processes(work, pending, min(count, len(pending)))


def _on_processes(
    work: Callable[[Task], Outcome], tasks: list[Task], count: int
) -> Generator[tuple[int, Outcome], None, None]:
    context = multiprocessing.get_context("spawn")  # an embedded R does not survive a fork
    # Workers end when this pipe closes, which it also does when this process is killed.
    lifeline, held_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, context, _start_worker, (lifeline,))
    try:
        with _script_hidden(work), _interrupts_held():  # the first tasks start the workers
            positions = {pool.submit(work, task): position for position, task in enumerate(tasks)}
        for future in as_completed(positions):
            yield positions.pop(future), future.result()
        pool.shutdown()
    except BrokenProcessPool:
        raise MevstatError("A worker process ended abruptly. If memory ran out, use fewer workers.") from None
    finally:
        held_end.close()
        pool.shutdown(cancel_futures=True)
        lifeline.close()


@contextmanager
def _script_hidden(work: Callable[..., object]) -> Iterator[None]:
    """Hide the user's script, which each new process would run again, unless `work` is defined in it."""
    script = sys.modules["__main__"]
    if getattr(getattr(work, "func", work), "__module__", None) != "__main__":
        sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Block Ctrl-C while workers start. They inherit the block, so none prints a traceback while it imports."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(lifeline: Connection) -> None:
    os.environ["MEVSTAT_THREADS"] = "1"
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process, and the parent answers it
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()


def _end_with_parent(lifeline: Connection) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv()
    os._exit(1)


def _on_cluster(
    work: Callable[[Task], Outcome], tasks: list[Task], address: str
) -> Generator[tuple[int, Outcome], None, None]:
    distributed = require("distributed", "A Dask scheduler")
    try:
        if not isinstance(address, str) or not address.strip():
            raise ValueError("no address")  # Dask would start a cluster of its own
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"No Dask scheduler answers at {quote(address)}. Start one with `dask scheduler`, and give the address"
            " that it prints, such as tcp://127.0.0.1:8786."
        ) from None
    try:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            warn(f"The cluster has no workers yet, so the run waits. Start one with `dask worker {address}`.")
        positions = {future: position for position, future in enumerate(client.map(work, tasks, pure=False))}
        for future in distributed.as_completed(positions, loop=client.loop):
            yield positions.pop(future), future.result()
    except distributed.KilledWorker:
        raise MevstatError("One task ended several Dask workers in turn. Give the workers more memory.") from None
    except (distributed.CancelledError, distributed.comm.CommClosedError):
        raise MevstatError(f"The Dask scheduler at {address} was lost. Start it again, then repeat the run.") from None
    finally:
        # A client that closes while it looks for a lost scheduler logs a long traceback.
        logger = logging.getLogger("distributed.client")
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            client.close()
        finally:
            logger.setLevel(level)
