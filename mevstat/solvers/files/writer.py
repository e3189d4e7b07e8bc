"""Write a linear model as an LP or MPS file. Every number keeps all its digits, however small or large it is."""

import math
import re
import unicodedata
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path

from mevstat._core.arrays import no_negative_zero
from mevstat.solvers.files.model import Named

_KEYWORDS = re.compile(
    r"\d|e\d|(e|st|end|free|inf|infinity|nan|bounds?|bin|binary|binaries|gen|generals?|integers?|semis?|sos|obj|"
    r"subject|such|min|max|(min|max)im(um|i[sz]e)|name|rows|columns|rhs|ranges|endata|objsense|marker|"
    r"gencons|pwlobj|scenario|lazy|user|constant|quadobj|qmatrix|qsection|qcmatrix|csection|indicators|sets)?$",
    re.IGNORECASE,
)
# Older readers stop at 255 or 510 characters a line, and a name may have 200.
_LINE = 100


def write(named: Named, path: Path) -> None:
    """The names must be those of `portable_names`."""
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{line}\n" for line in (_lp_lines if path.suffix == ".lp" else _mps_lines)(named))


def _number(value: float) -> str:
    """The shortest text that reads back as the same float. Every reader takes 1e30 for no limit."""
    return repr(math.copysign(1e30, value) if math.isinf(value) else no_negative_zero(value)).removesuffix(".0")


def _objective(named: Named) -> tuple[list[float], float]:
    sign = -1.0 if named.minimise else 1.0
    return (sign * named.milp.profit).tolist(), sign * float(named.milp.offset)


def _lp_lines(named: Named) -> Iterator[str]:
    milp, names = named.milp, named.variables
    objective, constant = _objective(named)
    yield "Minimize" if named.minimise else "Maximize"
    # With every variable in the objective, none is lost and their order stays.
    yield from _wrapped(["obj:", *map(_term, objective, names), *([_term(constant, "").rstrip()] if constant else [])])
    yield "Subject To"
    starts, taken = milp.matrix.indptr.tolist(), set(named.constraints)
    for row, name in enumerate(named.constraints):
        entries = slice(starts[row], starts[row + 1])
        pairs = zip(milp.matrix.data[entries].tolist(), milp.matrix.indices[entries].tolist(), strict=True)
        terms = [_term(value, names[column]) for value, column in pairs] or [f"0 {names[0]}"]
        lower, upper = float(milp.row_lower[row]), float(milp.row_upper[row])
        if -math.inf < lower < upper < math.inf:
            # Gurobi misreads lower <= ... <= upper, so a range takes two rows.
            yield from _wrapped([f"{_unused(name + '_lower', taken)}:", *terms, f">= {_number(lower)}"])
            name, lower = _unused(name + "_upper", taken), -math.inf
        sense, limit = ("=", lower) if lower == upper else ("<=", upper) if lower == -math.inf else (">=", lower)
        yield from _wrapped([f"{name}:", *terms, f"{sense} {_number(limit)}"])
    yield "Bounds"
    kinds: dict[str, list[str]] = {"Binaries": [], "Generals": []}
    for name, lower, upper, whole in zip(names, milp.lower.tolist(), milp.upper.tolist(), milp.integer, strict=True):
        binary = whole and (lower, upper) == (0, 1)
        if whole:
            kinds["Binaries" if binary else "Generals"].append(name)
        if lower == upper:
            yield f" {name} = {_number(lower)}"
        elif upper < math.inf and not binary:
            yield f" {'-inf' if lower == -math.inf else _number(lower)} <= {name} <= {_number(upper)}"
        elif lower:
            yield f" {name} free" if lower == -math.inf else f" {name} >= {_number(lower)}"
    for heading, members in kinds.items():
        if members:
            yield heading
            yield from _wrapped(members)
    yield "End"


def _term(value: float, name: str) -> str:
    return f"{'-' if value < 0 else '+'} {_number(abs(value))} {name}"


