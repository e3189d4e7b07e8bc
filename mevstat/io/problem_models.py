"""A first stage from an LP or MPS file."""

from dataclasses import replace
from pathlib import Path

from mevstat._core.atomic import StrPath
from mevstat._core.checks import one_of
from mevstat._core.types import Sense
from mevstat.errors import InputError
from mevstat.mev.labels import as_index
from mevstat.programs.stages.first_stage import SENSES, FirstStage, as_first_stage
from mevstat.programs.stages.stage import Stage
from mevstat.solvers import files, gurobi_model
from mevstat.tables.read.encoding import to_text
from mevstat.tables.read.files import read_content


def read_first_stage(path: StrPath, *, sense: Sense | None = None, encoding: str | None = None) -> FirstStage:
    """Read a first stage from an LP or MPS file.

    A file that maximises is a "profit", and one that minimises is a "cost". A model with quadratic, SOS or general
    constraints needs Gurobi.

    Parameters
    ----------
    path : str or Path
        A file that ends in .lp or .mps. It may be compressed.
    sense : {"profit", "cost"}, optional
        It replaces the file's direction and keeps its coefficients. Use it for an MPS file that states no direction.
    encoding : str, optional
        The encoding of the text, where it cannot be detected.

    Returns
    -------
    FirstStage

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import mevstat as ms
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "plants.lp")
    ...     _ = path.write_text("Maximize\\n obj: - Lyon - 2 Metz\\nSubject To\\n ore: Lyon + Metz <= 5\\nEnd\\n")
    ...     ms.read_first_stage(path)
    <FirstStage of profit: 2 variables and 1 constraints>
    """
    if sense is not None:
        one_of(sense, "The sense", SENSES)
    data, source = read_content(path), str(path)
    suffix = next((s.lower() for s in Path(path).suffixes[::-1][:2] if s.lower() in files.SUFFIXES), None)
    if suffix is None:
        raise InputError(f"{source}: the suffix names no model format. Give a file that ends in .lp or .mps.")
    text = to_text(data, source, encoding).replace("\xa0", " ")
    if files.needs_gurobi(text, suffix):
        with gurobi_model.parsed(text, suffix, source) as model:
            if sense is not None:
                model.ModelSense = 1 if sense == "cost" else -1
            first = as_first_stage(model)
    else:
        named = files.parse(text, suffix, source)
        milp, minimise = named.milp, named.minimise if sense is None else sense == "cost"
        if minimise != named.minimise:
            milp = replace(milp, profit=0.0 - milp.profit, offset=0.0 - milp.offset)
        first = FirstStage.of(
            Stage(as_index(named.variables, "variable"), milp, constraints=named.constraints), minimise
        )
    first.stage.source = Path(path).resolve()
    return first
