"""The options that several jobs share: how to read a table, and which distribution to use."""

from collections.abc import Hashable, Iterable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat.errors import InputError, argument
from mevstat.workflows.frames import frame_table
from mevstat.workflows.options import option
from mevstat.workflows.text_forms import read_nests

if TYPE_CHECKING:
    import xarray as xr

    from mevstat.calibration.core.model import FittedModel
    from mevstat.mev.distributions import MEV
    from mevstat.tables.read.options import TableOptions
    from mevstat.tables.read.table import Table
    from mevstat.workflows.types import ModelInput, NestsInput, TableInput, TensorInput

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


@dataclass
class FormatOptions:
    encoding: str | None = option("NAME", "The table's encoding, such as cp1250. [detected]")
    separator: str | None = option("MARK", "Between cells: comma, semicolon, tab, space, ... [detected]")
    decimal: str | None = option("MARK", "The decimal mark: point or comma. [detected]")
    thousands: str | None = option("MARK", "Groups digits: comma, point, space, apostrophe, none. [detected]")
    header_row: int | None = option("N", "The row with the column names, from 1. [detected]")
    sheet: str | None = option(
        "NAME", "The sheet of a workbook, object of an R file, or file in a zip.", aliases=("object",)
    )

    @property
    def checked(self) -> "TableOptions":
        from mevstat.tables.read.options import TableOptions

        return TableOptions(**asdict(self))

    @property
    def for_other_files(self) -> "FormatOptions":
        """The sheet and the header's row describe a job's main table alone."""
        return replace(self, sheet=None, header_row=None)

    def open(self, given: "TableInput", keyword: str, expected: Iterable[object] = ()) -> "Table":
        """A file or a DataFrame as one kind of table, whose labels are text, so that the two can be mixed.

        Where a file spells a label in several ways, the one among `expected` counts.
        """
        import pandas as pd

        from mevstat.tables.read.table import open_table

        if isinstance(given, str | PathLike):
            table = open_table(given, self.checked)
            table.spelling.expect(expected)
            return table
        if not isinstance(given, pd.DataFrame):
            raise InputError(f"{argument(keyword)} is a {type(given).__name__}. Give a path or a DataFrame.")
        return frame_table(given, name_of(given, keyword), self.checked)

    def scenarios(self, given: "TensorInput", keyword: str) -> "xr.DataArray":
        import xarray as xr

        from mevstat.io.scenario_tables import from_table
        from mevstat.io.scenarios import read_scenarios

        if isinstance(given, str | PathLike):
            theta = read_scenarios(given, self.checked)
        else:
            theta = given if isinstance(given, xr.DataArray) else from_table(self.open(given, keyword))
        # A table's labels are text, so site 7 of a tensor made in Python is site "7".
        numbered = [name for name in ("dcp", "alternative") if name in theta.indexes and theta[name].dtype.kind in "iu"]
        return theta.assign_coords({name: theta.indexes[name].astype(str).to_numpy() for name in numbered})


@dataclass
class NoiseOptions:
    beta: float | None = option("B", "The degree; the Gumbel scale is 1/B. [1]")
    nests: "NestsInput | None" = option(
        "NAME=A,B@BETA",
        "A nest; repeat for more. A member is an alternative or a nest, with a weight as A:0.4.",
        typed=list[str],
    )
    model: "ModelInput | None" = option("FILE", "A model file from `mevstat fit`.", typed=Path)

    @property
    def given(self) -> bool:
        return self.beta is not None or bool(self.nests) or self.model is not None

    @cached_property
    def fitted(self) -> "FittedModel | None":
        if self.model is None:
            return None
        from mevstat.calibration.core.model import FittedModel
        from mevstat.io.models import load_model

        model = argument("model")
        if self.beta is not None or self.nests:
            raise InputError(f"{model} holds the distribution. Leave out {beta_and_nests()}, or {model}.")
        if not isinstance(self.model, str | PathLike | FittedModel):
            raise InputError(f"{model} is a {type(self.model).__name__}. Give a fit, or the path of a model file.")
        return self.model if isinstance(self.model, FittedModel) else load_model(self.model)

    def named_alternatives(self) -> list[Hashable]:
        if self.fitted is None:
            return nest_members(self.nests)
        return [*self.fitted.mev.memberships, *self.fitted.specification.utility.alternatives]

    @property
    def mixed(self) -> bool:
        """Whether the model's tastes vary."""
        if self.fitted is None:
            return False
        from mevstat.mev.mixture import MixedMEV

        return isinstance(self.fitted.mev, MixedMEV)

    def distribution(self, alternatives: Iterable[Hashable]) -> "MEV":
        from mevstat.mev.distributions import simplest

        if self.fitted is not None:
            return self.fitted.mev
        return simplest(read_nests(self.nests, alternatives), 1.0 if self.beta is None else self.beta)


def nest_members(nests: "NestsInput | None") -> list[Hashable]:
    """The alternatives that the nests name, before the table's own are known."""
    from mevstat.mev.nest import Nest, walk

    try:
        read = [nest for nest in read_nests(nests) if isinstance(nest, Nest)]
    except InputError:  # reported when they are read with the alternatives, unless those settle it
        return []
    return [member for nest, _ in walk(read) for member in nest.members if not isinstance(member, Nest)]


def beta_and_nests() -> str:
    return f"{argument('beta')} and {argument('nests')}"


def paths_among(*given: object) -> list[Path]:
    """The inputs that are files, which no output may replace."""
    return [Path(one) for one in given if isinstance(one, str | PathLike)]


def name_of(given: Any, keyword: str, short: bool = False) -> str:
    """What a message calls an input: its path, or with `short` the file's name, or else its type and keyword."""
    if isinstance(given, str | PathLike):
        return Path(given).name if short else str(given)
    return f"{type(given).__name__} {keyword!r}"
