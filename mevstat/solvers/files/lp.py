"""Read the LP format, in the dialects of CPLEX and Gurobi. PuLP, Pyomo, linopy and HiGHS write the first."""

import math
import re

from mevstat.errors import quote
from mevstat.solvers.files.lp_words import COMPARISONS, Words
from mevstat.solvers.files.model import FileModel, OrderedSet

_GUROBI_HEADER = "LP format - for model browsing"
_COMMENT = re.compile(r"\\.*|/\*(?<!\S/\*)[\s\S]*?\*/")
_HEADINGS = {
    "maximise": r"max(?:imi[sz]e|imum)?",
    "minimise": r"min(?:imi[sz]e|imum)?",
    "constraints": r"subject\s+to|such\s+that|st\.?|s\.t\.?",
    "more_constraints": r"lazy\s+constraints(?:\s+[123]\s*$)?|user\s+cuts",
    "general": r"general\s+constraints?|gencons|g\.c\.",
    "bounds": r"bounds?",
    "binary": r"bin(?:ary|aries)?",
    "integer": r"gen(?:erals?)?|integers?",
    "semi_continuous": r"semi-continuous|semis?",
    "sos": r"sos",
    "unsupported": r"pwlobj|scenario(?=\s+\S+\s*$)",
    "end": r"end",
}
_HEADING = re.compile(
    r"(\s*)(?:" + "|".join(f"(?P<{name}>{words})" for name, words in _HEADINGS.items()) + r")(?::\s*$|(?!\S))",
    re.IGNORECASE,
)
# After these, a word such as `gen` is a name in a statement, and no heading.
_CONTINUES = re.compile(r"\s*(?:[-+*^<>=:]|free\s*$)", re.IGNORECASE)
_OBJECTIVES, _LISTS = ("maximise", "minimise"), ("binary", "integer", "semi_continuous")
_MIRRORED = {"<=": ">=", ">=": "<=", "=": "="}


def read_lp(text: str, source: str) -> FileModel:
    return _Reader(text, source).read()


