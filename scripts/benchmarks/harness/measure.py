"""One measurement in a process of its own. The peers' environments import this too, so it needs only Python."""

import json
import os
import resource
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from timeit import timeit
from typing import Any

_ENOUGH_SECONDS, _MOST_RUNS = 3.0, 200


@dataclass
class Work:
    """`run` is timed. `answer` turns its result into what is compared, as JSON. Slow work runs only `once`."""

    run: Callable[[], Any]
    answer: Callable[[Any], Any] = lambda result: None
    once: bool = False


@dataclass
class Measured:
    """Memory is in bytes."""

    seconds: float
    peak: int  # of the whole process
    answer: Any = None
    growth: int = 0  # of the process during the first run
    allocated: int = 0  # through Python and NumPy during one run, if that was traced

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.peak / 1e6:,.0f} MB"


def report(work: Work, trace: bool = False) -> None:
    """Print the best time of the work after a first run to warm up, its memory, and its answer."""
    once = work.once or bool(os.environ.get("BENCHMARK_QUICK"))
    before, growth, times = _memory("VmRSS"), 0, []
    while not times or not (once or len(times) > _MOST_RUNS or (len(times) > 2 and sum(times[1:]) > _ENOUGH_SECONDS)):
        result = None  # the last result must not count towards this run's memory
        start = time.perf_counter()
        result = work.run()
        times.append(time.perf_counter() - start)
        if len(times) == 1:
            growth = _memory("VmHWM") - before
    measured = Measured(min(times[1:] or times), _memory("VmHWM"), work.answer(result), growth)
    if trace:
        tracemalloc.start()
        work.run()
        measured.allocated = tracemalloc.get_traced_memory()[1]
    print("\n" + json.dumps(vars(measured)))


def last_report(output: str) -> Measured:
    return Measured(**json.loads([line for line in output.splitlines() if line.startswith('{"seconds"')][-1]))


def in_turns(*calls: Callable[[], Any], runs: int) -> list[list[float]]:
    """The times of each call in this process. The calls take turns, so that a slow spell of the machine hits all."""
    turns = [[timeit(call, number=1) for call in calls] for _ in range(runs)]
    return [list(times) for times in zip(*turns, strict=True)]


def most_resident(who: int = resource.RUSAGE_SELF) -> int:
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _memory(field: str) -> int:
    # On Linux, getrusage would start from the peak of the parent process.
    status = Path("/proc/self/status")
    return 1024 * int(status.read_text().split(f"{field}:")[1].split()[0]) if status.exists() else most_resident()


def main(request: str) -> None:
    module, name, arguments, trace = json.loads(request)
    report(getattr(import_module(module), name)(*arguments), trace)


if __name__ == "__main__":
    main(sys.argv[1])
