"""From the files and flags of `mevstat solve` to utilities, a distribution and scenarios."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat.cli.output import progress_bar
from mevstat.cli.solve_flags import ColumnFlags, FormatFlags, MethodFlags, NoiseFlags
from mevstat.errors import InputError, quote_some

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from mevstat.io.instances import Instance
    from mevstat.mev.noise import Distributions
    from mevstat.programs.program import Program
    from mevstat.programs.solution import Solution
    from mevstat.tables.read.options import TableOptions
    from mevstat.tables.read.table import Table
    from mevstat.tables.sites import DcpTable

_DEFAULT_SCENARIOS = 100


@dataclass
class Problem:
    """A program, and what the command says of it beyond what all programs share."""

    program: "Program"
    mev: "Distributions | None"  # None for an instance file, which stores none
    # Further entries of the result, which are also printed. It may write files of its own.
    details: "Callable[[Solution], dict[str, Any]]" = lambda solution: {}


@dataclass
class Request:
    """What the user gave. `notes` gathers the assumptions to state, and `inputs` the files not to overwrite."""

    file: Path
    columns: ColumnFlags
    noise: NoiseFlags
    method: MethodFlags
    format: FormatFlags
    notes: list[str] = field(default_factory=list)
    # Where a fitted model computes the utilities: those of any other values of its parameters.
    computed_utilities: "Callable[[Any], pd.DataFrame] | None" = None

    def __post_init__(self) -> None:
        self.inputs: list[Path | None] = [self.file, self.noise.model, self.method.scenario_file]

    @cached_property
    def table(self) -> "Table":
        from mevstat.tables.read.table import open_table

        return open_table(self.file, self.format.options)

    @property
    def further_options(self) -> "TableOptions":
        """How to read the other files. The sheet and the header's row are those of the main table only."""
        return replace(self.format.options, sheet=None, header_row=None)

    @cached_property
    def instance(self) -> "Instance | None":
        """The file's content, if it is in the format of the paper's authors and not a table."""
        from mevstat.io.instances import is_instance_file, read_instance

        if not (self.file.is_file() and is_instance_file(self.file)):
            return None
        if self.noise.given or self.method.scenarios or self.columns != ColumnFlags():
            raise InputError(
                f"{self.file} is an instance file, with values and scenarios of its own. "
                "Leave out --beta, --nest, --model, --scenarios and the flags that name columns."
            )
        return read_instance(self.file)

    def cost_column(self, required: bool = True) -> str | None:
        """The column of fixed costs, or None where opening is free."""
        if self.columns.fixed_cost and self.columns.no_fixed_cost:
            raise InputError("--fixed-cost and --no-fixed-cost contradict each other. Keep one.")
        if self.columns.fixed_cost:
            return self.table.column(self.columns.fixed_cost)
        found = self.table.find("fixed_cost")
        if found and self.columns.no_fixed_cost:
            self.columns.ignore = list(dict.fromkeys([*(self.columns.ignore or []), found]))
            return None
        if found is None and required and not self.columns.no_fixed_cost:
            raise InputError(
                f"{self.file} has no column 'fixed_cost'. Its columns are {quote_some(self.table.columns, 12)}. "
                "Name one with --fixed-cost, or pass --no-fixed-cost."
            )
        return found

    def utilities(self, dcps: "DcpTable", against_costs: bool) -> "pd.DataFrame":
        """The table's utilities, or the fitted model's. `against_costs`: they are weighed against money."""
        model, layout, zero = self.noise.fitted, dcps.layout, self.columns.zero
        if model is None:
            if zero is not None:
                raise InputError("--zero sets the zero level of a fitted model. Add --model, or leave it out.")
            return dcps.values()
        from mevstat.calibration.sites import site_utilities
        from mevstat.io.results import label_text

        labels = [label_text(label) for label in dcps.dcps]
        computed = layout.alternative is not None and layout.value is None
        if computed:
            table: Any = self.table
            names: dict[str, Any] = {"site": layout.labels[0], "alternative": layout.alternative, "utility": None}
        else:
            cells = dcps.values().set_axis(labels).rename_axis("site").stack()
            table, names = cells.rename("utility").reset_index(), {}

        def at(params: Any) -> tuple["pd.DataFrame", str]:
            V, note = site_utilities(model, table, fixed_cost=float(against_costs), zero=zero, params=params, **names)
            return V.loc[labels].set_axis(dcps.dcps), note

        V, note = at(None)
        self.notes.append(note)
        if computed:
            self.computed_utilities = lambda params: at(params)[0]
        return V

    def distribution(self, alternatives: Iterable[Hashable]) -> "Distributions":
        """That of the flags; without any, the one that a scenario file records; else a logit of degree 1."""
        if not self.noise.given and self._recorded is not None:
            self.notes.append(f"The distribution is the one that {self.method.scenario_file} records.")
            return self._recorded
        return self.noise.distribution(alternatives)

    @property
    def knows_distribution(self) -> bool:
        """Scenarios from elsewhere say nothing of their law, and the default logit would be a guess."""
        return self.noise.given or self.method.scenario_file is None or self._recorded is not None

    def scenarios(self, problem: Problem) -> "xr.DataArray":
        if self.instance is not None:
            return self.instance.utilities
        if self._stored is not None:
            return self._stored
        from mevstat.sampling.tensor import sample

        with progress_bar("Drawing scenarios") as progress:
            return sample(
                problem.mev,
                int(self.method.scenarios or _DEFAULT_SCENARIOS),
                alternatives=problem.program.alternatives,
                dcps=problem.program.dcps,
                sampler=self.method.sampler,
                seed=self.method.seed,
                progress=progress,
            )

    @cached_property
    def _stored(self) -> "xr.DataArray | None":
        if self.method.scenario_file is None:
            return None
        from mevstat.io.scenarios import read_scenarios

        theta = read_scenarios(self.method.scenario_file, self.further_options)
        # A table's labels are text, so site 7 of a tensor made in Python is site "7".
        numbered = [name for name in ("dcp", "alternative") if name in theta.indexes and theta[name].dtype.kind in "iu"]
        return theta.assign_coords({name: theta.indexes[name].astype(str).to_numpy() for name in numbered})

    @cached_property
    def _recorded(self) -> "Distributions | None":
        if self._stored is None or not self._stored.attrs.get("distribution"):
            return None
        from mevstat.sampling.tensor import recorded_distribution

        try:
            return recorded_distribution(self._stored)
        except InputError as error:
            raise InputError(f"{self.method.scenario_file}: {error} Or give --beta and --nest.") from None
