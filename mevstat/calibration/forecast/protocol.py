"""What a model of choices supplies, so that every forecast works with it.

To the forecasts each case is a weighted list of tastes, and each taste chooses by an MEV model. A plain model has one
taste, latent classes have one per class, and a mixed logit has one per draw. The probabilities, the expected best
utility and the marginal utilities of each case follow from that, and so does all that is built on them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat.mev.graph import Graph


@dataclass(frozen=True, eq=False)
class Tastes:
    """Some tastes of a run of cases. An axis of length 1 stands for a value that is the same along it.

    Grids are (alternative, taste, case), over the alternatives of the table's layout. They may hold anything where
    an alternative is unavailable.
    """

    graph: Graph  # over the predictor's `alternatives`
    weights: Floats  # (taste, case); those of a case sum to 1 over all its `Tastes`
    utilities: Floats  # the grid that the graph turns into probabilities, with the scale and any offsets in it
    marginal: Callable[[str], Floats]  # the derivative of each of `utilities` in its own cell of a column
    coefficient: Callable[[str], Floats]  # one of the formula's coefficients, without the scale, as (taste, case)
    scale: Floats | float = 1.0  # (taste, case); utilities / scale are in the model's unit
    weight_slopes: Callable[[str], Floats] | None = None  # the derivative of `weights` in a column of the case


TastesOf = Callable[[slice], Iterable[Tastes]]


class Predictor(ABC):
    """A model joined to one table, which has been read once."""

    alternatives: pd.Index  # those of the layout, and then any nest members that the table lacks
    tastes_per_case: int = 1  # sets how many cases are taken at a time

    @abstractmethod
    def at(self, x: Floats) -> TastesOf:
        """The tastes of any run of cases at these values of the estimated parameters. Threads call the result.

        Simulated tastes must be the same draws for every `x`, case and table, so that differences hold no noise.
        """

    @abstractmethod
    def take(self, cases: Ints) -> "Predictor":
        """The predictor of these cases, in this order. A case may be repeated."""
