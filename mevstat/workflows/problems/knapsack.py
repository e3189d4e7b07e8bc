"""The knapsack, from a table of items with their weights."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, cast

from mevstat.errors import argument
from mevstat.workflows.options import option
from mevstat.workflows.problems.kind import opt_out_option, utilities_and_costs
from mevstat.workflows.problems.planned import Planned
from mevstat.workflows.request import Problem, Request

if TYPE_CHECKING:
    from mevstat.programs.solution import Solution
    from mevstat.tables.sites import DcpColumns


@dataclass
class Knapsack(Planned):
    capacity: float | None = option("C", "knapsack: the most weight to load.")
    weight: str | None = option("COLUMN", "knapsack: the weights. [weight]")
    opt_out: bool = opt_out_option()

    headers = ("item", ("handler",), ("utility", "profit"))
    column_options = ("site", "fixed_cost")
    required: ClassVar = {"capacity": "the most weight to load"}

    def build(self, request: Request) -> Problem:
        from mevstat.problems.knapsack import knapsack
        from mevstat.tables.sites import named_column

        weight_column = named_column(request.table, self.weight, "weight", argument("weight"))
        cost_column = request.cost_column(required=False)
        plan = self.plan(request, [weight_column, cost_column])
        items = plan.dcps
        weight, capacity = items.attribute(weight_column), cast(float, self.capacity)
        V, cost = utilities_and_costs(request, items, cost_column)
        mev = request.distribution(V.columns)
        program = knapsack(
            V, mev, weight=weight, capacity=capacity, fixed_cost=cost, opt_out=self.opt_out, **plan.keywords()
        )

        def details(solution: "Solution") -> dict[str, Any]:
            return {"weight": float(weight @ solution.x), "capacity": capacity} | plan.details(solution)

        return Problem(program, mev, details)

    @classmethod
    def label_layout(cls, request: Request) -> "DcpColumns":
        return request.layout(cls.headers, (), [request.cost_column(required=False), request.table.find("weight")])
