"""mlogit's formulas: chosen ~ generic | per-case | per-alternative."""

import re
from dataclasses import dataclass

from mevstat._core.reticulate import formula_text
from mevstat.calibration.formula.expressions import NAME, QUOTED, Expression
from mevstat.errors import InputError

Term = tuple[Expression, ...]

_PIECE = re.compile(rf"{QUOTED}|{NAME}\s*\(|{NAME}|\d[\w.]*|%in%|.", re.DOTALL)
_PLAIN_SUM = re.compile(r"\s*(?:_\d+|[01])\s*(?:\+\s*_\d+\s*)*")
_EXAMPLE = "Write it as 'chosen ~ time + cost | income'"
_TERMS_IN = (
    "Between terms, a %in% b stands for b + a:b here, and for a:b alone in R. "
    "Write the terms that you mean with a colon, or put a condition inside I(...)."
)
_MOST_TERMS = 10_000


@dataclass(frozen=True)
class Formula:
    text: str
    response: str
    parts: tuple[list[Term], list[Term], list[Term]]
    constants: bool
    offsets: list[Expression]
    doubts: tuple[str, ...] = ()

    @property
    def factors(self) -> list[Expression]:
        in_terms = [factor for part in self.parts for term in part for factor in term]
        return list(dict.fromkeys([*in_terms, *self.offsets]))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for factor in self.factors for column in factor.columns))

    @property
    def exponents(self) -> list[str]:
        """The parameters of its boxcox() terms."""
        return list(dict.fromkeys(factor.exponent for factor in self.factors if factor.exponent))

    @property
    def is_generic(self) -> bool:
        """Whether no coefficient belongs to one alternative."""
        return not (self.constants or self.parts[1] or self.parts[2])

    def refuse_circle(self) -> None:
        if self.response in self.columns:
            raise InputError(f"The formula explains {self.response!r} by itself. Remove it from the right of the ~.")


def parse_formula(text: str) -> Formula:
    if not isinstance(text := formula_text(text), str):
        raise InputError(f"The formula is a {type(text).__name__}, not text. {_EXAMPLE}.")
    skeleton, factors = _skeleton(text)
    sides = skeleton.split("~")
    response = re.fullmatch(r"\s*_(\d+)\s*", sides[0])
    if len(sides) != 2 or not response or factors[int(response[1])].columns != [factors[int(response[1])].text]:
        raise InputError(f"The formula {text!r} needs one ~, with the column of choices before it. {_EXAMPLE}.")
    chosen = factors[int(response[1])].text
    pieces = sides[1].split("|")
    if len(pieces) > 3 or not all(piece.strip() for piece in pieces):
        raise InputError(
            f"The formula {text!r} needs one to three parts, none empty: generic | per-case | per-alternative. "
            "Write 1 for a part without terms."
        )
    parsed = [_terms(piece, text) for piece in pieces]
    constants = parsed[min(1, len(parsed) - 1)][1]
    if constants and any(terms and not intercept for terms, intercept in parsed):
        raise InputError(f"The formula {text!r} drops the constants in the wrong part. Put the 0 in the second.")
    parts = [[tuple(factors[at] for at in term) for term in terms] for terms, _ in parsed] + [[], []]
    offsets = [factor for factor in factors if factor.is_offset]
    _check_roles(offsets, parts, text)
    generic = [term for term in parts[0] if not term[0].is_offset]
    doubts = (_TERMS_IN,) if "%in%" in skeleton else ()
    formula = Formula(text, chosen, (generic, parts[1], parts[2]), constants, offsets, doubts)
    if chosen != "alt":  # in a wide table, alt on the right is each alternative's own label
        formula.refuse_circle()
    return formula


def _check_roles(offsets: list[Expression], parts: list[list[Term]], text: str) -> None:
    terms = [term for part in parts for term in part]
    for offset in offsets:
        if (offset,) not in parts[0] or sum(offset in term for term in terms) > 1:
            raise InputError(
                f"In the formula {text!r}, {offset.text} must be added to the first part, as a term of its own. "
                "Put any sign or factor inside its brackets."
            )
    for term in terms:
        if sum(factor.exponent is not None for factor in term) > 1:
            raise InputError(f"The formula {text!r} multiplies two boxcox() in one term. Fix the exponent of one.")


def _skeleton(text: str) -> tuple[str, list[Expression]]:
    """The formula with _0, _1, ... in place of its columns and calls, so that only term algebra is left."""
    factors: dict[str, int] = {}
    skeleton, call, depth = "", "", 0
    for piece in _PIECE.findall(text):
        opens = piece == "{" or (piece.endswith("(") and (depth > 0 or len(piece) > 1))
        if depth or opens:
            call += re.sub(r"\s", " ", piece) if piece.isspace() else piece
            depth += opens - (piece in (")", "}"))
            if depth:
                continue
            piece, call = call, ""
        elif piece[0] != "`" and not re.fullmatch(NAME, piece):
            if not re.fullmatch(r"[\s~|+\-*/:^()]|\d{1,2}|%in%", piece):
                raise InputError(
                    f"The formula {text!r} cannot be read at {piece!r}. Put arithmetic inside I(...), and "
                    "`backticks` around unusual names."
                )
            skeleton += " " if piece.isspace() else piece
            continue
        skeleton += f" _{factors.setdefault(piece, len(factors))} "
    if depth:
        raise InputError(f"The formula {text!r} has a bracket that is not closed. Close it.")
    return skeleton, [Expression(factor) for factor in factors]


def _terms(part: str, text: str) -> tuple[list[tuple[int, ...]], bool]:
    """The terms of one part as tuples of factors, and whether it keeps its intercept."""
    if _PLAIN_SUM.fullmatch(part):  # the usual formula is spared formulaic's import
        terms = [(int(at),) for at in re.findall(r"_(\d+)", part)]
        return list(dict.fromkeys(terms)), not part.lstrip().startswith("0")
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    powers = [int(power) for power in re.findall(r"(?:\^|\*\*)[\s(]*(\d+)", part)]
    if re.search(r"_\d+\s*(\^|\*\*)", part):
        raise InputError(f"In the formula {text!r}, ^ crosses terms. For a power, write I(x^2).")
    if 2 ** part.replace("**", "").count("*") * part.count("_") ** sum(powers) > _MOST_TERMS**2 or sum(powers) > 6:
        raise InputError(f"The formula {text!r} expands to too many terms. List those that you need.")
    try:
        found = [[factor.expr for factor in term.factors] for term in DefaultFormulaParser().get_terms(part).root]
    except (FormulaicError, RecursionError, ValueError, TypeError, IndexError):
        found = [["unreadable"]]
    if not all(term == ["1"] or all(re.fullmatch(r"_\d+", name) for name in term) for term in found):
        raise InputError(
            f"The formula {text!r} cannot be read. Join terms with +, cross them with : or *, and put "
            "arithmetic inside I(...)."
        )
    return [tuple(int(name[1:]) for name in term) for term in found if term != ["1"]], ["1"] in found
