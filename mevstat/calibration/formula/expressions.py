"""The arithmetic inside a formula, such as log(income) or I(time^2).

It is interpreted node by node from a short list of operations. Nothing is passed to eval, and there are no
attributes, subscripts or imports, so a formula from a file cannot run code.
"""

import ast
import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from mevstat.calibration.formula.boxcox import boxcox
from mevstat.calibration.formula.context import COMPLEX_STEP, Categories, Context
from mevstat.calibration.formula.degree import BENT, degree
from mevstat.errors import InputError, quote, quote_some
from mevstat.tables.labels import label_text

__all__ = ["COMPLEX_STEP", "NAME", "QUOTED", "Context", "Expression", "times"]

NAME = r"(?:[^\W\d]|\.(?!\d))[\w.]*"
QUOTED = r"""`[^`]*`|'[^']*'|"[^"]*\""""

_TOKEN = re.compile(
    rf"{QUOTED}|\d{{1,4}}\s*:\s*\d{{1,4}}(?![\w.])|[\d.]+[eE][-+]?\d+|\d[\d.]*|{NAME}|%in%|&&?|\|\|?|!(?!=)|\^"
)
# R's operators, as Python's of the same precedence.
_SPELLING = {"^": "**", "&": " and ", "&&": " and ", "|": " or ", "||": " or ", "!": " not ", "%in%": " in "}
_SPELLING |= {"TRUE": "1", "FALSE": "0", "True": "1", "False": "0"} | {w: w for w in ("and", "or", "not", "in")}


def times(left: Any, right: Any) -> Any:
    """A product in which 0 masks a gap: 0 times a missing or undefined value is 0."""
    joint = np.multiply(left, right)
    return np.where((left == 0) | (right == 0), 0.0, joint) if np.isnan(joint.sum()) else joint


def _over(left: Any, right: Any) -> Any:
    ratio = np.divide(left, right)
    return np.where((left == 0) & np.isnan(right), 0.0, ratio) if np.isnan(ratio.sum()) else ratio


_ARITHMETIC: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: times,
    ast.Div: _over,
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
    "boxcox": (2, lambda x, exponent: boxcox(np.log(np.where(x.real > 0, x, np.nan)), exponent)),
    "ifelse": (3, lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test.real != 0, yes, no))),
}
_ALIASES = {"factor": "C", "as.factor": "C", "minimum": "pmin", "maximum": "pmax", "where": "ifelse"}
_ALIASES |= {"isnan": "is.na"}
_ARITY = {name: count for name, (count, _) in _FUNCTIONS.items()}
_ARITY |= dict.fromkeys(("I", "C", "center", "scale", "is.na", "offset"), 1)


