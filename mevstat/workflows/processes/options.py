"""The options of a solve that describe a process."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from mevstat.errors import InputError, argument
from mevstat.workflows.options import changed, option

if TYPE_CHECKING:
    from mevstat.mev.distributions import MEV
    from mevstat.programs.sequential.process import Process
    from mevstat.tables.read.table import Table
    from mevstat.workflows.inputs import NoiseOptions
    from mevstat.workflows.types import TableInput

# The name of the problem that is a process alone, with no decision before it.
PROCESS = "sequential"


@dataclass
class ProcessOptions:
    moves: "TableInput | None" = option(
        "FILE", "A process follows the decision, from the state that each site has in its column state.", typed=Path
    )
    horizon: int | None = option("T", "The number of stages of a process. [until it ends]")
    discount: float | None = option("D", "What an amount at a process's next stage is worth now. [1]")
    simulate: Path | None = option("FILE", "sequential: write random paths from {start} to this table.")
    paths: int | None = option("N", "sequential: how many paths {simulate} writes. [100]")
    stages: int | None = option("N", "sequential: the most stages of each of those paths.")

    def check_after_decision(self) -> None:
        for name in changed(self):
            alone = argument("problem", PROCESS)
            if name in ("simulate", "paths", "stages"):
                raise InputError(f"{argument(name)} is for {alone}, which solves a process on its own.")
            if self.moves is None:
                raise InputError(
                    f"{argument(name)} describes a process. Give its table with {argument('moves')}, or pass {alone}."
                )

    def solved(self, table: "Table", noise: "NoiseOptions") -> "tuple[Process, MEV]":
        from mevstat.programs.sequential.process import solve_process
        from mevstat.tables.roles import ALTERNATIVE
        from mevstat.tables.sources import FileSource
        from mevstat.workflows.inputs import beta_and_nests

        if noise.model is not None:
            raise InputError(
                f"{argument('model')} does not apply to a process, because a model of single choices ignores what "
                f"follows them. Put the utilities in the table of moves, and give {beta_and_nests()}."
            )
        source = FileSource(table)
        column = ALTERNATIVE.find(source, nameable=False)
        mev = noise.distribution(() if column is None else table.labels(str(column)).unique())
        return solve_process(source, mev, self.horizon, 1.0 if self.discount is None else self.discount), mev
