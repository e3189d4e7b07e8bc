"""The search for the highest peak of a likelihood of choices, which needs no starting values."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat.calibration.choices.likelihood import ChoiceLikelihood
from mevstat.calibration.choices.logit_stage import LogitFit, LogitStage
from mevstat.calibration.choices.observations import ChoiceData, centred
from mevstat.calibration.choices.ridge import along_ridges
from mevstat.calibration.core.nesting import MAX_RATIO, Nesting
from mevstat.calibration.core.optimiser import Evaluation, Optimum, maximise, newton_step, quasi_newton
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.formula.linear_utility import formula_of
from mevstat.errors import InputError

# Above three times this many cases, a random sample of them finds the peaks, and all of them refine those.
PILOT_CASES = 5_000


@dataclass(frozen=True, eq=False)
class SearchResult:
    specification: Specification
    likelihood: ChoiceLikelihood
    optimum: Optimum
    separated: list[str]  # the parameters that have no finite estimate


def search(
    candidates: list[Specification],
    data: ChoiceData,
    alternatives: pd.Index,
    *,
    unit: str | None,
    starts: int | None,
    max_iterations: int,
) -> SearchResult:
    """Maximise the likelihood. The `candidates` differ only in the sign of the unit's coefficient."""
    if unit is not None and _scale_is_free(candidates[0], unit):
        return _search_and_rescale(candidates, data, alternatives, unit, starts, max_iterations)
    # Tolerances count log-likelihood, so they mean the same for any data only if weights average 1.
    scale = float(data.weights.mean())
    normalised = replace(data, weights=data.weights / scale)
    pilot = _pilot(normalised, candidates[0], unit)
    specification, logit = _logit(candidates, pilot, unit)
    if pilot is not normalised and logit.separated.any():
        pilot = normalised
        specification, logit = _logit(candidates, normalised, unit)
    likelihood, region = ChoiceLikelihood(specification, normalised, alternatives), specification.region
    free = _free_coefficients(specification)
    separated = [name for name, infinite in zip([*free, "beta"], logit.separated, strict=False) if infinite]
    if "beta" in separated:
        separated = specification.names

    plain = unit is None and not specification.nesting.nests and specification.nesting.fixed["beta"] == 1
    plain = plain and free == specification.names
    if plain and logit.optimum.iterations <= max_iterations:
        optimum = logit.optimum
    elif plain:
        origin = np.zeros(len(free))
        optimum = maximise(likelihood.on(pilot).evaluate, [origin], region, max_iterations=max_iterations)
    else:
        enough, most = (None, starts) if starts else _start_counts(specification, len(pilot))
        sample, rough = likelihood.on(pilot), _starts(specification, logit.optimum.x, most)
        points = (along_ridges(specification, sample, start, max_iterations) for start in rough)
        optimum = maximise(sample.evaluate, points, region, max_iterations=max_iterations, enough=enough)
    if pilot is not normalised:
        close = [one for one in optimum.other_optima if one.converged and one.at.value > optimum.at.value - 10]
        growth = len(normalised) / len(pilot)
        near = [quasi_newton(likelihood.evaluate, one.x, one.at.hessian * growth, region) for one in [optimum, *close]]
        refined = maximise(likelihood.evaluate, near, region, max_iterations=max_iterations)
        optimum = replace(refined, starts=optimum.starts)
    optimum = _to_upper_bound(likelihood, specification, optimum)
    at = Evaluation(optimum.at.value * scale, optimum.at.gradient * scale, optimum.at.hessian * scale)
    runaway = [] if separated else _runaway(specification, optimum)
    return SearchResult(specification, likelihood.on(data), replace(optimum, at=at), separated + runaway)


def _scale_is_free(specification: Specification, unit: str) -> bool:
    """Whether nothing but the unit's coefficient ties the model to a scale."""
    nesting, coefficients = specification.nesting, formula_of(specification).coefficients
    return not (
        any(value for name, value in specification.fixed.items() if name != unit and name in coefficients)
        or any(name in nesting.fixed for name in nesting.degrees)
        or any(alpha not in (0, 1) for nest, _ in nesting.walked for alpha in nest.alphas)
    )


def _search_and_rescale(
    candidates: list[Specification],
    data: ChoiceData,
    alternatives: pd.Index,
    unit: str,
    starts: int | None,
    max_iterations: int,
) -> SearchResult:
    """Search with beta at 1 and rescale, so that naming a unit never changes which peak is found."""
    given = candidates[0].nesting
    nesting = Nesting(given.nests, shared=given.shared, fixed=given.fixed | {"beta": 1.0})
    others = {name: value for name, value in candidates[0].fixed.items() if name != unit}
    unitless = replace(candidates[0], nesting=nesting, fixed=others)
    found = search([unitless], data, alternatives, unit=None, starts=starts, max_iterations=max_iterations)
    values = unitless.values(found.optimum.x)
    specification = next((one for one in candidates if values[unit] / one.fixed[unit] > 0), None)
    if specification is None:
        raise _wrong_sign(unit)
    beta = values[unit] / specification.fixed[unit]
    factors = dict.fromkeys(formula_of(unitless).coefficients, 1 / beta) | dict.fromkeys(nesting.degrees, beta)
    x = np.array([values[name] * factors.get(name, 1.0) for name in specification.names])
    likelihood = ChoiceLikelihood(specification, data, alternatives)
    at = likelihood.evaluate(x, 2)
    optimum = replace(found.optimum, x=x, at=at, step=newton_step(at, x, specification.region)[0], other_optima=())
    return SearchResult(
        specification, likelihood, optimum, specification.names if unit in found.separated else found.separated
    )


