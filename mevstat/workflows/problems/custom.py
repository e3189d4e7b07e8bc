"""A first stage from an LP or MPS file, with a table of the variables that trigger a choice."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, cast

from mevstat.errors import InputError, argument
from mevstat.workflows.options import option
from mevstat.workflows.problems.kind import Kind, opt_out_option
from mevstat.workflows.request import Problem, Request

if TYPE_CHECKING:
    from mevstat.programs.stages.first_stage import FirstStage
    from mevstat.workflows.types import Sense

COST_HEADERS = ("variable", (), ("cost", "time"))


@dataclass
class Custom(Kind):
    first_stage: Path | None = option("FILE", "custom, dependent: the first stage, .lp or .mps.")
    sense: "Sense | None" = option("profit|cost", "custom, dependent: maximise or minimise. [as the file says]")
    opt_out: bool = opt_out_option()

    headers = ("variable", (), ("utility", "profit"))
    input_options = ("first_stage",)
    required: ClassVar = {"first_stage": "an LP or MPS file"}

    def read(self, request: Request) -> "FirstStage":
        from mevstat.io.problem_models import read_first_stage

        first = read_first_stage(cast(Path, self.first_stage), sense=self.sense, encoding=request.format.encoding)
        request.table.spelling.expect(first.stage.variables)
        return first

    def build(self, request: Request) -> Problem:
        from mevstat.problems.custom import two_stage

        first = self.read(request)
        if (column := request.cost_column(required=False)) and column not in (request.columns.ignore or []):
            raise InputError(
                f"{request.name} has a column {column!r}, but {self.first_stage} sets the objective. "
                f"Pass {argument('no_fixed_cost', True)}."
            )
        profit = first.sense == "profit"
        verb = "maximises" if profit else "minimises"
        request.notes.append(f"The first stage {verb}, so the table holds {first.sense}s.")
        advice = f" The first stage {verb}; {argument('sense')} changes that."
        dcps = request.dcps(self.headers if profit else COST_HEADERS, advice=advice)
        V = request.values(dcps, against_costs=bool(first.stage.milp.profit.any()), sign=1 if profit else -1)
        mev = request.distribution(V.columns)
        return Problem(two_stage(V, mev, first, opt_out=self.opt_out), mev)
