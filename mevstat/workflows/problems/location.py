"""Facility location, from a table of sites or an instance file."""

from dataclasses import dataclass

from mevstat._core.checks import whole_number
from mevstat.errors import InputError, argument
from mevstat.workflows.problems.kind import opt_out_option, utilities_and_costs
from mevstat.workflows.problems.planned import Planned
from mevstat.workflows.request import Problem, Request


@dataclass
class Location(Planned):
    opt_out: bool = opt_out_option()

    headers = ("site", (), ("utility",))
    column_options = ("site", "fixed_cost")

    def build(self, request: Request) -> Problem:
        from mevstat.problems.location import facility_location

        limit = None if self.max_open is None else whole_number(self.max_open, argument("max_open"))
        if request.instance is not None:
            if self.planned:
                raise InputError(f"{request.name} is an instance file. For {argument(self.planned[0])}, use a table.")
            request.notes.append("MEV and the expected profits are by the closed-form values that the file stores.")
            return Problem(request.instance.program(limit), None)
        column = request.cost_column()
        plan = self.plan(request, [column])
        V, cost = utilities_and_costs(request, plan.dcps, column)
        mev = request.distribution(V.columns)
        program = facility_location(V, mev, fixed_cost=cost, opt_out=self.opt_out, **plan.keywords())
        return Problem(program, mev, plan.details)
