"""LP and MPS files, read and written by HiGHS."""

import re
import tempfile
import unicodedata
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mevstat._core.arrays import no_negative_zero
from mevstat.errors import InputError, SolverError
from mevstat.solvers import highs
from mevstat.solvers.milp import Milp

SUFFIXES = (".lp", ".mps")

_ONLY_GUROBI = {
    ".lp": re.compile(
        r"^\s*(sos|semis?|semi-continuous|pwlobj|(general|lazy) constraints|user cuts)\s*$(?!\s*end\b)"
        r"|->|\^|\[[^\]\n]*\*",
        re.IGNORECASE | re.MULTILINE,
    ),
    ".mps": re.compile(
        r"^(SOS|QUADOBJ|QMATRIX|QSECTION|QCMATRIX|INDICATORS|GENCONS|PWLOBJ|LAZYCONS|USERCUTS)\b|^ S[CI] ", re.MULTILINE
    ),
}
# HiGHS refuses Gurobi's open[Lyon], and would read its a-b as a difference. Such names pass through it in hex.
_SUBSCRIPT = re.compile(r"(?<=[\w\]])\[[^\]\n]*\]")
_GUROBI_HEADER = "LP format - for model browsing"
_GUROBI_NAME = re.compile(r"(?<!\S)[^\W\d](?=\S*?(?:[-+*/<>=\[\]^]|:\S))\S*[^\s:]")
_HIDDEN = re.compile("⟦([0-9a-f]*)⟧")
_KEYWORDS = re.compile(
    r"\d|e\d|(e|st|end|free|inf|infinity|nan|bounds?|bin|binary|binaries|gen|generals?|integers?|semis?|sos|obj|"
    r"subject|such|min|max|(min|max)im(um|i[sz]e)|name|rows|columns|rhs|ranges|endata|objsense|marker)?$",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Named:
    """A model with its names. With `minimise`, the file's objective is the negative of the profit."""

    milp: Milp
    variables: list[str]
    constraints: list[str]
    minimise: bool


def needs_gurobi(text: str, suffix: str) -> bool:
    """Whether the file holds more than a MILP, such as quadratic terms or indicator constraints."""
    return bool(_ONLY_GUROBI[suffix].search(re.sub(r"\\.*", "", text) if suffix == ".lp" else text))


def parse(text: str, suffix: str, source: str) -> Named:
    import highspy

    model, log = highspy.Highs(), []
    model.setOptionValue("log_to_console", False)
    model.cbLogging.subscribe(lambda event: log.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"model{suffix}")
        copy.write_text(_hide_names(text) if suffix == ".lp" else text, encoding="utf-8")
        failed = model.readModel(str(copy)) == highspy.HighsStatus.kError
    faults = [line for line in log if line.startswith("ERROR") or (line.startswith("WARN") and "ignor" in line)]
    if failed or faults:
        raise _unreadable(source, suffix, _show(faults[0]).replace(str(copy), source) if faults else "")
    model.ensureRowwise()
    lp = model.getLp()
    if not lp.num_col_:
        raise InputError(f"{source} has no variables. Give an {suffix[1:].upper()} file that holds the first stage.")
    # PuLP states the direction in a comment.
    minimise = lp.sense_ == highspy.ObjSense.kMinimize and not re.match(r"\*SENSE:Max", text)
    sign, entries = -1.0 if minimise else 1.0, lp.a_matrix_
    milp = Milp(
        profit=no_negative_zero(sign * np.array(lp.col_cost_)),
        matrix=sparse.csr_array((entries.value_, entries.index_, entries.start_), shape=(lp.num_row_, lp.num_col_)),
        row_lower=np.array(lp.row_lower_, dtype=float),
        row_upper=np.array(lp.row_upper_, dtype=float),
        lower=np.array(lp.col_lower_),
        upper=np.array(lp.col_upper_),
        integer=np.array([int(kind) for kind in lp.integrality_] or np.zeros(lp.num_col_), dtype=bool),
        offset=sign * lp.offset_,
    )
    return Named(milp, [*map(_show, lp.col_names_)], [*map(_show, lp.row_names_)], minimise)


def write(named: Named, path: Path) -> None:
    import highspy

    milp = named.milp
    if named.minimise:
        milp = replace(milp, profit=0.0 - milp.profit, offset=0.0 - milp.offset)
    model = highs.load(milp)
    if named.minimise:
        model.changeObjectiveSense(highspy.ObjSense.kMinimize)
    for column, name in enumerate(named.variables):
        model.passColName(column, name)
    for row, name in enumerate(named.constraints):
        model.passRowName(row, name)
    if model.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS could not write the model of {milp.size}.")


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


def _hide_names(text: str) -> str:
    pattern = _GUROBI_NAME if _GUROBI_HEADER in text[:1000] else _SUBSCRIPT
    return pattern.sub(lambda found: f"⟦{found.group().encode().hex()}⟧", text)


def _show(text: Any) -> str:
    return _HIDDEN.sub(lambda found: bytes.fromhex(found.group(1)).decode(), text)


def _unreadable(source: str, suffix: str, report: str) -> InputError:
    line, advice = re.search(r"--> .*:(\d+):\d+", report), re.search(r"= help: (.*)", report)
    fault = re.sub(r"^\w+:\s*", "", report).partition("\n")[0] or "it cannot be parsed"
    remedy = advice.group(1) if advice else f"give a whole, valid {suffix[1:].upper()} file"
    return InputError(f"{source}{f', line {line.group(1)}' if line else ''}: {fault}. {remedy[0].upper()}{remedy[1:]}.")
