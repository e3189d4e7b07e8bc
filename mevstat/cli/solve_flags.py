"""The flags of `mevstat solve`. `mevstat sample` shares those of the table and the distribution."""

from collections.abc import Hashable, Iterable
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from mevstat.cli import table_options as read
from mevstat.cli.nests import parse_nests
from mevstat.errors import InputError

if TYPE_CHECKING:
    from mevstat.calibration.core.model import Model
    from mevstat.mev.distributions import MEV
    from mevstat.tables.read.options import TableOptions

Sampler = Annotated[str, Option(metavar="numpy|evd|evd-alog", help="Who draws the scenarios; evd needs R.")]
Seed = Annotated[int | None, Option(metavar="N", help="Makes the scenarios repeatable. [a fresh one, reported]")]


@dataclass
class FormatFlags:
    encoding: read.Encoding = None
    separator: read.Separator = None
    decimal: read.Decimal = None
    thousands: read.Thousands = None
    header_row: read.HeaderRow = None
    sheet: read.Sheet = None

    @property
    def options(self) -> "TableOptions":
        return read.table_options(*astuple(self))


@dataclass
class ColumnFlags:
    site: Annotated[str | None, Option(metavar="COLUMN", help="The labels. [site, or the first column]")] = None
    alternative: Annotated[
        str | None, Option(metavar="COLUMN", help="The alternatives of a long table. [alternative]")
    ] = None
    utility: Annotated[str | None, Option(metavar="COLUMN", help="The utilities of a long table. [utility]")] = None
    fixed_cost: Annotated[str | None, Option(metavar="COLUMN", help="The fixed costs. [fixed_cost]")] = None
    no_fixed_cost: Annotated[bool, Option("--no-fixed-cost", help="Opening costs nothing.")] = False
    zero: Annotated[
        str | None, Option(metavar="ALTERNATIVE", help="With --model: the alternative whose utility is 0 at each site.")
    ] = None
    ignore: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="A column of a wide table that is no alternative.")
    ] = None


@dataclass
class NoiseFlags:
    beta: Annotated[float | None, Option(metavar="B", help="The degree; the Gumbel scale is 1/B. [1]")] = None
    nest: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=A,B@BETA",
            help="A nest; repeat for more. A member is an alternative or a nest, with a weight as A:0.4.",
        ),
    ] = None
    model: Annotated[Path | None, Option(metavar="FILE", help="A model file from `mevstat fit`.")] = None

    @property
    def given(self) -> bool:
        return self.beta is not None or bool(self.nest) or self.model is not None

    @cached_property
    def fitted(self) -> "Model | None":
        if self.model is None:
            return None
        if self.beta is not None or self.nest:
            raise InputError("--model holds the distribution. Leave out --beta and --nest, or --model.")
        from mevstat.io.models import load_model

        return load_model(self.model)

    def distribution(self, alternatives: Iterable[Hashable]) -> "MEV":
        from mevstat.mev.distributions import simplest

        if self.fitted is not None:
            return self.fitted.mev
        return simplest(parse_nests(self.nest or [], alternatives), 1.0 if self.beta is None else self.beta)


@dataclass
class MethodFlags:
    method: Annotated[
        str | None,
        Option(metavar="mev|sb|ev", help="Closed form, scenarios or mean values. [mev; sb with --scenarios alone]"),
    ] = None
    compare: Annotated[bool, Option("--compare", help="Put MEV, SB and EV side by side.")] = False
    scenarios: Annotated[
        str | None, Option(metavar="N|FILE", help="How many scenarios SB draws, or a file of them. [100]")
    ] = None
    extensive: Annotated[bool, Option("--extensive", help="Solve SB in its extensive form.")] = False
    sampler: Sampler = "numpy"
    seed: Seed = None
    solver: Annotated[Any, Option(metavar="auto|gurobi|highs", parser=str, help="auto tries Gurobi, then HiGHS.")] = (
        "auto"
    )
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="Then take the best decision found.")] = None
    gap: Annotated[float, Option(metavar="G", help="The relative gap that counts as optimal.")] = 1e-9

    @property
    def main_method(self) -> Any:
        return self.method or ("sb" if self.scenarios and not self.compare else "mev")

    @property
    def scenario_file(self) -> Path | None:
        is_count = self.scenarios is None or self.scenarios.lstrip("+-").isdecimal()
        return None if is_count else Path(str(self.scenarios))
