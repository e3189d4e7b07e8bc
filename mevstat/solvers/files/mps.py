"""Read the MPS format, free or in fixed columns, with the extensions of CPLEX and Gurobi."""

import math
import re
from collections.abc import Callable

from mevstat.errors import InputError, quote
from mevstat.solvers.files.model import FileModel, OrderedSet, Products

_DIRECTIONS = {f"{stem}{end}": stem == "MIN" for stem in ("MIN", "MAX") for end in ("", "IMIZE", "IMISE", "IMUM")}
_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
_UNSUPPORTED = ("PWLOBJ", "SCENARIOS", "CSECTION", "SETS", "DELAYEDROWS", "MODELCUTS", "PWLNAM", "PWLCON")
_WITH_VALUE, _WITHOUT_VALUE = ("UP", "LO", "FX", "LI", "UI", "SC", "SI"), ("FR", "MI", "PL", "BV")
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_IN_COLUMNS = re.compile(r" [^\t]{2} [^\t]{8}  [^\t]{8}  [^\t]{12}   [^\t]{8}  [^\t]{12} *")
# What `rows` holds for the objective, and for the other rows of type N, which limit nothing.
_OBJECTIVE, _FREE = -1, -2


def read_mps(text: str, source: str) -> FileModel:
    lines = text.split("\n")
    if "endata" not in (lowered := text.lower()) and "rows" in lowered:
        last = len(text.rstrip().split("\n"))
        raise InputError(
            f"{source}: it ends at line {last} without ENDATA, so it may be cut short. Give the whole file."
        )
    free = _Reader(source, str.split)
    try:
        return free.read(lines)
    except InputError as refusal:
        # Only fixed columns let a name hold spaces. The reading that gets further knows the real fault.
        fixed = _Reader(source, _fixed_fields)
        try:
            return fixed.read(lines)
        except InputError as other:
            raise (other if fixed.line > free.line else refusal) from None


def _fixed_fields(line: str) -> list[str]:
    if "'MARKER'" in line or not _IN_COLUMNS.fullmatch(line.ljust(61)):
        return line.split()
    return [field for start, stop in _FIELDS if (field := line[start:stop].strip())]