def _wrong_sign(unit: str | None) -> InputError:
    return InputError(
        f"The choices do not respond to {unit!r} in the direction of the fixed coefficients, so it cannot "
        "set the unit. Check their signs, or name another covariate."
    )


def _pilot(data: ChoiceData, specification: Specification, unit: str | None) -> ChoiceData:
    """A sample of the cases if that identifies the coefficients, and otherwise all of them."""
    size = max(PILOT_CASES, 100 * data.design.size)
    if len(data) <= 3 * size:
        return data
    sample = data.take(np.sort(np.random.default_rng(0).choice(len(data), size, replace=False)))
    return sample if _stage(specification, sample, unit).identification_error() is None else data


def _free_coefficients(specification: Specification) -> list[str]:
    return [name for name in formula_of(specification).coefficients if name not in specification.fixed]


def _stage(specification: Specification, data: ChoiceData, unit: str | None) -> LogitStage:
    """The logit whose parameters are β·coefficient. If β is free, it multiplies the sum of the fixed terms.

    Exponents and scales are held, at 1 unless they are fixed.
    """
    names, fixed = specification.utility.names, specification.fixed
    linear = len(formula_of(specification).coefficients)
    if linear < len(names):
        data = centred(replace(data, design=data.design.frozen(np.array([fixed.get(name, 1.0) for name in names]))))
    free = [at for at, name in enumerate(names[:linear]) if name not in fixed]
    basis, held = np.eye(len(names))[:, free], np.array([fixed.get(name, 0.0) for name in names])
    labels = [names[at] for at in free]
    if "beta" in specification.nesting.fixed:
        return LogitStage(data, labels, basis, held * specification.nesting.fixed["beta"])
    return LogitStage(data, [*labels, str(unit)], np.column_stack([basis, held]), np.zeros(len(names)))


def _logit(candidates: list[Specification], data: ChoiceData, unit: str | None) -> tuple[Specification, LogitFit]:
    fits = []
    for specification in candidates:
        stage = _stage(specification, data, unit)
        if error := stage.identification_error():
            raise error
        fit = stage.fit()
        if "beta" in specification.nesting.fixed or fit.optimum.x[-1] > 0:
            fits.append((specification, fit))
    if not fits:
        raise _wrong_sign(unit)
    return max(fits, key=lambda pair: pair[1].optimum.at.value)


def _start_counts(specification: Specification, cases: int) -> tuple[int, int]:
    """How many starts suffice if they agree, and how many to try if not. Small samples have the most peaks."""
    if specification.nesting.alphas:
        return (3 if cases > 2_000 else 8), 20
    return (2 if cases > 2_000 else 3), 6


def _starts(specification: Specification, logit: Floats, count: int) -> Iterator[Floats]:
    """The logit with weak nests, then with strong ones, then with seeded random nests and alphas."""
    nesting = specification.nesting
    free = len(_free_coefficients(specification))
    ones = [1.0] * (len(specification.free_coefficients) - free)  # the exponents and the scales
    beta = nesting.fixed["beta"] if "beta" in nesting.fixed else logit[-1]
    own = set(nesting.names) - {"beta"}
    rng = np.random.default_rng(0)
    for number in range(count if own else 1):
        ratio = (1.5, 4.0, 8.0)[min(number, 2)] if own else 1.0
        # Within a nest, choices follow β_m·V, which the logit has more nearly measured than β·V.
        shrink = min(ratio, 4.0) ** -0.5
        coefficients = logit[:free] / beta * (shrink if "beta" in nesting.fixed else 1)
        yield np.array([*coefficients, *ones, *nesting.start(beta * shrink, ratio, rng if number > 1 else None)])


def _runaway(specification: Specification, optimum: Optimum) -> list[str]:
    """The exponents and scales whose Newton steps keep their length while the gain fades, so that they have no peak."""
    utility, values = formula_of(specification), specification.values(optimum.x)
    steps = dict(zip(specification.names, optimum.step, strict=True)) if optimum.converged else {}
    shapes = [*utility.formula.exponents, *utility.scales]
    return [name for name in shapes if abs(steps.get(name, 0)) > 1e-2 * max(abs(values[name]), 1)]


def _to_upper_bound(likelihood: ChoiceLikelihood, specification: Specification, optimum: Optimum) -> Optimum:
    """Move a nest's degree to its upper bound if the likelihood still rises that way.

    Where the choices within a nest are certain, the gain becomes too small for the optimiser to get there itself.
    """
    nesting, values = specification.nesting, specification.values(optimum.x)
    steps = dict(zip(specification.names, optimum.step, strict=True))
    fading = [name for name in nesting.degrees[1:] if steps.get(name, 0) > 1e-3 * values[name]]
    if not optimum.converged or not fading:
        return optimum
    values |= dict.fromkeys(fading, MAX_RATIO * values["beta"])
    nesting.raise_to_parents(values)
    x = np.array([values[name] for name in specification.names])
    if not specification.region.holds(x):
        return optimum
    at = likelihood.evaluate(x, 2)
    return replace(optimum, x=x, at=at) if at.value >= optimum.at.value - 1e-9 else optimum
