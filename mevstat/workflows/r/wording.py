"""Messages in R's terms.

The library spells arguments through `errors.argument`, and `r_argument` is R's way. What else of Python a message
holds, `for_r` rewords by the rules below. It leaves quoted text alone, since that is the user's.
"""

import ast
import json
import math
import re
from collections.abc import Callable, Mapping

# Whole phrases, which the general rules would turn into no working R.
_PHRASES = {
    "Give a whole number of 0 or more, None, or a numpy.random.Generator": "Give a whole number of 0 or more",
    "Give a pair (lower, upper), with None for an open end": "Give c(lower, upper), with -Inf or Inf for an open end",
    "{'time': (None, 0), 'beta[road]': (1, 5)}": 'list(time = c(-Inf, 0), "beta[road]" = c(1, 5))',
    "sample(mev, n, alternatives=V.columns, dcps=V.index)": (
        "sample_mev(mev, n, alternatives = colnames(V), dcps = rownames(V))"
    ),
    "See mev.correlation()": "See mev_moments()",
    "They are in params,": "They are in coef(),",
    "Give a DataFrame with a column per path, such as table.set_index(['from', 'to'])": (
        "Give a data frame with the columns from and to, and a column per path"
    ),
    "Python's process.std": "process$std",
    "Run: pip install 'mevstat[dask]'": 'Run install_mevstat(extras = "dask")',
    "Run: pip install 'mevstat[fast]'": 'Run install_mevstat(extras = "fast")',
    "Run: pip install gurobipy": 'Run install_mevstat(extras = "gurobi")',
    "program.profit(x).cvar(q)": "their profit()",
    "[...]": "c(...)",
}
_FUNCTIONS = {
    "Logit": "logit",
    "NestedLogit": "nested_logit",
    "CrossNestedLogit": "cross_nested_logit",
    "Nest": "mev_nest",
    "Mixture": "mixture",
    "Limit": "limit",
    "Market": "market",
    "FirstStage": "first_stage",
    "sample": "sample_mev",
}
_WORDS = {"True": "TRUE", "False": "FALSE", "None": "NULL", "NaN": "NA", "nan": "NA", "<NA>": "NA", "inf": "Inf"}
_KINDS = {
    "dict, Series or list": "vector",
    "dict or Series": "named vector",
    "Series or dict": "named vector",
    "list or dict": "list",
    "dict or list": "list",
    "DataFrame or dict": "data frame",
    "pandas DataFrame": "data frame",
    "DataFrame": "data frame",
    "DataArray": "three-way array",
    "ndarray": "vector",
    "Series": "named vector",
    "dict": "named list",
    "tuple": "list",
    "list of labels": "vector of labels",
    "str": "string",
    "int": "number",
    "float": "number",
    "bool": "logical value",
    "NoneType": "NULL",
    "Nest": "mev_nest()",
    "Mixture": "mixture",
    "FirstStage": "first_stage()",
}
_OWNERS = "fit|model|program|solution|process|market|mev"
# A word that stands alone, and so is no part of a path, a column's name or a formula.
_BEFORE, _AFTER = r"(?<![^\s(])", r"(?=$|[\s,;:)]|\.(?:\s|$))"
_QUOTED = r"""(?<!\w)'(?:[^'\\]|\\.)*'(?!\w)|"(?:[^"\\]|\\.)*\""""


def r_argument(keyword: str, value: object) -> str:
    """An argument as R's user types it."""
    return f"`{keyword}`" if value is None else f"{keyword} = {r_value(value)}"


def r_value(value: object) -> str:
    """A value as R code."""
    if isinstance(value, Mapping | list | tuple):
        items = list(value.values() if isinstance(value, Mapping) else value)
        parts = [r_value(item) for item in items]
        if isinstance(value, Mapping):
            parts = [f"{_r_name(key)} = {part}" for key, part in zip(value, parts, strict=True)]
        is_flat = items and not any(item is None or isinstance(item, Mapping | list | tuple) for item in items)
        return f"{'c' if is_flat else 'list'}({', '.join(parts)})"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, float) and math.isinf(value):
        return "Inf" if value > 0 else "-Inf"
    return _WORDS.get(str(value), str(value))


def for_r(message: str) -> str:
    """The message with R's words for Python's."""
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    message = re.sub(f"{_QUOTED}|{_VALUE_FOLLOWS}{_LITERAL}", _literal, message)
    for pattern, rule in _RULES:
        message = re.sub(f"(?P<quoted>{_QUOTED})|{pattern}", _unless_quoted(rule), message)
    return message


def _r_name(key: object) -> str:
    return str(key) if re.fullmatch(r"[A-Za-z][\w.]*", str(key)) else r_value(str(key))


def _literal(match: re.Match[str]) -> str:
    if match[0][0] in "'\"":
        return match[0]
    try:
        return r_value(ast.literal_eval(match[0]))
    except (ValueError, SyntaxError, TypeError):
        return match[0]


def _unless_quoted(rule: Callable[[re.Match[str]], str]) -> Callable[[re.Match[str]], str]:
    return lambda match: match["quoted"] or rule(match)


def _any_of(words: Mapping[str, str]) -> str:
    return "|".join(map(re.escape, words))


def _brackets(depth: int) -> str:
    """A pattern for a list or dict that holds others up to this depth."""
    inner = f"|{_brackets(depth - 1)}" if depth else ""
    return rf"[\[{{](?:{_QUOTED}|[^\[\]{{}}'\"]{inner})*+[\]}}]"


_LITERAL = _brackets(2)
# Elsewhere, [0, 1] is more likely an interval than a list.
_VALUE_FOLLOWS = r"(?:(?<=such as )|(?<=given )|(?<= is )|(?<= are )|(?<= )(?=[\[{]'))"
_RULES: list[tuple[str, Callable[[re.Match[str]], str]]] = [
    (r"Series or DataFrame whose index says which, .*?rename_axis\(.*?\)", lambda m: "matrix whose names say which"),
    (
        rf"{_BEFORE}(?P<owner>{_OWNERS})\.(?P<name>\w+)\((?P<end>\)?)",
        lambda m: f"{m['name']}({m['owner']}{m['end'] or ', '}",
    ),
    (
        rf"(?<![^\s(=])(?P<owner>{_OWNERS})\.(?P<name>mev|x|mixture|dcps|std){_AFTER}",
        lambda m: f"{m['owner']}${m['name']}",
    ),
    (rf"(?<![^\s(=\[])(?P<name>{_any_of(_FUNCTIONS)})\(", lambda m: f"{_FUNCTIONS[m['name']]}("),
    (rf"{_BEFORE}(?P<name>[a-z_]{{2,}}|V)={_AFTER}", lambda m: f"`{m['name']}`"),
    (rf"{_BEFORE}(?P<name>[a-z_]+)=(?=['\"\d.]|True|False|\w+[($])", lambda m: f"{m['name']} = "),
    (rf"{_BEFORE}(?P<sign>-?)(?P<word>{_any_of(_WORDS)}){_AFTER}", lambda m: m["sign"] + _WORDS[m["word"]]),
    (rf"(?<=\b[aA] )(?P<kind>{_any_of(_KINDS)}){_AFTER}", lambda m: _KINDS[m["kind"]]),
    (r"has the shape \((?P<length>\d+),\)", lambda m: f"has the length {m['length']}"),
    (r"named list(?=[\w ]*,? such as c\()", lambda m: "named vector"),
]
