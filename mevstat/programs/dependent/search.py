"""Which search finds the best decision: the exact one where it applies, and otherwise local ones."""

from mevstat.errors import InputError
from mevstat.programs.dependent import exact
from mevstat.programs.dependent.form import DependentForm
from mevstat.programs.dependent.objective import Objective
from mevstat.programs.dependent.utilities import Linear
from mevstat.solvers.milp import MilpResult, Options

GAP = 1e-6
# An integer variable gets a binary for each value up to here. Linear utilities can do with breakpoints instead.
MOST_LEVELS, _MOST_LINEAR_LEVELS = 10_000, 20


def is_provable(form: DependentForm) -> bool:
    listed = isinstance(form.utilities, Linear) or all(own is not None for own in form.domain.listed(MOST_LEVELS))
    return listed and isinstance(form.pooling, str)


def search(form: DependentForm, objective: Objective, options: Options, starts: int = 20, seed: int = 0) -> MilpResult:
    if is_provable(form):
        most = _MOST_LINEAR_LEVELS if isinstance(form.utilities, Linear) else MOST_LEVELS
        return exact.solve_exactly(objective, form.domain.listed(most), options)
    if form.stage.extras:
        raise InputError(
            f"The first stage has {form.stage.extras}, which the local search cannot keep. "
            "Use a named pooling with linear utilities or levels, or a linear first stage."
        )
    from mevstat.programs.dependent.local import solve_locally

    return solve_locally(objective, options, starts, seed)