def _wrapped(words: list[str]) -> Iterator[str]:
    line = ""
    for word in words:
        if line and len(line) + len(word) > _LINE:
            yield line
            line = "  "
        line += f" {word}"
    yield line


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _mps_lines(named: Named) -> Iterator[str]:
    milp, rows = named.milp, named.constraints
    objective, constant = _objective(named)
    limits = list(map(_mps_row, milp.row_lower.tolist(), milp.row_upper.tolist()))
    yield from ["NAME", *([] if named.minimise else ["OBJSENSE", "    MAX"]), "ROWS", " N  obj"]
    yield from (f" {kind}  {name}" for name, (kind, _, _) in zip(rows, limits, strict=True))
    yield "COLUMNS"
    matrix, marked = milp.matrix.tocsc(), False
    starts = matrix.indptr.tolist()
    for column, name in enumerate(named.variables):
        if milp.integer[column] != marked:
            marked = not marked
            yield _marker(marked)
        yield _fields("", name, "obj", objective[column])
        entries = slice(starts[column], starts[column + 1])
        for row, value in zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True):
            yield _fields("", name, rows[row], value)
    yield from [_marker(False)] * marked
    yield "RHS"
    yield from [_fields("", "RHS", "obj", -constant)] * bool(constant)
    yield from (_fields("", "RHS", name, limit) for name, (_, limit, _) in zip(rows, limits, strict=True) if limit)
    if ranges := [
        _fields("", "RANGES", name, width) for name, (_, _, width) in zip(rows, limits, strict=True) if width
    ]:
        yield from ["RANGES", *ranges]
    yield "BOUNDS"
    bounds = zip(named.variables, milp.lower.tolist(), milp.upper.tolist(), milp.integer, strict=True)
    for name, lower, upper, whole in bounds:
        if lower == upper:
            yield _fields("FX", "BOUND", name, lower)
        elif (lower, upper) == (-math.inf, math.inf):
            yield _fields("FR", "BOUND", name)
        else:
            # Some readers take an integer without bounds for a binary.
            if lower or whole:
                yield _fields("MI", "BOUND", name) if lower == -math.inf else _fields("LO", "BOUND", name, lower)
            if upper < math.inf:
                yield _fields("UP", "BOUND", name, upper)
    yield "ENDATA"


def _mps_row(lower: float, upper: float) -> tuple[str, float, float]:
    """The type, the right-hand side and the range. The limit nearer to 0 is stated, and the other follows from it."""
    if lower == upper:
        return "E", lower, 0.0
    width = upper - lower if math.isfinite(upper - lower) else 0.0
    return ("G", lower, width) if abs(lower) < abs(upper) else ("L", upper, width)


def _fields(kind: str, first: str, second: str, value: float | None = None) -> str:
    return f" {kind:2} {first:8}  {second:8}  {'' if value is None else _number(value)}".rstrip()


def _marker(opens: bool) -> str:
    return f"    MARKER    'MARKER'                 '{'INTORG' if opens else 'INTEND'}'"


def portable_names(labels: Iterable[Hashable], prefix: str) -> list[str]:
    """Distinct names of ASCII letters, digits and underscores, which every solver reads. Such a label is kept."""
    given = [str(label) if not isinstance(label, tuple) else "_".join(map(str, label)) for label in labels]
    plain = [_plain(text, prefix) for text in given]
    reserved, used = {name for name, text in zip(plain, given, strict=True) if name == text}, set()
    for place, text in enumerate(given):
        while plain[place] in used or (plain[place] != text and plain[place] in reserved):
            plain[place] += f"_{place + 1}"
        used.add(plain[place])
    return plain


def _plain(text: str, prefix: str) -> str:
    if not (text.isascii() and text.isidentifier()):
        letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
        text = re.sub(r"\W+", "_", letters).strip("_")
    return f"{prefix}_{text}"[:200] if _KEYWORDS.match(text) else text[:200]
