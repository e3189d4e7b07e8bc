"""The columns that a formula's terms expand to, and the names of their coefficients."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import TypeAlias

from mevstat.calibration.formula.expressions import Expression
from mevstat.calibration.formula.parser import Formula, Term
from mevstat.errors import InputError

# A column of the design: its name, and the factors that it multiplies, each with its level if it has any.
Column: TypeAlias = tuple[str, tuple[tuple[Expression, int | None], ...]]
_MOST_COEFFICIENTS = 5_000


class Plan:
    """The columns of the constants, and of each of the three parts. `levels` holds the categories of factors."""

    def __init__(
        self, formula: Formula, levels: Mapping[str, list[str]], alternatives: list[str], reference: str
    ) -> None:
        self.alternatives, self._levels = alternatives, levels
        self.others = [label for label in alternatives if label != reference]
        self.constants: list[Column] = [("asc", ())] if formula.constants else []
        # A constant cancels among generic terms, and the constants stand for that of the other parts.
        self.generic = self._limited(formula.parts[0], True, 1)
        self.per_case = self._limited(formula.parts[1], formula.constants, len(alternatives))
        self.per_alternative = self._limited(formula.parts[2], True, len(alternatives))
        if self.constants and len(self.others) > _MOST_COEFFICIENTS:
            raise _too_many("A constant for each alternative")

    def names(self) -> list[str]:
        return [
            *(f"{name}[{label}]" for name, _ in self.constants for label in self.others),
            *(name for name, _ in self.generic),
            *(f"{name}[{label}]" for name, _ in self.per_case for label in self.others),
            *(f"{name}[{label}]" for name, _ in self.per_alternative for label in self.alternatives),
        ]

    def _limited(self, terms: list[Term], intercept: bool, each: int) -> list[Column]:
        columns = []
        for column in self._part(terms, intercept):
            columns.append(column)
            if len(columns) * each > _MOST_COEFFICIENTS:
                raise _too_many(f"The formula, by {column[0]},")
        return columns

    def _part(self, terms: list[Term], intercept: bool) -> Iterator[Column]:
        """As in R, a factor loses its first level where the term without that factor is in the model too."""
        present: set[frozenset[Expression]] = {frozenset(term) for term in terms} | (
            {frozenset()} if intercept else set()
        )
        for term in terms:
            options: list[list[tuple[str, int | None]]] = []
            for factor in term:
                levels, rest = self._levels.get(factor.text), frozenset(term) - {factor}
                if levels is None:
                    options.append([(factor.text, None)])
                elif rest in present:
                    options.append([(f"{factor.text}[T.{level}]", k) for k, level in enumerate(levels) if k])
                else:
                    options.append([(f"{factor.text}[{level}]", k) for k, level in enumerate(levels)])
                    present.add(rest)
            for picks in product(*options):
                names, codes = zip(*picks, strict=True)
                yield ":".join(names), tuple(zip(term, codes, strict=True))


def _too_many(subject: str) -> InputError:
    return InputError(
        f"{subject} makes more than {_MOST_COEFFICIENTS:,} coefficients. Use fewer categories, "
        "or generic terms only, with | 0 to drop the constants."
    )
