"""The words of one section of an LP file, and a cursor that reads numbers, names and sums from them."""

import math
import re
from bisect import bisect_right
from dataclasses import dataclass, field

from mevstat.errors import InputError, quote
from mevstat.solvers.files.model import FileModel, Products

COMPARISONS = {"<": "<=", "<=": "<=", "=<": "<=", ">": ">=", ">=": ">=", "=>": ">=", "=": "=", "==": "="}
INFINITE = ("inf", "infinity")

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_OPERATOR = r"<->|->|[<>]=?|=[<>=]?"
_FIRST = r"[^\s0-9.+\-*^<>=:\[\]()/,;−–—≤≥×·]"
# In CPLEX's dialect an operator ends a name, except in a subscript such as x[a-b]. In Gurobi's only a space does.
_CPLEX_NAME = _FIRST + r"(?:[^\s+\-*^<>=:\[\](−≤≥]+|\[[^\]]*\]|\([^\s()+]*\)|\()*"
_GUROBI_NAME = _FIRST + r"(?:\S*[^\s:])?"
_WORD = {
    gurobi: re.compile(f"{name}|{_NUMBER}|{_OPERATOR}|\\S")
    for gurobi, name in ((False, _CPLEX_NAME), (True, _GUROBI_NAME))
}
_starts_name, _is_number = re.compile(_FIRST).match, re.compile(_NUMBER).fullmatch
_DIGITS = frozenset("0123456789.")


@dataclass
class Sum:
    columns: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    products: Products = field(default_factory=list)
    constant: float = 0.0


class Words:
    """`lines` are the numbered lines of the section. Past their end the cursor finds empty words."""

    def __init__(self, model: FileModel, lines: list[tuple[int, str]], gurobi: bool) -> None:
        self.model, self.gurobi, self.at = model, gurobi, 0
        self.words: list[str] = []
        self._starts: list[int] = []
        self._numbers = [number for number, _ in lines]
        split = _WORD[gurobi].findall
        for _, text in lines:
            self._starts.append(len(self.words))
            self.words += split(text)
        self.count = len(self.words)
        self.words += [""] * 8

    def __bool__(self) -> bool:
        return self.at < self.count

    def peek(self, ahead: int = 0) -> str:
        return self.words[self.at + ahead]

    def skip(self, word: str) -> bool:
        """Pass over `word` if it comes next."""
        found = self.words[self.at].lower() == word
        self.at += found
        return found

    def line(self, ahead: int = 0) -> int:
        return self._numbers[bisect_right(self._starts, max(min(self.at + ahead, self.count - 1), 0)) - 1]

    def unexpected(self, wanted: str, remedy: str = "Correct the line") -> InputError:
        found = quote(self.peek()) if self else "the end of the section"
        return self.model.refusal(self.line(), f"expected {wanted}, but found {found}", remedy)

    def label(self) -> str | None:
        """The name before a colon, if one comes next. It may start with a digit, as in `1st:`."""
        for size in (1, 2):
            first = self.peek()
            if self.peek(size) == ":" and (size == 1 or (first[:1] in _DIGITS and self.line() == self.line(1))):
                self.at += size + 1
                return "".join(self.words[self.at - size - 1 : self.at - 1])
        return None

    def at_name(self) -> bool:
        return bool(_starts_name(self.peek()))

    def variable(self) -> int:
        name = self.peek()
        if name not in self.model.columns:
            if not self.at_name():
                raise self.unexpected("a variable")
            if name.lower() in (*INFINITE, "nan"):
                raise self.unexpected("a variable or a finite number")
            if not self.gurobi and (name[-1] in ",;" or name.count("(") != name.count(")")):
                remedy = "This format has no semicolons, commas or parentheses around terms, so remove them"
                raise self.unexpected("a variable", remedy)
        self.at += 1
        return self.model.column(name)

    def comparison(self) -> str:
        if self.peek() not in COMPARISONS:
            raise self.unexpected("+, -, <=, >= or =")
        self.at += 1
        return COMPARISONS[self.peek(-1)]

    def at_limit(self) -> bool:
        """Whether a number and a comparison come next, as in `-5 <= x`."""
        signed = self.peek() in ("+", "-")
        word = self.peek(signed)
        return self.peek(signed + 1) in COMPARISONS and bool(_is_number(word) or word.lower() in INFINITE)

    def number(self, or_infinite: bool = False) -> float:
        sign, word = self._sign(), self.peek()
        if not (_is_number(word) or (or_infinite and word.lower() in INFINITE)):
            remedy = "Put the variables on the left and one number on the right" if self.at_name() else None
            raise self.unexpected("a number", remedy or "Correct the line")
        if not or_infinite and float(word) == math.inf:
            raise self.unexpected("a finite number")
        self.at += 1
        return sign * float(word)

    def sum(self, in_objective: bool = False) -> Sum:
        """Terms, for as long as a sign joins them."""
        total, words, known, first = Sum(), self.words, self.model.columns, self.at
        while (word := words[at := self.at]) in ("+", "-") or (at == first and word and word not in COMPARISONS):
            # Nearly every term of a large file is a sign, a number and a variable that is known by then.
            column = known.get(words[at + 2])
            if column is not None and word in "+-" and _is_number(words[at + 1]):
                value = float(word + words[at + 1])
                if -math.inf < value < math.inf:
                    total.columns.append(column)
                    total.values.append(value)
                    self.at += 3
                    continue
            value, stated = self._coefficient()
            if self.peek() == "[":
                total.products += self._products(value, in_objective)
            elif stated and not self.at_name() and self.peek(-1) != "*":
                total.constant += value
            else:
                total.columns.append(self.variable())
                total.values.append(value)
        return total

    def _sign(self) -> float:
        sign = 1.0
        while (word := self.words[self.at]) in ("+", "-"):
            sign, self.at = -sign if word == "-" else sign, self.at + 1
        return sign

    def _coefficient(self) -> tuple[float, bool]:
        """The factor of a term, and whether a number states it."""
        sign = self._sign()
        if self.peek()[:1] not in _DIGITS:
            return sign, False
        value = sign * self.number()
        self.skip("*")
        return value, True

    def _products(self, factor: float, in_objective: bool) -> Products:
        self.skip("[")
        products: Products = []
        while not self.skip("]"):
            if products and self.peek() not in ("+", "-"):
                raise self.unexpected("+, - or ]")
            value, left = self._coefficient()[0], self.variable()
            if self.skip("*"):
                products.append((left, self.variable(), value))
            elif self.skip("^") and self.skip("2"):
                products.append((left, left, value))
            else:
                raise self.unexpected("a square or a product", "Keep only x ^ 2 and x * y inside the brackets")
        if self.skip("/"):
            if self.number() != 2:
                raise self.model.refusal(self.line(-1), "the brackets are not divided by 2", "End them in ] / 2")
            factor /= 2
        elif in_objective:
            fault = "the brackets of the objective lack their / 2, so solvers disagree on what they mean"
            raise self.model.refusal(self.line(-1), fault, "Double the terms inside them, and end them in ] / 2")
        return [(left, right, factor * value) for left, right, value in products if value]
