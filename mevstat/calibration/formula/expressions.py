"""The arithmetic inside a formula, such as log(income) or I(time^2).

It is interpreted node by node from a short list of operations. Nothing is passed to eval, and there are no
attributes, subscripts or imports, so a formula from a file cannot run code.
"""

import ast
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Ints
from mevstat.errors import InputError, quote, quote_some
from mevstat.tables.labels import in_order, label_text
from mevstat.tables.long import Layout

NAME = r"(?:[^\W\d]|\.(?!\d))[\w.]*"
QUOTED = r"""`[^`]*`|'[^']*'|"[^"]*\""""
# The imaginary part of x·(1 + i·COMPLEX_STEP) carries an exact derivative through every function.
COMPLEX_STEP = 1e-30

_TOKEN = re.compile(rf"{QUOTED}|[\d.]+[eE][-+]?\d+|\d[\d.]*|{NAME}|%in%|&&?|\|\|?|!(?!=)|\^")
# R's operators, as Python's of the same precedence.
_SPELLING = {"^": "**", "&": " and ", "&&": " and ", "|": " or ", "||": " or ", "!": " not ", "%in%": " in "}
_SPELLING |= {"TRUE": "1", "FALSE": "0", "True": "1", "False": "0"} | {w: w for w in ("and", "or", "not", "in")}
_ARITHMETIC: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_ORDER: dict[type, Any] = {ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal}
_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "log": (1, np.log),
    "log2": (1, np.log2),
    "log10": (1, np.log10),
    "log1p": (1, np.log1p),
    "exp": (1, np.exp),
    "sqrt": (1, np.sqrt),
    "abs": (1, lambda x: x * np.sign(x.real)),
    "pmin": (2, np.minimum),
    "pmax": (2, np.maximum),
    "ifelse": (3, lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test.real != 0, yes, no))),
}
_ALIASES = {"factor": "C", "as.factor": "C", "minimum": "pmin", "maximum": "pmax", "where": "ifelse"}
_ARITY = {name: count for name, (count, _) in _FUNCTIONS.items()} | dict.fromkeys(("I", "C", "center", "scale"), 1)


@dataclass(frozen=True)
class Categories:
    codes: Ints
    levels: list[str]  # the reference first


