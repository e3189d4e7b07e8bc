"""Whether probabilities that another program simulated can be those of a mixed logit of ours."""

import math

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat.calibration.mixed.model import MixedModel

# Each of the tests rejects a true model with a chance of about e^(−_RARITY).
_RARITY = 14.0
# The variance of a draw is itself estimated from so many tastes, and is raised by this factor to allow for that.
_TASTES, _MARGIN = 256, 1.5
_OWN_ERROR = 0.001  # of our own integral for each random term, as a share of √(p(1 − p))


def within_simulation_error(
    model: MixedModel, design: Floats, ours: Floats, theirs: Floats, case_of: Ints, person: Ints, draws: int
) -> bool:
    """Whether the gaps are no larger than so many `draws` for each person make them, and lean in no direction.

    Each array has an entry for every available alternative of every case, and the model has no nests. The tests are on
    the sum of the squared gaps, and on weighted sums of the gaps. A wrong mean shows when the weights are a column of
    the `design`, and a wrong spread when they are the log-probabilities.
    """
    gaps, own = theirs - ours, _OWN_ERROR * len(model.random) * np.sqrt(ours * (1 - ours))
    columns = (*design.T, np.log(np.maximum(ours, 1e-3)))
    weights = np.array([column - np.bincount(case_of, ours * column)[case_of] for column in columns])
    squares, variances = np.zeros(person.max() + 1), np.zeros(len(weights))
    for coefficients in _tastes(model):
        drawn = _logit(design @ coefficients, case_of) - ours
        squares += np.bincount(person, drawn**2)
        variances += [np.square(np.bincount(person, row * drawn)).sum() for row in weights]
    squares, variances = (_MARGIN / (_TASTES * draws) * one for one in (squares, variances))
    # Laurent and Massart's bound on a weighted sum of squared normals
    most = squares.sum() + 2 * math.sqrt(_RARITY) * np.linalg.norm(squares) + 2 * _RARITY * squares.max()
    leaning = np.sqrt(2 * _RARITY * variances) + np.abs(weights) @ own
    return bool(
        gaps @ gaps <= (math.sqrt(most) + np.linalg.norm(own)) ** 2 and (np.abs(weights @ gaps) <= leaning).all()
    )


def _tastes(model: MixedModel) -> Floats:
    """Equally likely rows of coefficients, on the scale on which β is 1."""
    (group,) = model.groups(model.estimate)
    rows = np.random.default_rng(0).choice(len(group.weights), _TASTES, p=group.weights / group.weights.sum())
    return group.mev.beta * group.scales[rows, None] * group.coefficients[rows]


def _logit(utilities: Floats, case_of: Ints) -> Floats:
    best = np.full(case_of.max() + 1, -np.inf)
    np.maximum.at(best, case_of, utilities)
    odds = np.exp(utilities - best[case_of])
    return odds / np.bincount(case_of, odds)[case_of]
