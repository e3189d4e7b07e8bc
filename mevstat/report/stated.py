"""What the findings of every decision have, and how the page states their amounts."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import pandas as pd

from mevstat._core.display import amounts, percent
from mevstat.errors import InputError
from mevstat.programs.analysis.firmness import Firmness
from mevstat.programs.solution import Solution


class Stated(ABC):
    solution: Solution
    firmness: Firmness | None
    requirements: pd.DataFrame | None

    def __post_init__(self) -> None:
        if self.firmness is not None and not self.firmness.x.equals(self.solution.x):
            raise InputError(
                "firmness= is about another decision. Compute it with program.firmness(..., x=solution.x)."
            )

    @property
    @abstractmethod
    def aim(self) -> str:
        """What the objective is called, such as "expected profit"."""

    @property
    @abstractmethod
    def mean(self) -> float:
        """The decision's expected objective."""

    @property
    @abstractmethod
    def decimals(self) -> int:
        """The one precision of the page."""

    @property
    def noun(self) -> str:
        return self.solution.form.stage.noun

    def amounts(self, values: Iterable[float], signed: bool = False) -> list[str]:
        return amounts(values, 5 * 10.0 ** (3 - self.decimals), signed)

    def amount(self, value: float) -> str:
        return self.amounts([value])[0] or "unknown"

    def difference(self, value: float) -> str:
        """An amount of 0 or more, which reads as 0 only if it is 0."""
        step = 10.0**-self.decimals
        return f"less than {self.amount(step)}" if 0 < value <= step / 2 and self.decimals <= 9 else self.amount(value)

    def with_share(self, value: float) -> str:
        """A difference, with its share of the expected objective where that is not 0."""
        mean = abs(self.mean)
        return f"{self.difference(value)} ({percent(100 * value / mean)})" if mean else self.difference(value)
