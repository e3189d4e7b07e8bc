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
from mevstat.calibration.formula.curved import CurvedDesign, Power
from mevstat.calibration.formula.design import Design
from mevstat.errors import InputError

# The search takes the last steps itself, and so notices when two starts lead to one peak.
_NEAR = 1e-3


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
        found = maximise(objective, [start], specification.region, max_iterations=iterations, tolerance=_NEAR).x
        return found * factors(found)
    return start


def lost_digits(specification: Specification, design: Design, x: Floats) -> list[str]:
    """A warning for each boxcox() whose x^λ is so small that subtracting 1 leaves few of its digits."""
    messages, values = [], specification.values(x)
    for power in design.powers if isinstance(design, CurvedDesign) else ():
        name = specification.utility.names[power.parameter]
        if values[name] * _typical(power) < np.log(1e-9):
            messages.append(
                f"At {name} = {values[name]:.3g}, rounding hides most differences in that term, so the estimates are "
                f"unreliable. Divide what is inside boxcox() by about {np.exp(_typical(power)):.0e}."
            )
    return messages


def _typical(power: Power) -> float:
    """The mean of ln x. Cells that do not count hold 0."""
    return float(power.logs.sum() / max(np.count_nonzero(power.logs), 1))


def _rates(specification: Specification, design: CurvedDesign) -> Floats:
    """−ln c where the row's parameter is a coefficient of the boxcox() whose exponent is the column's."""
    names = specification.utility.names
    rates = np.zeros((len(specification.names),) * 2)
    place = {name: at for at, name in enumerate(specification.names)}
    for power in design.powers:
        own = [design.first + at for at in power.generic]
        own += [at for variable in power.specific for at in design.specific[variable].coefficients]
        if names[power.parameter] in place:
            rows = [place[names[at]] for at in own if names[at] in place]
            rates[rows, place[names[power.parameter]]] = -_typical(power)
    return rates
