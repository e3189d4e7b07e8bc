"""The kinds of problem by name, and the check that the options given belong to the one that was asked for."""

from copy import copy
from dataclasses import fields, make_dataclass
from typing import Any

from mevstat._core.checks import one_of
from mevstat.errors import InputError, argument
from mevstat.workflows.inputs import paths_among
from mevstat.workflows.markets.kinds import MARKETS
from mevstat.workflows.options import changed
from mevstat.workflows.problems import custom, dependent, knapsack, location, schedule, tour
from mevstat.workflows.problems.kind import Kind
from mevstat.workflows.processes.options import PROCESS
from mevstat.workflows.request import Request

PROBLEMS: dict[str, type[Kind]] = {
    "location": location.Location,
    "knapsack": knapsack.Knapsack,
    "tsp": tour.Tour,
    "schedule": schedule.Schedule,
    "custom": custom.Custom,
    "dependent": dependent.Dependent,
    **MARKETS,
}

_FIELDS = {member.name: member for kind in PROBLEMS.values() for member in fields(kind)}
# The options of all kinds as one group, since a solve takes them side by side.
KindOptions = make_dataclass("KindOptions", [(name, member.type, copy(member)) for name, member in _FIELDS.items()])


def kind_named(problem: str) -> type[Kind]:
    if one_of(problem, argument("problem"), [*PROBLEMS, PROCESS]) == PROCESS:  # which `solve` has dealt with by now
        raise InputError(f"A process has no scenarios. Draw its paths with solve and {argument('simulate')}.")
    return PROBLEMS[problem]


def chosen_kind(problem: str, options: Any, request: Request) -> Kind:
    """The problem with its own options. The files that they name join the request's inputs."""
    kind, given = kind_named(problem), changed(options)
    for name in (*given, *(name for name in ("site", "fixed_cost") if getattr(request.columns, name))):
        if name not in _option_names(kind):
            users = " or ".join(other for other, theirs in PROBLEMS.items() if name in _option_names(theirs))
            raise InputError(
                f"{argument(name)} does not apply to {argument('problem', problem)}. "
                f"It is for {argument('problem')} {users}."
            )
    if request.instance is not None and (problem != "location" or options.opt_out):
        raise InputError(
            f"{request.name} holds a location problem without opt-out. "
            f"Leave out {argument('problem')} and {argument('opt_out')}."
        )
    for name, what in kind.required.items():
        if name not in given:
            raise InputError(f"{argument('problem', problem)} needs {argument(name)}. Give it {what}.")
    request.inputs += paths_among(*(value for name, value in given.items() if name in kind.input_options))
    return kind(**given)


def _option_names(kind: type[Kind]) -> tuple[str, ...]:
    own = (member.name for member in fields(kind) if member.name not in kind.unused_options)
    return (*own, *kind.column_options)
