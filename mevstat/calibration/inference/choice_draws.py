"""Choices drawn from a fitted model, for the parametric bootstrap."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat.calibration.core.likelihood import ChoiceSets


class DrawnChoices(NamedTuple):
    """Each row is one of the fit's `cases` with a new choice. A case that counts several choices may be on several."""

    cases: Ints
    chosen: Ints
    weights: Floats


def draw_choices(
    data: ChoiceSets, log_chances: Callable[[Ints], Floats], rng: np.random.Generator, counts: bool
) -> DrawnChoices:
    """`log_chances` gives each case's log-probability of a given alternative.

    If the weights are `counts`, a case stands for that many independent choices.
    """
    chances = np.array(
        [
            np.exp(log_chances(np.where(offered, alternative, data.chosen))) * offered
            for alternative, offered in enumerate(data.open)
        ]
    )
    chances /= chances.sum(axis=0)
    if counts and (data.weights > 1).any():
        drawn = rng.multinomial(np.rint(data.weights).astype(np.int64), chances.T) * data.open.T
        cases, chosen = np.nonzero(drawn)
        return DrawnChoices(cases, chosen, drawn[cases, chosen].astype(float))
    totals = chances.cumsum(axis=0)
    chosen = (totals <= rng.random(len(data.chosen)) * totals[-1]).sum(axis=0)
    return DrawnChoices(np.arange(len(chosen)), chosen, data.weights)
