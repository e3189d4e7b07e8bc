"""Facility location, from a table of sites or an instance file."""

from dataclasses import dataclass

from mevstat._core.checks import whole_number
from mevstat.errors import argument
from mevstat.workflows.options import option
from mevstat.workflows.problems.kind import Kind, opt_out_option, utilities_and_costs
from mevstat.workflows.request import Problem, Request


@dataclass
class Location(Kind):
    max_open: int | None = option("P", "Open at most this many sites. [no limit]")
    opt_out: bool = opt_out_option()

    headers = ("site", (), ("utility",))
    column_options = ("site", "fixed_cost")

    def build(self, request: Request) -> Problem:
        from mevstat.problems.location import facility_location

        limit = None if self.max_open is None else whole_number(self.max_open, argument("max_open"))
        if request.instance is not None:
            request.notes.append("MEV and the expected profits are by the closed-form values that the file stores.")
            return Problem(request.instance.program(limit), None)
        column = request.cost_column()
        V, cost = utilities_and_costs(request, request.dcps(self.headers, attributes=[column]), column)
        mev = request.distribution(V.columns)
        return Problem(facility_location(V, mev, fixed_cost=cost, max_open=limit, opt_out=self.opt_out), mev)
