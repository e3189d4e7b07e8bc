"""Limits and first stages. R's vectors often have no names, so a limit is read once the labels are known."""

import base64
import tempfile
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core.arrays import first_true
from mevstat._core.checks import whole_number
from mevstat.errors import InputError, argument, quote, warn
from mevstat.io.problem_models import read_first_stage
from mevstat.mev.labels import aligned, as_index, as_series, locate
from mevstat.programs.stages.first_stage import FirstStage
from mevstat.programs.stages.limit import Limit
from mevstat.workflows.r.deciding.labels import following, names_all, only_counts, spelled
from mevstat.workflows.r.deciding.tables import labelled, read_vector


@dataclass(frozen=True, eq=False)
class StatedLimit:
    """What R's `limit()` was given. `whole` says that the terms had R's type integer, as those of which() have."""

    name: str
    terms: Any
    ends: Mapping[str, float]
    whole: bool

    def over(self, labels: pd.Index, noun: str) -> Limit:
        terms = read_vector(self.terms, "terms", noun)
        if _are_numbers(terms) and len(terms) == len(labels):
            if not _are_flags(terms) and len(terms) > 1 and names_all(terms, labels):
                raise InputError(
                    f"The terms of limit {self.name!r} could be every {noun}, or a coefficient for each. "
                    "Give the coefficients names, or give TRUE for each."
                )
            is_label = len(terms) == 1 and labels.isin(terms).all()
            terms = terms if is_label else pd.Series(terms, labels)
        elif _are_numbers(terms) and (_are_flags(terms) or len(set(terms)) < len(terms) or np.any(np.mod(terms, 1))):
            raise InputError(
                f"Limit {self.name!r} has {len(terms):,} values for {len(labels):,} {noun}s. "
                f"Give one for each {noun}, or give them names."
            )
        elif self.whole and _are_positions(as_series(terms), labels):
            warn(
                f"The coefficients of limit {self.name!r} are the positions of its {noun}s, as which() gives them. "
                f"To count each {noun} once, give their names()."
            )
        return Limit(self.name, terms, **self.ends)

    def over_cells(self, dcps: pd.Index, alternatives: pd.Index, noun: str) -> Limit:
        if isinstance(self.terms, pd.DataFrame):
            table = labelled(self.terms, "terms", noun)
            if table.shape[1] > 1 or alternatives.isin(table.columns).any():
                return Limit(self.name, following(table, dcps, alternatives), **self.ends)
        return self.over(alternatives, "alternative")


def limit(name: str, terms: Any, whole: bool = False, **ends: float) -> StatedLimit:
    """All that can be checked without the labels is checked now."""
    Limit(name, dict(enumerate(terms, 1)) if _are_numbers(terms) else labelled(terms, "terms", "site"), **ends)
    return StatedLimit(name, terms, ends, whole)


def limit_facts(stated: StatedLimit) -> dict[str, Any]:
    checked = Limit(stated.name, [1], **stated.ends)
    return {"name": checked.name, "at_least": checked.at_least, "at_most": checked.at_most}


def listed(limits: Any, keyword: str) -> list[StatedLimit]:
    items = list(limits.values()) if isinstance(limits, Mapping) else limits if isinstance(limits, list) else [limits]
    if not all(isinstance(item, StatedLimit) for item in items):
        raise InputError(f"{argument(keyword)} holds something else than limits. Give a limit(), or a list of them.")
    return items


def _are_numbers(terms: Any) -> bool:
    return isinstance(terms, list | np.ndarray) and len(terms) > 0 and np.asarray(terms).dtype.kind in "fiub"


def _are_flags(terms: Any) -> bool:
    return bool(np.asarray(terms).dtype.kind == "b")


def _are_positions(terms: pd.Series | None, labels: pd.Index) -> bool:
    if terms is None or len(terms) >= len(labels) or terms.max() <= 1:
        return False
    return list(spelled(labels).get_indexer(terms.index) + 1) == list(terms)


