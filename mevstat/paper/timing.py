"""The times of (29), and of (28) in its extensive and its compact form, on one solver."""

import math
import time
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from mevstat._core.checks import one_of
from mevstat._core.types import Method
from mevstat.errors import SolverError
from mevstat.paper.instances import PaperInstance, Purpose, Setting, oscillations
from mevstat.paper.study import Study, notable_nu

Timing: TypeAlias = Literal["none", "quick", "default", "full"]
TimedSolver: TypeAlias = Literal["highs", "gurobi"]

# The most scenarios, and the repetitions, that each level times.
_LEVELS = {"none": (0, 0), "quick": (50, 1), "default": (100, 2), "full": (math.inf, 2)}
# A solve of a millisecond is timed by the median of several.
_TURNS = 15


class TimedModel(NamedTuple):
    setting: Setting
    p: int
    scenarios: int
    solver: TimedSolver

    @property
    def name(self) -> str:
        return f"time-{self.setting.name}-p{self.p}-s{self.scenarios}-{self.solver}"


def timed_models(study: Study, timing: Timing, solver: TimedSolver) -> list[TimedModel]:
    """The models to time: the first repetitions of each notable value of ν. "quick" takes only the highest ν."""
    most, repetitions = _LEVELS[one_of(timing, "The timing", list(_LEVELS))]
    one_of(solver, "The solver", get_args(TimedSolver))
    return [
        TimedModel(Setting(kind, nu, repetition), p, count, solver)
        for kind in study.kinds
        for nu in notable_nu(study.nu, kind)[-1 if timing == "quick" else 0 :]
        for repetition in range(min(repetitions, study.repetitions))
        for p in study.p
        for count in study.scenarios
        if count <= most
    ]


def time_model(study: Study, model: TimedModel) -> dict[str, float]:
    """Seconds from the table of utilities to the solution. Drawing the scenarios is not counted."""
    instance = study.instance(*model.setting)
    seed = study.seed_for(model.setting, Purpose.IN_SAMPLE, model.scenarios)
    theta = np.concatenate(list(oscillations(instance, model.scenarios, study.sampler, seed)))
    # The two short solves alternate, so that other load slows both alike. They also warm the solver up.
    turns = [(_timed(instance, model, "mev"), _timed(instance, model, "sb", scenarios=theta)) for _ in range(_TURNS)]
    (mev, _), (compact, optimum) = np.median(turns, axis=0).tolist()
    extensive, objective = _timed(instance, model, "sb", scenarios=theta, extensive=True)
    if not math.isclose(objective, optimum, rel_tol=1e-6, abs_tol=1e-9):
        raise SolverError(
            f"On {model.setting.name} with p = {model.p} and {model.scenarios} scenarios, the extensive form gives "
            f"{objective} and the compact form {optimum}. They must be equal, so try the other solver."
        )
    return {"seconds_mev": mev, "seconds_compact": compact, "seconds_extensive": extensive}


def _timed(instance: PaperInstance, model: TimedModel, method: Method, **options: Any) -> tuple[float, float]:
    """The seconds and the optimum."""
    start = time.perf_counter()
    solution = instance.program(model.p, opt_out=method == "sb").solve(method, solver=model.solver, **options)
    return time.perf_counter() - start, solution.objective
