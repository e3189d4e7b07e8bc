"""A short cut along the ridge that a Box-Cox term makes in a likelihood.

If x is typically c, the coefficient of boxcox(x) must shrink like c^−λ as the exponent λ grows. Newton's method creeps
along that curve unless c is near 1. With the coefficient measured as b·c^(λ−1), the ridge is straight.
"""

from contextlib import suppress

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.calibration.choices.likelihood import ChoiceLikelihood
from mevstat.calibration.core.optimiser import Evaluation, maximise
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.formula.curved import CurvedDesign
from mevstat.errors import InputError


def along_ridges(specification: Specification, likelihood: ChoiceLikelihood, start: Floats, iterations: int) -> Floats:
    """A point near the peak that `start`, whose exponents are 1, leads to. It is `start` if none is estimated."""
    design = likelihood.data.design
    if not isinstance(design, CurvedDesign) or not (rates := _rates(specification, design)).any():
        return start

    def factors(straight: Floats) -> Floats:
        return np.exp(rates @ (straight - 1))

    def objective(straight: Floats, order: int) -> Evaluation:
        with np.errstate(all="ignore"):
            factor = factors(straight)
            at = likelihood.evaluate(x := straight * factor, order)
            if order < 2:
                return at  # the optimiser takes only its value
            jacobian = np.diag(factor) + x[:, None] * rates
            mixed = (at.gradient * factor)[:, None] * rates
            bend = mixed + mixed.T + rates.T @ ((at.gradient * x)[:, None] * rates)
            return Evaluation(at.value, at.gradient @ jacobian, jacobian.T @ at.hessian @ jacobian + bend)

    with suppress(InputError):  # an unusable start, which the search itself passes over
        found = maximise(objective, [start], specification.region, max_iterations=iterations).x
        return found * factors(found)
    return start


def _rates(specification: Specification, design: CurvedDesign) -> Floats:
    """−ln c where the row's parameter is a coefficient of the boxcox() whose exponent is the column's."""
    names = specification.utility.names
    rates = np.zeros((len(specification.names),) * 2)
    place = {name: at for at, name in enumerate(specification.names)}
    for power in design.powers:
        own = [design.first + at for at in power.generic]
        own += [at for variable in power.specific for at in design.specific[variable].coefficients]
        if names[power.parameter] in place and power.logs.any():
            rows = [place[names[at]] for at in own if names[at] in place]
            rates[rows, place[names[power.parameter]]] = -power.logs[power.logs != 0].mean()
    return rates
