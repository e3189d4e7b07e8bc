"""The files of Stata, SPSS and SAS, with their value labels. The pyreadstat package parses the bytes."""

import io
import os
import signal
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyreadstat

from mevstat._core.stored import refusing_damage
from mevstat.errors import InputError, argument
from mevstat.tables.labels import label_text
from mevstat.tables.read.files import Opened, check_size, kind_of
from mevstat.tables.read.grid import PADDING, Column, Grid, cell_text, check_width
from mevstat.tables.read.numerals import looks_numeric

_PROGRAMS = {"dta": "Stata", "sav": "SPSS", "por": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
_XPORT_RECORD = 80
_TRIAL_SECONDS = 20


def read_statistical(opened: Opened) -> Grid:
    data, source, kind = bytes(opened.data), opened.source, kind_of(opened.data)
    if kind == "xport" and data.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(f"{source} holds several SAS data sets. Export the one table on its own.")
    # A portable SPSS file has its own table of characters.
    encoding = {"encoding": opened.options.encoding} if opened.options.encoding and kind != "por" else {}
    read = getattr(pyreadstat, f"read_{kind}")
    with refusing_damage(source, f"{_PROGRAMS[kind]} file"), warnings.catch_warnings(action="ignore"):
        if kind == "xport" and len(data) % _XPORT_RECORD:  # it does not state its number of rows
            raise ValueError("it is cut short")
        _try_in_a_copy(lambda: read(io.BytesIO(data), row_limit=100, output_format="dict", **encoding))
        try:
            _, about = read(io.BytesIO(data), metadataonly=True, output_format="dict", **encoding)
            check_width(about.number_columns, source)
            check_size(8 * (about.number_rows or 0) * about.number_columns, source)
            cells, about = read(io.BytesIO(data), output_format="dict", **encoding)
            labels = about.variable_value_labels
            if opened.catalog is not None and about.variable_to_label:
                labels = _from_catalog(bytes(opened.catalog), about.variable_to_label, source, encoding)
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if not isinstance(error, UnicodeError) and "encoding" not in str(error):
                raise
            raise InputError(
                f"{source} holds text that is not in the encoding that it states. "
                f"Name the right one, as in {argument('encoding', 'cp1252')}."
            ) from None
        if None in cells:
            raise ValueError("a column has no name")
        kinds = about.readstat_variable_types
        columns = [_column(values, kinds[name], labels.get(name, {})) for name, values in cells.items()]
    if not columns:
        raise InputError(f"{source} holds a table without columns. Save it again.")
    names, rows = list(cells), np.arange(1, len(columns[0].cells) + 1)
    if names[0] == "index" and len(names) > 1 and np.array_equal(cells["index"], rows - 1):
        names[0] = ""  # the row names that pandas adds to a Stata file
    return Grid(source, names, columns, rows)


def _try_in_a_copy(parse: Callable[[], object]) -> None:
    """Some damage to a file's header crashes the parser, and the user's session with it. A forked copy goes first."""
    if sys.platform != "linux":  # elsewhere a fork is missing or unsafe
        return
    import resource

    crashes = (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGFPE)
    with suppress(OSError):  # no room for another process
        if (child := os.fork()) == 0:
            try:
                resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
                for number in (*crashes, signal.SIGALRM):  # R and debuggers have handlers of their own
                    signal.signal(number, signal.SIG_DFL)
                signal.alarm(_TRIAL_SECONDS)
                parse()
            finally:
                os._exit(0)
        if -os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) in crashes:
            raise ValueError("its header cannot be parsed")


def _from_catalog(catalog: bytes, formats: Mapping[str, str], source: str, encoding: dict[str, str]) -> dict[str, Any]:
    with refusing_damage(f"The catalog of value labels beside {source}", "SAS catalog"):
        _try_in_a_copy(lambda: pyreadstat.read_sas7bcat(io.BytesIO(catalog), output_format="dict", **encoding))
        _, about = pyreadstat.read_sas7bcat(io.BytesIO(catalog), output_format="dict", **encoding)
    known = {name.upper(): labels for name, labels in about.value_labels.items()}
    # A column's format may end in a width, as in MODE8.
    return {column: known.get(name.upper().rstrip("0123456789."), {}) for column, name in formats.items()}


def _column(values: Any, kind: str, labels: Mapping[Any, str]) -> Column:
    cells = pa.array(values, from_pandas=True)
    if pa.types.is_temporal(cells.type):
        return Column(pa.array(map(cell_text, cells.to_pylist()), pa.string()))
    if pa.types.is_null(cells.type):
        return Column(cells.cast(pa.float64()))
    if kind == "float":
        # Stata's default type has seven digits, and 0.1 must not become 0.10000000149.
        typed = cells.cast(pa.float32(), safe=False).cast(pa.string()).cast(pa.float64())
        cells = pc.if_else(pc.equal(pc.floor(cells), cells), cells, typed)
    if not labels:
        return Column(cells)
    codes = sorted(code for code in pc.unique(cells).to_pylist() if code not in (None, ""))
    names = {code: name for code in codes if (name := labels.get(code, "").strip(PADDING))}
    # Codes that share a label stay apart.
    uses = Counter(names.values())
    names = {code: name if uses[name] == 1 else f"{name} ({label_text(code)})" for code, name in names.items()}
    if all(name == label_text(code) for code, name in names.items()):
        return Column(cells)
    levels = [names.get(code, label_text(code)) for code in codes]
    text = pa.array(levels, pa.string()).take(pc.index_in(cells, pa.array(codes, cells.type)))
    if pa.types.is_string(cells.type) or (len(names) == len(codes) and all(map(looks_numeric, levels))):
        return Column(text, levels=pa.array(levels))  # where the labels are numbers, the codes only count them
    stored = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return Column(text, stored, pa.array(levels), codes)
