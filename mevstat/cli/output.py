"""What commands print: tables and JSON on standard output, progress on standard error."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from mevstat._core.display import Summary
from mevstat.io.strict_json import to_json
from mevstat.workflows.outcome import StepProgress


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], align: str) -> None:
    """Print plain columns. `align` has an "l" or an "r" for each."""
    print(Summary("", rows, header, align=align, ruled=True).text())


def print_json(record: dict[str, Any]) -> None:
    print(to_json(record))


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a callback of (done, total). On a terminal the bar pulses until it is first called."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(description, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)


@contextmanager
def step_bars() -> Iterator[StepProgress]:
    """Yield the callback of a job. Each step's bar takes the place of the one before."""
    bars: dict[str, Callable[[int, int], None]] = {}

    def show(step: str, done: int, total: int) -> None:
        if step not in bars:
            shown.close()
            bars.clear()
            bars[step] = shown.enter_context(progress_bar(step))
        if total:
            bars[step](done, total)

    with ExitStack() as shown:
        yield show
