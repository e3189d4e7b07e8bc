"""What an LP or MPS file states, in terms that do not depend on the format."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from mevstat._core.arrays import first_true, no_negative_zero
from mevstat.errors import InputError, quote, warn
from mevstat.solvers.milp import Milp

# In both formats, a bound or a limit of this size stands for none.
NO_LIMIT = 1e20

# Terms coefficient · x_i · x_j, as (i, j, coefficient).
Products: TypeAlias = list[tuple[int, int, float]]
Side: TypeAlias = Literal["lower", "upper"]


@dataclass(frozen=True, eq=False)
class Named:
    """A model with its names. With `minimise`, the file's objective is the negative of the profit."""

    milp: Milp
    variables: list[str]
    constraints: list[str]
    minimise: bool


class OrderedSet(NamedTuple):
    """A special ordered set (SOS) of type 1 or 2, with the weight of each of its variables."""

    kind: int
    weights: dict[int, float]


@dataclass(eq=False)
class FileModel:
    """A reader fills this in as it goes. Variables and rows are numbered in the order of their first mention.

    `minimise` is None if the file states no direction. `general` holds the lines of Gurobi's general constraints as
    they stand. `doubt` is a reason to suspect that a file without a direction is meant to maximise.
    """

    source: str
    suffix: str
    minimise: bool | None = None
    doubt: str = ""
    columns: dict[str, int] = field(default_factory=dict)
    objective: dict[int, float] = field(default_factory=dict)
    constant: float = 0.0
    row_names: list[str] = field(default_factory=list)
    row_lower: list[float] = field(default_factory=list)
    row_upper: list[float] = field(default_factory=list)
    entry_rows: list[int] = field(default_factory=list)
    entry_columns: list[int] = field(default_factory=list)
    entry_values: list[float] = field(default_factory=list)
    bounds: dict[Side, dict[int, float]] = field(default_factory=lambda: {"lower": {}, "upper": {}})
    bound_lines: dict[int, int] = field(default_factory=dict)
    integer: set[int] = field(default_factory=set)
    binary: set[int] = field(default_factory=set)
    semi_continuous: set[int] = field(default_factory=set)
    objective_products: Products = field(default_factory=list)
    row_products: dict[int, Products] = field(default_factory=dict)
    indicators: dict[int, tuple[int, int]] = field(default_factory=dict)
    sets: list[OrderedSet] = field(default_factory=list)
    general: list[tuple[int, str]] = field(default_factory=list)

    @property
    def is_linear(self) -> bool:
        products = self.objective_products or self.row_products
        return not (products or self.semi_continuous or self.indicators or self.sets or self.general)

    def refusal(self, line: int, fault: str, remedy: str) -> InputError:
        return InputError(f"{self.source}, line {line}: {fault}. {remedy}.")

    def caution(self, line: int, doubt: str, remedy: str) -> None:
        warn(f"{self.source}, line {line}: {doubt}. {remedy}.")

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def name_of(self, column: int) -> str:
        return quote(list(self.columns)[column])

    def add_row(self, name: str, lower: float, upper: float) -> int:
        self.row_names.append(name)
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        return len(self.row_names) - 1

    def set_bound(self, column: int, side: Side, value: float, line: int) -> None:
        earlier = self.bounds[side].get(column, value)
        if earlier != value and abs(earlier) < NO_LIMIT:
            fault = f"{self.name_of(column)} gets the {side} bound {value:g}, but already has {earlier:g}"
            raise self.refusal(line, fault, "Keep one of the two")
        self.bounds[side][column], self.bound_lines[column] = value, line

    def named(self, minimise: bool) -> Named:
        """The linear part, as a profit. It has the rows of quadratic and indicator constraints too."""
        count, sign = len(self.columns), -1.0 if minimise else 1.0
        objective, lower, upper = np.zeros(count), np.zeros(count), np.full(count, math.inf)
        for array, given in ((objective, self.objective), (lower, self.bounds["lower"]), (upper, self.bounds["upper"])):
            array[list(given)] = list(given.values())
        lower[lower <= -NO_LIMIT], upper[upper >= NO_LIMIT] = -math.inf, math.inf
        whole, binary = np.zeros(count, dtype=bool), [*self.binary, *(k for k, _ in self.indicators.values())]
        whole[[*self.integer, *binary]] = True
        least, most = np.where(whole, np.ceil(lower - 1e-9), lower), np.where(whole, np.floor(upper + 1e-9), upper)
        least[binary], most[binary] = np.maximum(least[binary], 0), np.minimum(most[binary], 1)
        if (k := first_true((least > most) | (least == math.inf) | (most == -math.inf))) is not None:
            kind = "binary " if k in binary else "whole " if whole[k] else ""
            remedy = "Widen its bounds" if k in self.bounds["lower"] else "State a lower bound, which is 0 by default"
            fault = f"no {kind}value of {self.name_of(k)} lies from {lower[k]:g} to {upper[k]:g}"
            raise self.refusal(self.bound_lines[k], fault, remedy)
        entries = (self.entry_values, (self.entry_rows, self.entry_columns))
        matrix = sparse.csr_array(entries, shape=(len(self.row_names), count), dtype=float)
        matrix.eliminate_zeros()
        row_lower, row_upper = np.array(self.row_lower, dtype=float), np.array(self.row_upper, dtype=float)
        ranged = row_lower < row_upper
        milp = Milp(
            profit=no_negative_zero(sign * objective),
            matrix=matrix,
            row_lower=np.where(ranged & (row_lower <= -NO_LIMIT), -math.inf, row_lower),
            row_upper=np.where(ranged & (row_upper >= NO_LIMIT), math.inf, row_upper),
            lower=no_negative_zero(least),
            upper=most,
            integer=whole,
            offset=no_negative_zero(sign * self.constant),
        )
        return Named(milp, list(self.columns), self.row_names, minimise)