@dataclass
class Context:
    """The table, and what the fit learnt from its own table, which new data must be coded with."""

    layout: Layout
    moments: dict[str, list[float]] = field(default_factory=dict)
    learning: bool = False
    differentiated: str | None = None  # the column that carries a derivative
    relative: bool = True  # whether the derivative is in its logarithm

    def numbers(self, name: str) -> np.ndarray:
        values = self.layout.numbers(name, ", which the formula uses")
        if name != self.differentiated:
            return values
        return values + complex(0, COMPLEX_STEP) * (values if self.relative else 1)

    def categories(self, name: str) -> Categories:
        column = self.layout.source.column(name, ", which the formula uses")
        self.layout.refuse_missing(name, column.isna().to_numpy())
        return self.coded(column)

    def coded(self, column: pd.Series) -> Categories:
        codes, labels = pd.factorize(column)
        levels = list(dict.fromkeys(map(label_text, in_order(labels[np.unique(codes[self.layout.row_open])]))))
        position = {level: at for at, level in enumerate(levels)}
        return Categories(np.array([*(position.get(label_text(one), -1) for one in labels), -1])[codes], levels)

    def holds_text(self, name: str) -> bool:
        """Whether a column is one of categories. A column of numbers with a few stray words is not."""
        column = self.layout.source.column(name, ", which the formula uses")
        if column.dtype.kind in "fiub" or isinstance(column.dtype, pd.CategoricalDtype):
            return column.dtype.kind not in "fiub"
        if column.dtype.kind in "mMc":
            return False
        sample = column.dropna().iloc[:: len(column) // 500 + 1].astype(str)
        return len(sample) > 0 and sample.str.fullmatch(r"\s*[-+]?[\d.,]+([eE][-+]?\d+)?\s*").mean() <= 0.5


class Expression:
    """One factor of a term: a column, or a call such as log(x + 1)."""

    def __init__(self, text: str) -> None:
        self.text = text[1:-1] if re.fullmatch(r"`[^`]*`", text) else text
        self.columns: list[str] = []
        source = _TOKEN.sub(self._translated, f"({text[1:-1]})" if text.startswith("{") else text)
        try:
            self._tree = ast.parse(source.strip(), mode="eval").body
            self._check(self._tree, 0)
        except InputError:
            raise
        except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError):
            raise self._unreadable() from None

    def evaluate(self, context: Context, categorical: bool | None) -> np.ndarray | Categories:
        """A value per row. `categorical` is what the fit found it to be, and None during the fit."""
        tree = self._tree
        if isinstance(tree, ast.Name):
            name = self._column(tree)
            if context.holds_text(name) if categorical is None else categorical:
                return context.categories(name)
            return context.numbers(name)
        with np.errstate(all="ignore"):
            if isinstance(tree, ast.Call) and _function(tree) == "C":
                return self._with_reference(self._categories(tree.args[0], context), tree, context)
            values = np.broadcast_to(self._number(tree, context), context.layout.rows)
        if context.differentiated is None:
            context.layout.refuse(
                ~np.isfinite(values) & context.layout.row_open,
                lambda row: (
                    f"{self.text} is {values[row]} for {context.layout.cell(row)}. "
                    "Change the value or the term, so that it is a finite number."
                ),
            )
        return values

    def _translated(self, found: re.Match[str]) -> str:
        token, rest = found.group(), found.string[found.end() :].lstrip()
        if token in _SPELLING:
            return _SPELLING[token]
        if token[0] in "'\"":
            return repr(token[1:-1])
        if token[0] != "`":
            if not re.fullmatch(NAME, token) or re.match(r"=(?!=)", rest):
                return token
            if rest.startswith("("):
                name = token.removeprefix("np.")
                name = _ALIASES.get(name, name)
                if name not in _ARITY and name != "c":
                    raise InputError(
                        f"The formula calls {token}(), which formulas do not have. "
                        f"Use {', '.join(sorted(_ARITY, key=str.lower))}, or add a column to the table."
                    )
                return name
        self.columns.append(token.strip("`"))
        return f" _{len(self.columns) - 1} "

    def _check(self, node: ast.AST, depth: int) -> None:
        children: list[ast.expr]
        match node:
            case ast.Name(id=name) if re.fullmatch(r"_\d+", name):
                children = []
            case ast.Constant(value=int() | float() as number) if np.isfinite(float(number)):
                children = []
            case ast.BinOp(left, operator, right) if type(operator) in _ARITHMETIC:
                children = [left, right]
            case ast.UnaryOp(ast.USub() | ast.UAdd() | ast.Not(), operand):
                children = [operand]
            case ast.BoolOp(_, operands):
                children = operands
            case ast.Compare(left, [ast.Eq() | ast.NotEq() | ast.In() | ast.NotIn()], [right]) if (
                _literals(right) is not None
            ):
                children = [left]
            case ast.Compare(left, [operator], [right]) if type(operator) in (*_ORDER, ast.Eq, ast.NotEq):
                children = [left, right]
            case ast.Call(ast.Name("C"), [inner], [] | [ast.keyword("reference", ast.Constant())]) if not depth:
                children = [inner]
            case ast.Call(ast.Name(name), arguments, []) if name != "C" and _ARITY.get(name) == len(arguments):
                children = arguments
            case _:
                raise self._unreadable()
        if depth > 100:
            raise self._unreadable()
        for child in children:
            self._check(child, depth + 1)

    def _number(self, node: Any, context: Context) -> Any:
        def value(child: ast.expr) -> Any:
            return self._number(child, context)

        match node:
            case ast.Name():
                return context.numbers(self._column(node))
            case ast.Constant(value=int() | float() as number):
                return np.float64(number)
            case ast.BinOp(left, operator, right):
                return _ARITHMETIC[type(operator)](value(left), value(right))
            case ast.UnaryOp(ast.Not(), operand):
                return _logical(np.equal, value(operand), 0.0)
            case ast.UnaryOp(operator, operand):
                return -value(operand) if isinstance(operator, ast.USub) else value(operand)
            case ast.BoolOp(operator, operands):
                join = np.logical_and if isinstance(operator, ast.And) else np.logical_or
                return reduce(lambda a, b: _logical(join, a, b), map(value, operands))
            case ast.Compare(left, [operator], [right]) if type(operator) in _ORDER:
                return _logical(_ORDER[type(operator)], value(left), value(right))
            case ast.Compare(left, [operator], [right]):
                same = self._same(left, right, context)
                return same if isinstance(operator, ast.Eq | ast.In) else 1 - same
        name, arguments = _function(node), [value(argument) for argument in node.args]
        if name in ("center", "scale"):
            return self._standardised(node, arguments[0], context)
        return arguments[0] if name == "I" else _FUNCTIONS[name][1](*arguments)

    def _same(self, left: ast.expr, right: ast.expr, context: Context) -> Any:
        literals = _literals(right)
        texts = [context.holds_text(self._column(n)) for n in (left, right) if isinstance(n, ast.Name)]
        if not any(texts) and not any(isinstance(one, str) for one in literals or ()):
            number = self._number(left, context)
            others = [self._number(right, context)] if literals is None else literals
            return reduce(np.maximum, (_logical(np.equal, number, other) for other in others))
        own = self._categories(left, context)
        if literals is not None:
            matching = np.isin(own.levels, [label_text(one) for one in literals])
            if context.learning and not matching.any():
                name = self._column(left) if isinstance(left, ast.Name) else "the value"
                raise InputError(
                    f"In {self.text}, {name} is never {quote_some(literals)}. Choose from {quote_some(own.levels)}."
                )
            return matching[own.codes] * 1.0
        other = self._categories(right, context)
        return (pd.Index(other.levels).get_indexer(own.levels)[own.codes] == other.codes) * 1.0

    def _categories(self, node: ast.expr, context: Context) -> Categories:
        if isinstance(node, ast.Name):
            return context.categories(self._column(node))
        values = np.broadcast_to(np.real(self._number(node, context)), context.layout.rows)
        context.layout.refuse_missing(self.text, np.isnan(values))
        return context.coded(pd.Series(values))

    def _with_reference(self, found: Categories, call: Any, context: Context) -> Categories:
        if not call.keywords or not context.learning:
            return found
        reference = label_text(call.keywords[0].value.value)
        if reference not in found.levels:
            raise InputError(f"{self.text} has no level {quote(reference)}. Choose from {quote_some(found.levels)}.")
        levels = [reference, *(level for level in found.levels if level != reference)]
        return Categories(pd.Index(levels).get_indexer(found.levels)[found.codes], levels)

    def _standardised(self, call: ast.Call, values: Any, context: Context) -> Any:
        key = re.sub(r"\b_(\d+)\b", lambda found: self.columns[int(found[1])], ast.unparse(call))
        if context.learning:
            seen = np.broadcast_to(values, context.layout.rows)[context.layout.row_open]
            spread = float(seen.std(ddof=1)) if _function(call) == "scale" else 1.0
            context.moments[key] = [float(seen.mean()), spread]
        if key not in context.moments:
            raise InputError(f"The model lacks the mean for {key}. Fit and save it anew.")
        mean, spread = context.moments[key]
        return (values - mean) / spread

    def _column(self, node: ast.Name) -> str:
        return self.columns[int(node.id[1:])]

    def _unreadable(self) -> InputError:
        return InputError(
            f"The term {self.text[:80]!r} cannot be read. A term may hold columns, numbers, + - * / ^, "
            "comparisons and functions such as log(x) or I(x / 100). Put `backticks` around unusual names."
        )


def _function(call: Any) -> str:
    return str(call.func.id)


def _logical(test: Any, left: Any, right: Any) -> Any:
    """1 or 0, and NaN where an operand is, so that an undefined value never passes for false."""
    return np.where(np.isnan(left) | np.isnan(right), np.nan, test(np.real(left), np.real(right)))


def _literals(node: ast.expr) -> list[Any] | None:
    """The values of 'a', ['a', 'b'] or c('a', 'b'); None for anything else."""
    match node:
        case ast.List(items) | ast.Tuple(items) | ast.Call(ast.Name("c"), items, []):
            pass
        case _:
            items = [node]
    values = [item.value if isinstance(item, ast.Constant) else None for item in items]
    if not values or not all(isinstance(value, str | int | float) for value in values):
        return None
    return [value if isinstance(value, str) else float(value) for value in values]  # type: ignore[arg-type]