class Expression:
    """One factor of a term: a column, or a call such as log(x + 1).

    Of offset(x) and of boxcox(x), whose exponent is estimated, the value is x. `exponent` names that parameter.
    """

    def __init__(self, text: str) -> None:
        self.text = text[1:-1] if re.fullmatch(r"`[^`]*`", text) else text
        self.columns: list[str] = []
        self.operations: set[str] = set()  # the functions that it calls, and ":" for a range
        source = _TOKEN.sub(self._translated, f"({text[1:-1]})" if text.startswith("{") else text)
        try:
            self._tree = ast.parse(source.strip(), mode="eval").body
            role = _role(self._tree) if not text.startswith("{") else None
            if role:
                self._tree = ast.Call(ast.Name("I"), self._tree.args, [])  # type: ignore[attr-defined]
            self._check(self._tree, 0)
        except InputError:
            raise
        except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError):
            raise self._unreadable() from None
        self.is_offset = role == "offset"
        self.exponent = f"exponent[{text[text.index('(') + 1 : -1].strip()}]" if role == "boxcox" else None

    @property
    def tree(self) -> ast.expr:
        """The checked syntax tree, in which `column_of` tells what a name stands for."""
        return self._tree

    def evaluate(self, context: Context, categorical: bool | None) -> np.ndarray | Categories:
        """As `with_gaps`, but a number that is not finite is refused."""
        values = self.with_gaps(context, categorical)
        if context.differentiated is None and not isinstance(values, Categories):
            faulty = ~np.isfinite(values) & context.layout.row_open
            context.layout.refuse(faulty, lambda row: self.fault(context, row, values[row]))
        return values

    def with_gaps(self, context: Context, categorical: bool | None) -> np.ndarray | Categories:
        """A value per row, NaN where it has none. `categorical` is what the fit found it to be, or None in the fit."""
        tree = self._tree
        # A stored model keeps the meaning with which it was fitted.
        if context.learning and "%in%" in self.text and any(map(_tests_bare_arithmetic, ast.walk(tree))):
            raise InputError(
                f"In {self.text[:80]}, %in% follows arithmetic without brackets, which can be read in two ways. "
                "Write x * (g %in% c(1, 2)) for R's reading, or (x * g) %in% c(1, 2)."
            )
        if isinstance(tree, ast.Name):
            name = self.column_of(tree)
            if context.holds_text(name) if categorical is None else categorical:
                return context.factor(name)
            return context.numbers(name)
        with np.errstate(all="ignore"):
            if isinstance(tree, ast.Call) and _function(tree) == "C":
                inner = tree.args[0]
                plain = isinstance(inner, ast.Name)
                found = context.factor(self.column_of(inner)) if plain else self._categories(inner, context)
                return self._with_reference(found, tree, context)
            return np.broadcast_to(self._number(tree, context), context.layout.rows)

    def degree_in(self, column: str) -> int:
        """0 if it lacks the column, 1 if it is a straight line in it, and otherwise `BENT`."""
        found = degree(self._tree, lambda name: self.column_of(name) == column)
        return BENT if found and self.exponent else found

    def fault(self, context: Context, row: int, value: float) -> str:
        """Why there is no usable value on this row."""
        if np.isnan(value) and (gap := context.gap(self.columns, row)):
            return gap
        if self.exponent and np.isfinite(value):
            return (
                f"{self.text} is taken of {value:g} for {context.layout.cell(row)}, but needs numbers above 0. "
                "Add a constant inside it, or mask such rows as in boxcox(x):I(x > 0)."
            )
        return (
            f"{self.text} is {value} for {context.layout.cell(row)}. "
            "Change the value or the term, so that it is a finite number."
        )

    def _translated(self, found: re.Match[str]) -> str:
        token, rest = found.group(), found.string[found.end() :].lstrip()
        if token in _SPELLING:
            return _SPELLING[token]
        if token[0] in "'\"":
            return repr(token[1:-1])
        if span := re.fullmatch(r"(\d+)\s*:\s*(\d+)", token):  # R's 1:3
            self.operations.add(":")
            low, high = sorted(map(int, span.groups()))
            return f"[{', '.join(map(str, range(low, high + 1)))}]"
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
                self.operations.add(name)
                return name.replace(".", "_")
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
            case ast.Compare(ast.Constant(str()), [ast.Eq() | ast.NotEq()], [ast.Name() as right]):
                children = [right]
            case ast.Compare(left, [operator], [right]) if type(operator) in (*_ORDER, ast.Eq, ast.NotEq):
                children = [left, right]
            case ast.Call(ast.Name("C"), [inner], [] | [ast.keyword("reference", ast.Constant())]) if not depth:
                children = [inner]
            case ast.Call(ast.Name("is_na"), [inner], []):
                children = [inner]
            case ast.Call() if role := _role(node):
                raise InputError(
                    f"In {self.text[:80]}, {role}(...) stands inside another expression. Make it a term of its own"
                    + (", and join other factors to it with a colon." if role == "boxcox" else ".")
                )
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
                return context.numbers(self.column_of(node))
            case ast.Constant(value=int() | float() as number):
                return np.float64(number)
            case ast.BinOp(left, operator, right):
                return _ARITHMETIC[type(operator)](value(left), value(right))
            case ast.UnaryOp(ast.Not(), operand):
                return _logical(np.equal, value(operand), 0.0)
            case ast.UnaryOp(operator, operand):
                return -value(operand) if isinstance(operator, ast.USub) else value(operand)
            case ast.BoolOp(operator, operands):
                decisive = isinstance(operator, ast.Or)
                return reduce(lambda a, b: _joined(decisive, a, b), map(value, operands))
            case ast.Compare(left, [operator], [right]) if type(operator) in _ORDER:
                return _logical(_ORDER[type(operator)], value(left), value(right))
            case ast.Compare(left, [operator], [right]):
                same = self._same(left, right, context)
                return same if isinstance(operator, ast.Eq | ast.In) else 1 - same
            case ast.Call(ast.Name("is_na"), [inner]):
                plain = isinstance(inner, ast.Name)
                return 1.0 * (context.is_missing(self.column_of(inner)) if plain else np.isnan(value(inner)))
        name, arguments = _function(node), [value(argument) for argument in node.args]
        if name in ("center", "scale"):
            return self._standardised(node, arguments[0], context)
        return arguments[0] if name == "I" else _FUNCTIONS[name][1](*arguments)

    def _same(self, left: ast.expr, right: ast.expr, context: Context) -> Any:
        if isinstance(left, ast.Constant) and isinstance(right, ast.Name):
            left, right = right, left
        literals, name = _literals(right), self.column_of(left) if isinstance(left, ast.Name) else None
        texts = filter(context.holds_text, [self.column_of(n) for n in (left, right) if isinstance(n, ast.Name)])
        if all(map(context.holds_codes, texts)) and not any(isinstance(one, str) for one in literals or ()):
            number = self._number(left, context)
            if literals is None:
                return _logical(np.equal, number, self._number(right, context))
            if context.learning and name is not None:
                context.check_codes(self.text, name, literals, number)
            return np.where(np.isnan(number), np.nan, np.isin(np.real(number), literals))
        context.layout.source.spelling.expect(literals or ())
        own = self._categories(left, context)
        if literals is not None:
            if context.learning:
                context.check_labels(self.text, name or "the value", literals, own.levels)
            elif name is not None and context.differentiated is None:
                context.check_spellings(self.text, name, literals, own.levels)
            return own.among([label_text(one) for one in literals])
        other = self._categories(right, context)
        same = np.append(pd.Index(other.levels).get_indexer(own.levels), -1)[own.codes] == other.codes
        return np.where((own.codes < 0) | (other.codes < 0), np.nan, same)

    def _categories(self, node: ast.expr, context: Context) -> Categories:
        if isinstance(node, ast.Name):
            return context.categories(self.column_of(node))
        values = np.broadcast_to(np.real(self._number(node, context)), context.layout.rows)
        return context.coded(pd.Series(values))

    def _with_reference(self, found: Categories, call: Any, context: Context) -> Categories:
        if not call.keywords or not context.learning:
            return found
        reference = label_text(call.keywords[0].value.value)
        if reference not in found.levels:
            raise InputError(f"{self.text} has no level {quote(reference)}. Choose from {quote_some(found.levels)}.")
        return found.starting_with(reference)

    def _standardised(self, call: ast.Call, values: Any, context: Context) -> Any:
        key = re.sub(r"\b_(\d+)\b", lambda found: self.columns[int(found[1])], ast.unparse(call))
        if context.learning:
            seen = np.broadcast_to(values, context.layout.rows)[context.layout.row_open]
            seen = seen[np.isfinite(seen)] if np.isfinite(seen).sum() > 1 else seen
            spread = float(seen.std(ddof=1)) if _function(call) == "scale" else 1.0
            context.moments[key] = [float(seen.mean()), spread]
        if key not in context.moments:
            raise InputError(f"The model lacks the mean for {key}. Fit and save it anew.")
        mean, spread = context.moments[key]
        return (values - mean) / spread

    def column_of(self, node: Any) -> str:
        return self.columns[int(node.id[1:])]

    def _unreadable(self) -> InputError:
        return InputError(
            f"The term {self.text[:80]!r} cannot be read. A term may hold columns, numbers, + - * / ^, "
            "comparisons and functions such as log(x) or I(x / 100). Put `backticks` around unusual names."
        )


