"""Array types, and the cache-sized blocks and threads that all kernels run on."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from mevstat.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

Numbers = TypeVar("Numbers", float, Floats)
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

# Half a megabyte of doubles: a block and its temporaries stay in the second-level cache.
BLOCK_ELEMENTS = 1 << 16

_inside_a_task = ContextVar("inside_a_task", default=False)


def no_negative_zero(values: Numbers) -> Numbers:
    """Turn −0.0, which a change of sign leaves and which prints with its minus, into 0.0."""
    return values + 0.0


def first_true(flags: Bools) -> int | None:
    """The position of the first true flag, in the flattened array. None if there is none."""
    return int(np.argmax(flags)) if np.any(flags) else None


def first_true_cell(flags: Bools) -> tuple[int, ...] | None:
    """As `first_true`, with a position along each axis."""
    flat = first_true(flags)
    return None if flat is None else tuple(int(k) for k in np.unravel_index(flat, flags.shape))


def thread_count() -> int:
    """The usable cores, or the MEVSTAT_THREADS environment variable where it is set."""
    asked = os.environ.get("MEVSTAT_THREADS")
    if asked:
        if not asked.isdecimal() or int(asked) < 1:
            raise InputError(f"MEVSTAT_THREADS is {asked!r}. Set it to a whole number of 1 or more.")
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def row_blocks(rows: int, width: int) -> list[slice]:
    """Cut `rows` rows of `width` numbers into cache-sized runs."""
    step = max(1, BLOCK_ELEMENTS // max(1, width))
    return [slice(start, min(start + step, rows)) for start in range(0, rows, step)]


def in_threads(work: Callable[[Task], Outcome], tasks: Iterable[Task]) -> list[Outcome]:
    """Map `work` over `tasks` in order. NumPy releases the GIL, so threads use all cores."""
    pending = list(tasks)
    threads = min(thread_count(), len(pending) // 2)
    if threads < 2 or _inside_a_task.get():
        return [work(task) for task in pending]
    # Runs of tasks keep the pool's overhead small, yet let an interrupt through quickly.
    step = min(16, -(-len(pending) // threads))
    runs = [pending[start : start + step] for start in range(0, len(pending), step)]
    with ThreadPoolExecutor(threads) as pool:
        return [one for run in pool.map(lambda run: [work(task) for task in run], runs) for one in run]


def inside_a_task() -> bool:
    """Whether this runs under `on_one_thread`."""
    return _inside_a_task.get()


def on_one_thread(work: Callable[..., Outcome], *arguments: Any) -> Outcome:
    """Run `work` without threads of its own, as one of many tasks that already fill the cores."""
    token = _inside_a_task.set(True)
    try:
        return work(*arguments)
    finally:
        _inside_a_task.reset(token)