@dataclass(frozen=True, eq=False)
class StatedRows:
    """What R's `linear_constraint()` was given. A side of `A` that has no names only counts."""

    A: sparse.csr_array
    rows: pd.Index
    columns: pd.Index
    lower: np.ndarray
    upper: np.ndarray

    def over(self, variables: pd.Index, name: Hashable) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        source, A = f"Constraint {quote(name)}", self.A
        if not only_counts(self.columns):
            places = locate(self.columns, variables, "variable", source)
            A = sparse.csr_array((A.data, places[A.indices], A.indptr), shape=(len(self.rows), len(variables)))
        return A, self.lower, self.upper

    def names(self, name: Hashable) -> list[Hashable]:
        if not only_counts(self.rows):
            return [f"{name}[{row}]" if isinstance(name, str) else row for row in self.rows]
        return [name] if len(self.rows) == 1 else [f"{name}[{row}]" for row in self.rows]


def linear_constraint(A: Any, lower: Any = None, upper: Any = None) -> StatedRows:
    if lower is None and upper is None:
        raise InputError(f"The constraint limits nothing. Give it {argument('lower')}, {argument('upper')} or both.")
    if isinstance(A, Mapping):  # the slots of a dgCMatrix
        matrix = sparse.csr_array(sparse.csc_array((A["x"], A["i"], A["p"]), shape=A["shape"], dtype=float))
        rows, columns = (
            pd.RangeIndex(1, size + 1) if A[side] is None else as_index(A[side], side)
            for side, size in zip(("row", "column"), matrix.shape, strict=True)
        )
    else:
        table = A.to_frame().T.set_axis(pd.RangeIndex(1, 2)) if isinstance(A, pd.Series) else A
        table = labelled(table.astype(dict.fromkeys(table.select_dtypes("boolean"), float)), "A", "constraint")
        matrix, rows, columns = sparse.csr_array(table.to_numpy(float)), table.index, table.columns
    least = aligned(lower, rows, "row", argument("lower"), -np.inf, unlimited=-np.inf)
    most = aligned(upper, rows, "row", argument("upper"), np.inf, unlimited=np.inf)
    if (k := first_true(least > most)) is not None:
        raise InputError(
            f"Row {quote(rows[k])} must be at least {least[k]:g} and at most {most[k]:g}. Give the lower limit first."
        )
    return StatedRows(matrix, rows, columns, least, most)


def first_stage(
    variables: Any, constraints: Sequence[Any] = (), names: Sequence[str] = (), **options: Any
) -> FirstStage:
    """`names` has one for each of the `constraints`, which is empty where the user gave none."""
    counted = isinstance(variables, int | float)
    count = whole_number(variables, "The number of variables", least=1) if counted else 0
    index = pd.RangeIndex(1, count + 1) if counted else as_index(variables, "variable")
    blocks: dict[Hashable, Any] = {}
    rows: list[Hashable] = []
    for place, (stated, given) in enumerate(zip(constraints, names, strict=True), 1):
        if not isinstance(stated, StatedLimit | StatedRows):
            raise InputError(f"Constraint {quote(given or place)} is no limit() or linear_constraint(). Give one.")
        name = stated.name if isinstance(stated, StatedLimit) else given or place
        if name in blocks:
            raise InputError(f"Two constraints are named {quote(name)}. Give each its own name.")
        if isinstance(stated, StatedLimit):
            one = stated.over(index, "variable")
            blocks[name] = (one.by_label(index, "variable"), one.at_least, one.at_most)
        else:
            blocks[name] = stated.over(index, name)
        rows += [name] if isinstance(stated, StatedLimit) else stated.names(name)
    options = {key: read_vector(value, key, "variable") for key, value in options.items()}
    first = FirstStage(index, constraints=blocks, **options)
    first.stage.constraints = rows
    return first


def stage_facts(first: FirstStage) -> dict[str, Any]:
    return {"variables": spelled(first.variables), "sense": first.sense, "constraints": len(first.stage.milp.row_lower)}


def file_content(path: str) -> str:
    """What an R object keeps of a model file, so that it still stands for that model when the file is gone."""
    return base64.b64encode(Path(path).read_bytes()).decode()


def stored_first_stage(path: str, content: str, **options: Any) -> FirstStage:
    file, data = Path(path), base64.b64decode(content)
    if file.is_file() and file.read_bytes() == data:
        return read_first_stage(path, **options)
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, file.name)).write_bytes(data)
        return read_first_stage(copy, **options)
