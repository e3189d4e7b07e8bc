"""Indicators and risk where the utilities depend on the decision.

A pooling that adds is the mean of a profit, which has a law and can be foreseen. Any other pools means, not outcomes.
"""

import math
from dataclasses import replace

import numpy as np

from mevstat._core.arrays import Floats
from mevstat._core.checks import whole_number
from mevstat._core.seeds import Seed, as_seed
from mevstat.errors import InputError
from mevstat.mev.mixture import Mixture
from mevstat.mev.noise import Noise
from mevstat.programs.analysis.fixed import law_of_amounts
from mevstat.programs.analysis.indicators import Indicators, with_regrets
from mevstat.programs.analysis.profit import ProfitLaw
from mevstat.programs.dependent.form import DependentForm
from mevstat.programs.dependent.search import is_provable, search
from mevstat.programs.dependent.utilities import Linear
from mevstat.programs.methods.equivalent import Equivalent
from mevstat.programs.recourse.mixture import describe_tastes
from mevstat.programs.sequential.recourse import NO_FORESIGHT, SequentialRecourse
from mevstat.solvers.milp import Options

POOLS_MEANS = "This pooling combines expected values and not outcomes, so the objective has no"


def profit_law(form: DependentForm, x: Floats, draws: int | None, seed: Seed) -> ProfitLaw:
    if not form.adds:
        raise InputError(f"{POOLS_MEANS} distribution. The poolings 'sum' and 'sum_x' have one.")
    amounts = form.weights * (x[form.domain.triggers] if form.pooling == "sum_x" else 1)
    return law_of_amounts(form.recourse_at(x), amounts, form.stage.value(x), form.sense, draws, seed)


def why_no_foresight(form: DependentForm) -> str:
    """Why scenarios cannot be drawn to find the value of perfect information, if they cannot."""
    if not form.adds:
        return f"{POOLS_MEANS} value of perfect information."
    if isinstance(form.noise, SequentialRecourse):
        return NO_FORESIGHT
    if isinstance(form.noise, Mixture) and not isinstance(form.utilities, Linear):
        return "The value of perfect information is not computed, because the spread of tastes changes with the level."
    return ""


def indicators(form: DependentForm, equivalent: Equivalent, draws: int, seed: Seed, options: Options) -> Indicators:
    """Over the scenarios of `equivalent`, or if it has none, exact but for a sampled wait-and-see."""
    draws, seed = 0 if draws == 0 else whole_number(draws, "draws", least=2), as_seed(seed)
    if not is_provable(form):
        raise InputError(
            "The indicators compare proven optima, and this program has only local ones. "
            "Use a named pooling, with linear utilities or levels."
        )
    judge = form.objective(equivalent)
    best, on_means = (form.proven(search(form, form.objective(Equivalent(m)), options)) for m in ("mev", "ev"))
    recourse, eev, notes = judge(best), judge(on_means), tuple(describe_tastes(form.recourse_at(best)))
    given = equivalent.scenarios is not None
    vss = recourse - eev if given else max(recourse - eev, 0.0)  # within the gap, the EV decision can be a hair ahead
    known = Indicators(math.nan, form.reported(recourse), form.reported(eev), math.nan, vss, notes=notes)
    known = replace(known, method="scenarios" if given else "sampled")
    if reason := why_no_foresight(form):
        return replace(known, notes=(*notes, reason))
    if not (given or draws):
        return known
    theta, weights = form.oscillations(equivalent if given else _drawn(form, draws, seed))
    regrets = np.empty(len(weights))
    for k in range(len(weights)):
        knowing = form.objective_over(theta[:, :, k : k + 1], np.ones(1))
        regrets[k] = max(knowing(form.proven(search(form, knowing, options))) - knowing(best), 0)
    if not given:
        return with_regrets(known, regrets, form.sign)
    evpi = float(weights @ regrets)
    return replace(known, wait_and_see=form.reported(recourse + evpi), evpi=evpi, draws=len(weights))


def _drawn(form: DependentForm, draws: int, seed: int) -> Equivalent:
    from mevstat.sampling.tensor import sample

    if isinstance(noise := form.noise, Noise):
        each = [noise.distributions[k] for k in noise.group]
        return Equivalent("sb", sample(each, draws, alternatives=form.alternatives, dcps=form.dcps, seed=seed))
    assert isinstance(noise, Mixture)
    return Equivalent("sb", sample(noise, draws, seed=seed))
