"""The values of a formula's terms, as R computes them from the user's columns.

A term travels as a tree of known operations on numbered columns, and a label as a number. So R parses no text.
"""

import ast
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat.calibration.formula.context import Categories, Context
from mevstat.calibration.formula.expressions import Expression, times
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.formula.plan import Column
from mevstat.tables.labels import label_text
from mevstat.tables.long import Layout

_OPERATORS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "^",
    ast.UAdd: "+",
    ast.USub: "-",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.And: "&",
    ast.Or: "|",
    ast.Not: "!",
}


class _NotForRError(Exception):
    """R would read this part of a term otherwise, or not at all."""


def _call(name: str, *operands: Any) -> dict[str, Any]:
    return {"name": name, "operands": operands}


class Terms:
    """The terms on some available `rows` of a table. On the fit's `own`, R also finds the means for center()."""

    def __init__(self, utility: LinearUtility, layout: Layout, rows: Ints, own: bool) -> None:
        self._levels, self._context = utility.levels, Context(layout, utility.moments)
        self._rows, self._own = np.flatnonzero(layout.row_open), own
        self._wanted = np.searchsorted(self._rows, rows)
        self._columns: list[Floats] = []

    def values(self, terms: Sequence[Column], ask: Callable[..., Any]) -> tuple[Floats, list[str]]:
        """A column for each term, and the names of those that R could not compute, which hold our numbers."""
        trees = [self._term(term) for term in terms]
        values = ask("terms", terms=trees, columns=self._columns, rows=len(self._rows)) if terms else np.empty(0)
        values = values.reshape(len(self._rows), len(terms))
        undefined = np.flatnonzero(~np.isfinite(values).all(axis=0)).tolist()
        for at in undefined:
            with np.errstate(all="ignore"):
                values[:, at] = reduce(times, (self._ours(*factor) for factor in terms[at][1]))[self._rows]
        return values[self._wanted], [terms[at][0] for at in undefined]

    def _ours(self, factor: Expression, level: int | None) -> Any:
        found = factor.with_gaps(self._context, level is not None)
        return found.among([self._levels[factor.text][level or 0]]) if isinstance(found, Categories) else found

    def _term(self, term: Column) -> Any:
        try:
            return reduce(lambda left, right: _call("*", left, right), (self._factor(*one) for one in term[1]))
        except _NotForRError:
            return np.nan

    def _factor(self, factor: Expression, level: int | None) -> Any:
        if level is None:
            return self._tree(factor, factor.tree)
        match factor.tree:
            case (ast.Name() as name) | ast.Call(ast.Name("C"), [ast.Name() as name]):
                return self._among(factor.column_of(name), [self._levels[factor.text][level]])
        raise _NotForRError

    def _among(self, name: str, labels: list[str]) -> Any:
        found = self._context.categories(name)
        codes = [found.levels.index(label) for label in labels if label in found.levels]
        return _call("%in%", self._sent(found.codes), np.array(codes, dtype=float))

    def _sent(self, values: np.ndarray) -> Any:
        self._columns.append(values[self._rows].astype(float))
        return {"column": len(self._columns)}

    def _tree(self, factor: Expression, node: ast.expr) -> Any:
        def call(name: str, *operands: ast.expr) -> Any:
            return _call(name, *(self._tree(factor, operand) for operand in operands))

        match node:
            case ast.Name() if not self._context.holds_text(factor.column_of(node)):
                return self._sent(self._context.numbers(factor.column_of(node)))
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.BinOp(left, operator, right):
                return call(_OPERATORS[type(operator)], left, right)
            case ast.UnaryOp(operator, operand):
                return call(_OPERATORS[type(operator)], operand)
            case ast.BoolOp(operator, operands):
                trees = (self._tree(factor, operand) for operand in operands)
                return reduce(lambda left, right: _call(_OPERATORS[type(operator)], left, right), trees)
            case ast.Compare(left, [ast.Eq() | ast.NotEq() | ast.In() | ast.NotIn() as operator], [right]):
                constants = [one.value for one in ast.walk(right) if isinstance(one, ast.Constant)]
                if isinstance(left, ast.Name) and constants and all(isinstance(one, str) for one in constants):
                    same = self._among(factor.column_of(left), [label_text(one) for one in constants])
                else:
                    several = isinstance(right, ast.List | ast.Tuple) or ast.unparse(right).startswith("c(")
                    same = call("%in%" if several else "==", left, right)
                return same if isinstance(operator, ast.Eq | ast.In) else _call("!", same)
            case ast.Compare(left, [operator], [right]):
                return call(_OPERATORS[type(operator)], left, right)
            case ast.List(items) | ast.Tuple(items):
                return call("c", *items)
            case ast.Call(ast.Name("is_na"), [ast.Name() as operand]):
                return call("is_na", operand)
            case ast.Call(ast.Name("center" | "scale")) if not self._own:
                pass
            case ast.Call(ast.Name(name), operands) if name not in ("C", "is_na"):
                return call(name, *operands)
        raise _NotForRError