def _function(call: Any) -> str:
    return str(call.func.id)


def _tests_bare_arithmetic(node: ast.AST) -> bool:
    """R's %in% binds more tightly than + - * /, and Python's `in`, which stands for it here, less tightly."""
    match node:
        case ast.Compare(ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div()) as left, [ast.In()]):
            return left.col_offset == node.col_offset  # a bracket would start earlier
    return False


def _role(node: ast.AST) -> str | None:
    """The name of a call that the model acts on: offset(x), or boxcox(x) without an exponent."""
    match node:
        case ast.Call(ast.Name("offset" | "boxcox" as name), [_], []):
            return name
    return None


def _joined(decisive: bool, left: Any, right: Any) -> Any:
    """R's | and &. An operand of the `decisive` truth settles the result, even if the other is undefined."""
    settled = [~np.isnan(one) & ((np.real(one) != 0) == decisive) for one in (left, right)]
    return np.where(settled[0] | settled[1], decisive, np.where(np.isnan(left) | np.isnan(right), np.nan, not decisive))


def _logical(test: Any, left: Any, right: Any) -> Any:
    """1 or 0, and NaN where an operand is, so that an undefined value never passes for false."""
    return np.where(np.isnan(left) | np.isnan(right), np.nan, test(np.real(left), np.real(right)))


def _literals(node: ast.expr) -> list[Any] | None:
    """The values of 'a', ['a', 'b'] or c('a', 'b'); None for anything else."""
    match node:
        case ast.Call(ast.Name("c"), items, []) if any(isinstance(item, ast.List) for item in items):  # c(1:3, 7)
            items = [one for item in items for one in (item.elts if isinstance(item, ast.List) else [item])]
        case ast.List(items) | ast.Tuple(items) | ast.Call(ast.Name("c"), items, []):
            pass
        case _:
            items = [node]
    values = [_literal(item) for item in items]
    return None if not values or None in values else values


def _literal(node: ast.expr) -> str | float | None:
    match node:
        case ast.Constant(value=str() as text):
            return text
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.UnaryOp(ast.USub(), ast.Constant(value=int() | float() as number)):
            return -float(number)
    return None