class _Reader:
    def __init__(self, text: str, source: str) -> None:
        self.model, self.gurobi = FileModel(source, ".lp"), _GUROBI_HEADER in text[:1000]
        self.spaced = self.gurobi or bool(re.match(r"\\\* \S* \*\\\n(Max|Min)imize\n", text))  # or by PuLP
        self.text = _COMMENT.sub(lambda comment: "\n" * comment.group().count("\n"), text)
        self.lines = [(number, line) for number, line in enumerate(self.text.split("\n"), 1) if line.strip()]
        self.section, self.indent = "", 0
        # Most writers indent all but the headings, which tells a variable called `gen` from the heading.
        self.indented = len(self.lines) > 1 and not self.lines[0][1][0].isspace() and self.lines[1][1][0].isspace()

    def read(self) -> FileModel:
        self._refuse_numbers_in_names()
        body: list[tuple[int, str]] = []
        for number, line in self.lines:
            if (heading := _HEADING.match(line)) and self._is_heading(heading, number):
                self._read_section(body)
                self._enter(heading, number)
                body, line = [], line[heading.end() :]
            if self.section in ("", "end") and line.strip():
                wanted = "nothing after `end`" if self.section else "`maximize` or `minimize`"
                fault = f"expected {wanted}, but found {quote(line.strip()[:40])}"
                raise self.model.refusal(number, fault, "Give one model in the LP format of CPLEX or Gurobi")
            body.append((number, line))
        self._read_section(body)
        if self.section != "end":
            last = self.lines[-1][0] if self.lines else 1
            raise self.model.refusal(last, "expected `end`, so the file may be cut short", "Give the whole file")
        self._check_names()
        return self.model

    def _refuse_numbers_in_names(self) -> None:
        """Gurobi and PuLP write a name such as 2030_build as it is, which would read as 2030 times _build."""
        start = r"\d++(?![eE][-+]?\d+(?!\S))[^\W\d]|[-+](?!inf)[^\W\d]" if self.spaced else r"\d+_"
        if found := re.search(rf" (?:{start})[^\s:]*+(?!:)", self.text):
            fault = f"{quote(found.group().strip())} may be one name, or a name after a coefficient"
            line = self.text.count("\n", 0, found.start()) + 1
            raise self.model.refusal(line, fault, "Start names with a letter and part them from signs and numbers")

    def _is_heading(self, heading: re.Match[str], number: int) -> bool:
        name, word, deeper = heading.lastgroup, heading.group().strip(), len(heading.group(1)) > self.indent
        if self.section in ("", "end"):
            return not self.section and name in (*_OBJECTIVES, "constraints")
        if self.gurobi and self.indented and deeper:
            return False
        if name == "constraints" and self.section in _OBJECTIVES:
            return True
        if name != "more_constraints" and _CONTINUES.match(heading.string, heading.end()):
            return False
        if self.section not in _LISTS or word not in self.model.columns or number == self.lines[-1][0]:
            return True
        if deeper or name in (*_OBJECTIVES, "constraints", "end"):
            return False
        if self.indented:
            return True
        fault = f"{quote(word)} may be the variable of that name, or the start of a section"
        raise self.model.refusal(number, fault, "Rename the variable, or indent it")

    def _enter(self, heading: re.Match[str], number: int) -> None:
        name, word = heading.lastgroup or "", quote(heading.group().strip())
        if name == "unsupported":
            remedy = "Give one scenario, and state piecewise-linear terms as general constraints"
            raise self.model.refusal(number, f"the section {word} is not supported", remedy)
        if name in _OBJECTIVES and (self.section or "multi-objectives" in heading.string.lower()):
            raise self.model.refusal(number, "the model has several objectives", "Blend them into one, at the top")
        if name == "constraints" and self.section not in ("", *_OBJECTIVES):
            remedy = "Put all constraints after the objective, and rename any variable that is called like a section"
            raise self.model.refusal(number, f"{word} is out of place", remedy)
        if name in _OBJECTIVES:
            self.model.minimise = name == "minimise"
        self.section, self.indent = name, len(heading.group(1))

    def _read_section(self, body: list[tuple[int, str]]) -> None:
        if self.section == "general":
            self.model.general += [(number, line) for number, line in body if line.strip()]
            return
        if self.section == "sos" and self.gurobi:
            body = [(number, re.sub(r"(?<=[^\s:]):(?=[-+.\de]+(?!\S))", " : ", line)) for number, line in body]
        words = Words(self.model, body, self.gurobi)
        while words:
            if self.section in _OBJECTIVES:
                self._objective(words)
            elif self.section in _LISTS:
                getattr(self.model, self.section).add(words.variable())
            elif self.section == "bounds":
                self._bound(words)
            elif self.section == "sos":
                self._ordered_set(words)
            else:
                self._constraint(words)

    def _objective(self, words: Words) -> None:
        words.label()
        model, total = self.model, words.sum(in_objective=True)
        if words:
            raise words.unexpected("+, - or the heading `subject to`")
        for column, value in zip(total.columns, total.values, strict=True):
            model.objective[column] = model.objective.get(column, 0.0) + value
        model.constant, model.objective_products = total.constant, total.products

    def _constraint(self, words: Words) -> None:
        model, row = self.model, len(self.model.row_names)
        name, line = words.label() or f"R{row}", words.line()
        if words.peek(1) == "=" and words.peek(3) == "->":
            switch, _, value = words.variable(), words.comparison(), words.number()
            if value not in (0, 1):
                raise model.refusal(line, f"an indicator is compared with {value:g}", "Compare it with 0 or 1")
            model.indicators[row] = (switch, int(value))
            words.skip("->")
        limits = []
        # `0 <= 5` is a row without variables, which some writers state.
        if words.at_limit() and not _compares_two_numbers(words):
            limits.append(_limit_before(words))
        total = words.sum()
        if total.constant and (limits or words.peek() in COMPARISONS):
            raise model.refusal(words.line(-1), "a constant on the left-hand side", "Move it to the right-hand side")
        if not limits or words.peek() in COMPARISONS:
            limits.append((words.comparison(), words.number(or_infinite=True)))
        if words and words.line() == words.line(-1) and words.peek(1) != ":":
            raise words.unexpected("the end of the line", "Put the variables on the left and one number on the right")
        sides = self._sides(limits, line)
        lower, upper = sides.get(">=", sides.get("=", -math.inf)), sides.get("<=", sides.get("=", math.inf))
        if lower > upper or lower == math.inf or upper == -math.inf:
            raise model.refusal(line, f"no value lies from {lower:g} to {upper:g}", "Correct the limits")
        if total.products:
            if row in model.indicators:
                raise model.refusal(line, "an indicator constraint is quadratic", "Give it linear terms only")
            model.row_products[row] = total.products
        model.add_row(name, lower, upper)
        model.entry_rows += [row] * len(total.columns)
        model.entry_columns += total.columns
        model.entry_values += total.values

    def _bound(self, words: Words) -> None:
        line, limits = words.line(), [_limit_before(words)] if words.at_limit() else []
        if not words.at_name():
            raise words.unexpected("a variable", "A bound has no coefficient, so make this a constraint")
        column = words.variable()
        if not limits and words.skip("free"):
            limits = [(">=", -math.inf), ("<=", math.inf)]
        elif words.peek() in COMPARISONS:
            limits.append((words.comparison(), words.number(or_infinite=True)))
        elif not limits:
            raise self.model.refusal(line, f"{self.model.name_of(column)} gets no bound", "Add <=, >=, = or `free`")
        for comparison, value in self._sides(limits, line).items():
            if comparison != "<=":
                self.model.set_bound(column, "lower", value, line)
            if comparison != ">=":
                self.model.set_bound(column, "upper", value, line)

    def _sides(self, limits: list[tuple[str, float]], line: int) -> dict[str, float]:
        sides = dict(limits)
        if len(limits) == 2 and sides.keys() != {"<=", ">="}:
            raise self.model.refusal(line, "the two comparisons make no range", "Write lower <= ... <= upper")
        return sides

    def _ordered_set(self, words: Words) -> None:
        if words.peek(2) != ":":
            words.label()
        kind = words.peek().upper().rstrip(":")
        if kind not in ("S1", "S2") or (words.peek(1), words.peek(2)) != (":", ":"):
            raise words.unexpected("S1:: or S2::")
        words.at += 3
        weights: dict[int, float] = {}
        while words.peek(1) == ":" and words.peek(2) != ":" and words.peek(3) != ":":
            column = words.variable()
            words.skip(":")
            weights[column] = words.number()
        self.model.sets.append(OrderedSet(int(kind[1]), weights))

    def _check_names(self) -> None:
        """Warn of a word that one dialect reads as a name and the other as arithmetic, if the other fits better."""
        known = self.model.columns
        for name in known:
            parts = re.split(r"[-+*/]", name) if self.gurobi or "/" in name else []
            if len(parts) > 1 and parts[0] in known and all(p in known or p[:1].isdigit() for p in parts):
                self._caution(name, "is read as the name of one variable", "If it is arithmetic, write out its terms")
                return
        if self.gurobi or not re.search(r" [-+] ", self.text):
            return
        suspects = (line for _, line in self.lines if re.search(r"-(?<=\w-)\w", line))
        hyphenated = dict.fromkeys(re.findall(r"(?<!\S)[^\W\d]\w*(?:-\w+)+(?!\S)", "\n".join(suspects)))
        if hyphenated.keys() - {"semi-continuous", "Semi-continuous", "Semi-Continuous"}:
            elsewhere = set(re.findall(r"[^\W\d]\w*", re.sub(r"(?<!\S)\w+(?:-\w+)+(?!\S)", "", self.text)))
            for word in hyphenated:
                if word.partition("-")[0] in known and not elsewhere.issuperset(word.split("-")):
                    self._caution(word, "is read as a difference", "If it is one name, write it with an underscore")
                    return

    def _caution(self, word: str, reading: str, remedy: str) -> None:
        line = self.text.count("\n", 0, self.text.index(word)) + 1
        self.model.caution(line, f"{quote(word)} {reading}", remedy)


def _limit_before(words: Words) -> tuple[str, float]:
    value = words.number(or_infinite=True)
    return _MIRRORED[words.comparison()], value


def _compares_two_numbers(words: Words) -> bool:
    start = words.at
    _limit_before(words)
    words.at += words.peek() in ("+", "-")
    alone = words.peek()[:1].isdigit() and (words.at + 1 == words.count or words.line(1) > words.line())
    words.at = start
    return alone