class _Reader:
    def __init__(self, source: str, split: Callable[[str], list[str]]) -> None:
        self.model, self.split, self.line, self.section = FileModel(source, ".mps"), split, 1, ""
        self.rows: dict[str, int] = {}
        self.kinds: list[str] = []
        self.objective_name: str | None = None
        self.marked = False
        self.entered: set[tuple[int, int]] = set()
        self.set_names: dict[str, str] = {}
        self.limits: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.squares: dict[tuple[int, int], tuple[float, int]] = {}
        self.quadratic_row = _OBJECTIVE
        self.readers: dict[str, Callable[[list[str]], None]] = {
            "OBJSENSE": self._direction,
            "OBJSENS": self._direction,
            "OBJNAME": self._objective_name,
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._row),
            "COLUMNS": self._column,
            "RHS": self._limit,
            "RANGES": self._limit,
            "BOUNDS": self._bound,
            "SOS": self._ordered_set,
            **dict.fromkeys(_QUADRATIC, self._product),
            "INDICATORS": self._indicator,
        }

    def read(self, lines: list[str]) -> FileModel:
        headings = {"NAME", "GENCONS", "ENDATA", *self.readers, *_UNSUPPORTED}
        for number, text in enumerate(lines, 1):
            if not (fields := self.split(text)):
                continue
            self.line = number
            if fields[0][0] == "*" and (text[0] == "*" or fields[0] == "*" or not self.rows):
                self._comment(text)
            elif self.section == "ENDATA":
                raise self._refusal("the file goes on after ENDATA", "Give one model, with ENDATA as its last line")
            elif fields[0].upper() in headings and self._is_heading(text, fields):
                self._enter(text.split())
            elif self.section == "GENCONS":
                self.model.general.append((number, text))
            elif self.section in self.readers:
                self.readers[self.section](_without_remark(fields, self.rows) if "$" in text else fields)
            else:
                raise self._refusal(f"expected a section such as ROWS, but found {quote(text.strip()[:40])}")
        if self.section != "ENDATA":
            raise self._refusal("expected ENDATA", "Give the whole file")
        self._finish()
        return self.model

    def _refusal(self, fault: str, remedy: str = "Correct the line") -> InputError:
        return self.model.refusal(self.line, fault, remedy)

    def _require(self, holds: bool, wanted: str, fields: list[str]) -> None:
        if not holds:
            raise self._refusal(f"expected {wanted} in {self.section}, but found {quote(' '.join(fields)[:60])}")

    def _comment(self, text: str) -> None:
        # PuLP states the direction only in a comment.
        if stated := re.fullmatch(r"\s*\*\s*SENSE\s*:\s*(\w+)\s*", text, re.IGNORECASE):
            self._direction([stated.group(1)])
        elif not self.rows and re.search(r"\bmax(imi[sz]\w+)?\b", text, re.IGNORECASE):
            self.model.doubt = f"the comment in line {self.line} speaks of a maximum"

    def _is_heading(self, text: str, fields: list[str]) -> bool:
        """A row, a column or a set may be called RHS too, but its line has more fields."""
        word = fields[0].upper()
        if not self.rows and self.section != "OBJNAME":
            return True
        if text[0].isspace():
            return len(fields) == 1 and not (self.section == "GENCONS" and fields[0] in self.model.columns)
        return len(fields) == 1 or (len(fields) == 2 and not (word == "RHS" and self.section == "RHS"))

    def _enter(self, fields: list[str]) -> None:
        self._close_products()
        self.section, rest = fields[0].upper(), fields[1:]
        if self.section in _UNSUPPORTED:
            remedy = "Give one scenario, and state the terms as linear, quadratic or general constraints"
            raise self._refusal(f"the section {self.section} is not supported", remedy)
        if self.section in ("QSECTION", "QCMATRIX"):
            self._require(len(rest) == 1, "the name of a row", fields)
            self.quadratic_row = self._known_row(rest[0])
            if (self.quadratic_row == _OBJECTIVE) != (self.section == "QSECTION"):
                remedy = "Use QUADOBJ for the objective, and QCMATRIX for a constraint"
                raise self._refusal(f"solvers disagree on the factor of {self.section} for this row", remedy)
        elif rest and self.section.startswith("OBJ"):
            self.readers[self.section](rest)
        elif self.section not in ("NAME", "LAZYCONS"):
            self._require(not rest, "nothing after the heading", fields)

    def _number(self, word: str, or_infinite: bool = False) -> float:
        try:
            value = float(word)
        except ValueError:
            fortran = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+))[dD]([-+]?\d+)", word)
            value = float("e".join(fortran.groups())) if fortran else math.nan
        if "_" in word or not (math.isfinite(value) or (or_infinite and math.isinf(value))):
            raise self._refusal(f"expected a finite number, but found {quote(word)}")
        return value

    def _known_row(self, name: str) -> int:
        if name not in self.rows:
            raise self._refusal(f"no row is called {quote(name)}", "Correct the name, or add the row to ROWS")
        return self.rows[name]

    def _known_column(self, name: str) -> int:
        if name not in self.model.columns:
            raise self._refusal(f"no variable is called {quote(name)}", "Correct the name, or add it to COLUMNS")
        return self.model.columns[name]

    def _one_set(self, name: str) -> None:
        first = self.set_names.setdefault(self.section, name)
        if name != first:
            fault = f"{self.section} has the set {quote(name)} as well as {quote(first)}"
            raise self._refusal(fault, "Keep one set, or give all lines the same set name")

    def _direction(self, fields: list[str]) -> None:
        if len(fields) != 1 or (minimise := _DIRECTIONS.get(fields[0].upper())) is None:
            raise self._refusal(f"expected the direction MAX or MIN, but found {quote(' '.join(fields)[:40])}")
        if self.model.minimise not in (None, minimise):
            raise self._refusal("the file both maximises and minimises", "Keep one direction")
        self.model.minimise = minimise

    def _objective_name(self, fields: list[str]) -> None:
        self._require(len(fields) == 1 and not self.rows, "the name of one row, before ROWS,", fields)
        self.objective_name = fields[0]

    def _row(self, fields: list[str]) -> None:
        kind = fields[0].upper()
        if kind == "N" and len(fields) == 6:
            raise self._refusal("the model has several objectives", "Blend them into one")
        self._require(len(fields) == 2 and kind in ("N", "L", "G", "E"), "N, L, G or E and a name", fields)
        if (name := fields[1]) in self.rows:
            raise self._refusal(f"a second row is called {quote(name)}", "Give each row its own name")
        if kind != "N":
            self.rows[name] = self.model.add_row(name, -math.inf, math.inf)
            self.kinds.append(kind)
        elif self.objective_name in (None, name):
            self.rows[name], self.objective_name = _OBJECTIVE, name
        else:
            self.rows[name] = _FREE

    def _column(self, fields: list[str]) -> None:
        model = self.model
        if len(fields) == 3 and fields[1].upper() in ("'MARKER'", '"MARKER"', "MARKER") and fields[1] not in self.rows:
            wanted = "INTEND" if self.marked else "INTORG"
            self._require(fields[2].strip("'\"").upper() == wanted, f"the marker '{wanted}'", fields)
            self.marked = not self.marked
            return
        self._require(len(fields) in (3, 5), "a variable and one or two pairs of a row and a number", fields)
        column = model.column(fields[0])
        if self.marked:
            model.integer.add(column)
        for place in range(1, len(fields), 2):
            row, value = self._known_row(fields[place]), self._number(fields[place + 1])
            if row == _FREE:
                continue
            if (row, column) in self.entered:
                fault = f"{quote(fields[0])} has a second coefficient in the row {quote(fields[place])}"
                raise self._refusal(fault, "Give their sum once")
            self.entered.add((row, column))
            if row == _OBJECTIVE:
                model.objective[column] = value
            else:
                model.entry_rows.append(row)
                model.entry_columns.append(column)
                model.entry_values.append(value)

    def _limit(self, fields: list[str]) -> None:
        self._require(2 <= len(fields) <= 5, "one or two pairs of a row and a number", fields)
        if len(fields) % 2:
            self._one_set(fields[0])
        given = self.limits[self.section]
        for place in range(len(fields) % 2, len(fields), 2):
            row = self._known_row(fields[place])
            self._require(row >= 0 or self.section == "RHS", "a row of type L, G or E", fields)
            value = self._number(fields[place + 1], or_infinite=row != _OBJECTIVE)
            if math.isinf(value) and self.section == "RHS" and row >= 0:
                self._require(self.kinds[row] == ("L" if value > 0 else "G"), "a limit that can be met", fields)
            if row in given and row != _FREE:
                raise self._refusal(f"the row {quote(fields[place])} is in {self.section} twice", "Keep one value")
            given[row] = value

    def _bound(self, fields: list[str]) -> None:
        model, kind, rest = self.model, fields[0].upper(), fields[1:]
        self._require(kind in _WITH_VALUE + _WITHOUT_VALUE, "a type of bound such as UP, LO or FX", fields)
        # The name of the set may be left out, and a type that needs no value may have one.
        if len(rest) == 3 or (len(rest) == 2 and kind in _WITHOUT_VALUE and not self._is_valued(rest)):
            self._one_set(rest.pop(0))
        self._require(len(rest) == 2 or (len(rest) == 1 and kind in _WITHOUT_VALUE), "a variable and a bound", fields)
        column, value = self._known_column(rest[0]), self._number(rest[1], True) if rest[1:] else math.nan
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf}.get(kind)
        upper = value if kind in ("UP", "UI", "FX", "SC", "SI") else math.inf if kind in ("FR", "PL") else None
        if lower is not None:
            model.set_bound(column, "lower", lower, self.line)
        if upper is not None:
            model.set_bound(column, "upper", upper, self.line)
        if kind == "BV":
            model.binary.add(column)
        if kind in ("LI", "UI", "SI"):
            model.integer.add(column)
        if kind in ("SC", "SI"):
            model.semi_continuous.add(column)

    def _is_valued(self, pair: list[str]) -> bool:
        """Whether two fields are a variable and a value, and not a set and a variable."""
        return pair[0] in self.model.columns and pair[1] not in self.model.columns

    def _ordered_set(self, fields: list[str]) -> None:
        model = self.model
        if fields[0].upper() in ("S1", "S2") and not (model.sets and self._is_member(fields)):
            model.sets.append(OrderedSet(int(fields[0][1]), {}))
            return
        member = fields[-1].rsplit(":", 1) if len(fields) == 1 else fields[-2:]
        self._require(bool(model.sets) and len(member) == 2 and len(fields) <= 3, "a variable and its weight", fields)
        model.sets[-1].weights[self._known_column(member[0])] = self._number(member[1])

    def _is_member(self, fields: list[str]) -> bool:
        """A variable or a set may itself be called S1."""
        return len(fields) in (2, 3) and fields[-2] in self.model.columns and fields[-1][0] in "+-.0123456789"

    def _product(self, fields: list[str]) -> None:
        self._require(len(fields) == 3, "two variables and a number", fields)
        pair = self._known_column(fields[0]), self._known_column(fields[1])
        if pair in self.squares:
            raise self._refusal(f"{quote(fields[0])} and {quote(fields[1])} are listed twice", "Give their sum once")
        self.squares[pair] = (self._number(fields[2]), self.line)

    def _close_products(self) -> None:
        """The objective is x'Qx / 2 and a constraint has x'Qx. QUADOBJ lists one triangle of Q."""
        whole = self.section in ("QMATRIX", "QCMATRIX")
        factor = 1.0 if self.section == "QCMATRIX" else 0.5
        products: Products = []
        for (left, right), (value, line) in self.squares.items():
            if left != right and ((right, left) in self.squares) != whole and self.section != "QCMATRIX":
                remedy = "List each pair of variables once in QUADOBJ, or in both orders in QMATRIX"
                fault = f"{self.section} has this pair in {'one order only' if whole else 'both orders'}"
                raise self.model.refusal(line, fault, remedy)
            if value:
                products.append((left, right, value * factor * (1 if whole or left == right else 2)))
        if self.section != "QCMATRIX":
            self.model.objective_products += products
        elif products and self.quadratic_row != _FREE:
            self.model.row_products.setdefault(self.quadratic_row, []).extend(products)
        self.squares = {}

    def _indicator(self, fields: list[str]) -> None:
        self._require(len(fields) == 4 and fields[0].upper() == "IF", "IF, a row, a variable and 0 or 1", fields)
        row, value = self._known_row(fields[1]), self._number(fields[3])
        plain = row >= 0 and row not in self.model.indicators and row not in self.model.row_products
        self._require(plain and value in (0, 1), "one indicator of 0 or 1 for a linear constraint", fields)
        self.model.indicators[row] = (self._known_column(fields[2]), int(value))

    def _finish(self) -> None:
        model, limits, ranges = self.model, self.limits["RHS"], self.limits["RANGES"]
        if self.objective_name is not None and self.rows.get(self.objective_name) != _OBJECTIVE:
            raise self._refusal(f"OBJNAME names {quote(self.objective_name)}, which is no row of type N", "Correct it")
        model.constant = -limits.get(_OBJECTIVE, 0.0)
        for row, kind in enumerate(self.kinds):
            limit, width = limits.get(row, 0.0), ranges.get(row, 0.0 if kind == "E" else math.inf)
            downward = kind == "L" or (kind == "E" and width < 0)
            other = math.inf if math.isinf(width) else abs(width) + (-limit if downward else limit)
            model.row_lower[row], model.row_upper[row] = (-other, limit) if downward else (limit, other)
        # Between markers, an integer without any bound is binary, as in Gurobi and HiGHS.
        model.binary |= model.integer - model.bound_lines.keys()
        negative = [k for k, upper in model.bounds["upper"].items() if upper < 0 and k not in model.bounds["lower"]]
        model.bounds["lower"] |= dict.fromkeys(negative, -math.inf)
        if negative:
            doubt = f"{model.name_of(negative[0])} has a negative upper bound, so it is taken to have no lower bound"
            model.caution(model.bound_lines[negative[0]], doubt, "State its lower bound, with MI or LO")


def _without_remark(fields: list[str], rows: dict[str, int]) -> list[str]:
    """A dollar sign starts a remark where the name of a row could start, unless a row has that name."""
    for place in range(2, len(fields)):
        if fields[place][0] == "$" and fields[place] not in rows and (place > 2 or len(fields[0]) == 1):
            return fields[:place]
    return fields
