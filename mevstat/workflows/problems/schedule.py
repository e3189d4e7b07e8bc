"""The schedule of one machine, from a table of jobs and one of set-up times."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, cast

from mevstat.errors import InputError, argument
from mevstat.workflows.options import option
from mevstat.workflows.problems.kind import Kind
from mevstat.workflows.request import Problem, Request

if TYPE_CHECKING:
    from mevstat.workflows.types import TableInput


@dataclass
class Schedule(Kind):
    setups: "TableInput | None" = option("FILE", "schedule: a table of from, to and setup.", typed=Path)
    start: str | None = option(
        "LABEL", "sequential: the first state. schedule: what comes before the first job in the set-ups. [start]"
    )

    headers = ("job", ("configuration",), ("time", "cost"))
    input_options = ("setups",)
    required: ClassVar = {"setups": "a table of from, to and setup"}

    def build(self, request: Request) -> Problem:
        from mevstat.problems.schedule import machine_schedule
        from mevstat.tables.problems import read_setups

        setups = read_setups(request.other_table(cast("TableInput", self.setups), "setups"))
        times = request.values(request.dcps(self.headers), against_costs=True, sign=-1)
        mev = request.distribution(times.columns)
        return Problem(machine_schedule(times, mev, setup=setups, start=self.start or "start"), mev, _sequence)

    @classmethod
    def label_layout(cls, request: Request) -> NoReturn:
        raise InputError(
            "A schedule has a DCP for each pair of jobs, which its table does not list. "
            f"Let solve draw them with {argument('scenarios', 'N')}, or sample in Python with dcps=program.dcps."
        )


def _sequence(solution: Any) -> dict[str, Any]:
    return {"sequence": solution.sequence}
