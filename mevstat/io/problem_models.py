"""A first stage from an LP or MPS file."""

import re
from pathlib import Path

from mevstat._core.atomic import StrPath
from mevstat._core.checks import one_of
from mevstat._core.types import Sense
from mevstat.errors import InputError, argument, warn
from mevstat.mev.labels import as_index
from mevstat.programs.stages.first_stage import SENSES, FirstStage, as_first_stage
from mevstat.programs.stages.stage import Stage
from mevstat.solvers import files
from mevstat.solvers.files.for_gurobi import gurobi_model
from mevstat.solvers.files.lp import read_lp
from mevstat.solvers.files.mps import read_mps
from mevstat.tables.read.encoding import to_text
from mevstat.tables.read.files import read_content


def read_first_stage(path: StrPath, *, sense: Sense | None = None, encoding: str | None = None) -> FirstStage:
    """Read a first stage from an LP or MPS file.

    A file that maximises is a "profit", and one that minimises is a "cost". A model with quadratic terms,
    semi-continuous variables, or SOS, indicator or general constraints needs Gurobi. A line that cannot be understood,
    or that solvers would read in different ways, is refused with its number.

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
    text = re.sub(r"\r\n?", "\n", to_text(data, source, encoding))
    read = (read_lp if suffix == ".lp" else read_mps)(text, source)
    if not read.columns:
        raise InputError(f"{source} has no variables. Give an {suffix[1:].upper()} file that holds the first stage.")
    if sense is None and read.minimise is None and read.doubt:
        warn(
            f"{source} states no direction, so it minimises, but {read.doubt}. "
            f"State the direction with {argument('sense', 'profit')} or {argument('sense', 'cost')}."
        )
    minimise = read.minimise is not False if sense is None else sense == "cost"
    if read.is_linear:
        named = read.named(minimise)
        stage = Stage(as_index(named.variables, "variable"), named.milp, constraints=named.constraints)
        first = FirstStage.of(stage, minimise)
    else:
        with gurobi_model(read, minimise) as model:
            first = as_first_stage(model)
    first.stage.source = Path(path).resolve()
    return first
