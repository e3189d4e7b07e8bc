"""From the tables and options of a solve to utilities, a distribution and scenarios."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat.errors import InputError, argument, quote_some
from mevstat.workflows.frames import refuse_numbers_as_labels
from mevstat.workflows.inputs import FormatOptions, NoiseOptions, beta_and_nests, name_of, paths_among
from mevstat.workflows.options import changed, option, switch
from mevstat.workflows.outcome import StepProgress

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from mevstat.io.instances import Instance
    from mevstat.mev.mixture import MixedMEV, Mixture
    from mevstat.mev.noise import Distributions
    from mevstat.programs.dependent.program import DependentProgram
    from mevstat.programs.program import Program
    from mevstat.programs.solution import Solution
    from mevstat.tables.read.table import Table
    from mevstat.tables.sites import DcpColumns, DcpTable
    from mevstat.workflows.processes.following import Following
    from mevstat.workflows.types import Method, SamplerName, Seed, SolverName, TableInput, Tastes, TensorInput

DEFAULT_SCENARIOS = 100
_MOST_DRAWN = 3e7  # oscillations, where volumes multiply them
# What a problem's table calls its DCPs, its alternatives and its values: the fields of `tables.sites.Words`.
Headers = tuple[str, tuple[str, ...], tuple[str, ...]]


@dataclass
class ColumnOptions:
    site: str | None = option("COLUMN", "The labels. [site, or the first column]")
    alternative: str | None = option("COLUMN", "The alternatives of a long table. [alternative]")
    utility: str | None = option("COLUMN", "The utilities of a long table. [utility]")
    fixed_cost: str | None = option("COLUMN", "The fixed costs. [fixed_cost]")
    no_fixed_cost: bool = switch("Opening costs nothing.")
    zero: str | None = option("ALTERNATIVE", "With {model}: the alternative whose utility is 0 at each site.")
    ignore: list[str] | None = option("COLUMN", "A column of a wide table that is no alternative.")


def sampler_option() -> Any:
    return option("numpy|evd|evd-alog", "Who draws the scenarios; evd needs R.", "numpy")


def tastes_option() -> Any:
    return option("independent|shared", "With a mixed {model}: each site draws its tastes, or all share one draw.")


def seed_option() -> Any:
    return option("N", "Makes the scenarios repeatable. [a fresh one, reported]", typed=int)


@dataclass
class MethodOptions:
    method: "Method | None" = option(
        "mev|sb|ev", "Closed form, scenarios or mean values. [mev; sb with {scenarios} alone]"
    )
    compare: bool = switch("Put MEV, SB and EV side by side.")
    scenarios: "int | TensorInput | None" = option("N|FILE", "How many scenarios SB draws, or a file of them. [100]")
    extensive: bool = switch("Solve SB in its extensive form.")
    sampler: "SamplerName" = sampler_option()
    seed: "Seed" = seed_option()
    solver: "SolverName" = option("auto|gurobi|highs", "auto tries Gurobi, then HiGHS.", "auto")
    time_limit: float | None = option("SECONDS", "Then take the best decision found.")
    gap: float = option("G", "The relative gap that counts as optimal.", 1e-9)

    def __post_init__(self) -> None:
        if isinstance(self.scenarios, str):
            self.scenarios = int(self.scenarios) if self.scenarios.lstrip("+-").isdecimal() else Path(self.scenarios)

    @property
    def main_method(self) -> "Method":
        return self.method or ("sb" if self.scenarios is not None and not self.compare else "mev")

    @property
    def stored(self) -> Any:
        """The scenarios themselves or their file, or None where they are to be drawn."""
        return None if isinstance(self.scenarios, Real) else self.scenarios

    @property
    def limits(self) -> dict[str, Any]:
        """The arguments that every solve takes."""
        return {"solver": self.solver, "time_limit": self.time_limit, "gap": self.gap}


@dataclass
class Problem:
    """A program, and what its result says beyond what all programs share."""

    program: "Program[Any] | DependentProgram"
    mev: "Distributions | MixedMEV | None"  # None for an instance file, which stores none
    # Further entries of the record, which are also printed. It may write files of its own.
    details: "Callable[[Solution], dict[str, Any]]" = lambda solution: {}

    @property
    def recourse(self) -> Any:
        """The second stage. Where its utilities depend on the decision, they are those of the least amounts."""
        from mevstat.programs.capacities.form import without_capacities
        from mevstat.programs.dependent.form import DependentForm

        form = self.program.form
        return form.least_recourse if isinstance(form, DependentForm) else without_capacities(form).recourse


@dataclass
class Request:
    """What the user gave. `notes` gathers the assumptions to state, and `inputs` the files not to overwrite."""

    given: "TableInput"
    columns: ColumnOptions
    noise: NoiseOptions
    method: MethodOptions
    format: FormatOptions
    progress: StepProgress
    tastes: "Tastes | None" = None
    notes: list[str] = field(default_factory=list)
    # Where a process follows the decision, the table holds each DCP's first state in the place of its values.
    process: "Following | None" = None
    # Where a fitted model computes the utilities: those of any other values of its parameters.
    computed_utilities: "Callable[[Any], pd.DataFrame | Mixture] | None" = None

    def __post_init__(self) -> None:
        self.inputs = paths_among(self.given, self.noise.model, self.method.stored)
        self.name, self.scenarios_name = name_of(self.given, "table"), name_of(self.method.stored, "scenarios")
        if self.tastes is not None and not self.noise.mixed:
            raise InputError(
                f"{argument('tastes')} says how the tastes of a mixed logit or of latent classes are drawn. "
                f"Give such a model with {argument('model')}, or leave it out."
            )

    def begin(self, step: str) -> None:
        self.progress(step, 0, 0)

    @cached_property
    def table(self) -> "Table":
        named = [*self.noise.named_alternatives(), self.columns.zero]
        stored = () if self._stored is None else self._stored.indexes.get("alternative", ())
        return self.format.open(self.given, "table", [*named, *stored])

    def other_table(self, given: "TableInput", keyword: str) -> "Table":
        return self.format.for_other_files.open(given, keyword)

    def note_unused_columns(self, other: "Table | None" = None) -> None:
        """Once the problem is built, name the columns that played no part, since the user may have meant them to."""
        if self.instance is None:
            table = self.table if other is None else other
            known = table.used | set(table.matching(self.columns.ignore or []))
            unused = [name for name in table.columns if name not in known]
            if unused:
                subject = "The column {} is" if len(unused) == 1 else "The columns {} are"
                place = "" if other is None else f" of {other.source}"
                self.notes.append(f"{subject.format(quote_some(unused, 20) + place)} not used.")

    @cached_property
    def instance(self) -> "Instance | None":
        """The file's content, if it is in the format of the paper's authors and not a table."""
        from mevstat.io.instance_head import is_instance_file

        if not (isinstance(self.given, Path) and self.given.is_file() and is_instance_file(self.given)):
            return None
        from mevstat.io.instances import read_instance

        if self.noise.given or self.method.scenarios is not None or changed(self.columns):
            keywords = ", ".join(map(argument, ("beta", "nests", "model", "scenarios")))
            raise InputError(
                f"{self.name} is an instance file, with values and scenarios of its own. "
                f"Leave out {keywords} and the options that name columns."
            )
        return read_instance(self.given)

    def cost_column(self, required: bool = True) -> str | None:
        """The column of fixed costs, or None where opening is free."""
        named, free = argument("fixed_cost"), argument("no_fixed_cost", True)
        if self.columns.fixed_cost and self.columns.no_fixed_cost:
            raise InputError(f"{named} and {free} contradict each other. Keep one.")
        if self.columns.fixed_cost:
            return self.table.column(self.columns.fixed_cost)
        found = self.table.find("fixed_cost")
        if found and self.columns.no_fixed_cost:
            self.columns.ignore = list(dict.fromkeys([*(self.columns.ignore or []), found]))
            return None
        if found is None and required and not self.columns.no_fixed_cost:
            raise InputError(
                f"{self.name} has no column 'fixed_cost'. Its columns are {quote_some(self.table.columns, 12)}. "
                f"Name one with {named}, or pass {free}."
            )
        return found

    def layout(self, headers: Headers, labels: Sequence[str], attributes: Sequence[str | None]) -> "DcpColumns":
        from mevstat.tables.sites import Words, find_layout

        named = [self.columns.site] if self.columns.site else labels
        layout = find_layout(
            self.table,
            Words(*headers),
            named,
            alternative=self.columns.alternative,
            value=self.columns.utility,
            attributes=[name for name in attributes if name],
            ignored=self.columns.ignore or [],
        )
        if not named:
            refuse_numbers_as_labels(self.given, self.table, layout)
        return layout

    def dcps(
        self, headers: Headers, labels: Sequence[str] = (), attributes: Sequence[str | None] = (), advice: str = ""
    ) -> "DcpTable":
        """The table by DCP. `labels` are the columns that name a DCP, and `attributes` those with a number each."""
        from mevstat.tables.sites import DcpTable, missing_column

        if self.process is not None:
            return self.process.dcps(self.table, self.columns.site, headers[0], labels, attributes)
        layout = self.layout(headers, labels, attributes)
        if layout.alternative is not None and layout.value is None and self.noise.model is None:
            remedy = f"{argument('utility')}, or compute it with {argument('model')}"
            raise InputError(missing_column(self.table, headers[2][0], remedy) + advice)
        return DcpTable(self.table, layout)

    def values(self, dcps: "DcpTable", against_costs: bool, sign: int = 1) -> Any:
        """The table's values, the fitted model's, or a process. `against_costs` says that they meet money.

        `sign` is −1 for a table of costs. A fitted model speaks of utilities, which are costs with the sign turned.
        """
        model, layout, zero = self.noise.fitted, dcps.layout, self.columns.zero
        if model is None:
            if zero is not None:
                raise InputError(
                    f"{argument('zero')} sets the zero level of a fitted model. "
                    f"Add {argument('model')}, or leave it out."
                )
            return dcps.values() if self.process is None else self.process.started(dcps)
        import pandas as pd

        from mevstat.calibration.sites import site_utilities
        from mevstat.io.results import joined_label
        from mevstat.mev.mixture import Mixture

        labels = [joined_label(label) for label in dcps.dcps]
        computed = layout.alternative is not None and layout.value is None
        if computed:
            table: Any = self.table
            site = layout.labels[0] if len(layout.labels) == 1 else list(layout.labels)
            names: dict[str, Any] = {"site": site, "alternative": layout.alternative, "utility": None}
        else:
            cells = (sign * dcps.values()).set_axis(labels).rename_axis("site").stack()
            table, names = cells.rename("utility").reset_index(), {}

        def utilities_at(params: Any) -> tuple["pd.DataFrame | Mixture", str]:
            V, note = site_utilities(model, table, fixed_cost=float(against_costs), zero=zero, params=params, **names)
            if isinstance(V, Mixture):
                return V.select(dcps.dcps, dcps.dcps).with_tastes(self.tastes or "independent"), note
            return V.loc[dcps.dcps if isinstance(V.index, pd.MultiIndex) else labels].set_axis(dcps.dcps), note

        V, note = utilities_at(None)
        self.notes.append(note)
        if computed:
            self.computed_utilities = lambda params: utilities_at(params)[0]
        return V if sign > 0 else -V

    def distribution(self, alternatives: Iterable[Hashable]) -> "Distributions | MixedMEV":
        """That of the options; without any, the one that stored scenarios record; else a logit of degree 1."""
        if self.process is not None:
            return self.process.mev
        if not self.noise.given and self._recorded is not None:
            self.notes.append(f"The distribution is the one that {self.scenarios_name} records.")
            return self._recorded
        return self.noise.distribution(alternatives)

    @property
    def knows_distribution(self) -> bool:
        """Scenarios from elsewhere say nothing of their law, and the default logit would be a guess."""
        return self.noise.given or self.method.stored is None or self._recorded is not None

    def require_distribution(self, needed_by: str) -> None:
        if not self.knows_distribution:
            raise InputError(
                f"{self.scenarios_name} does not record its distribution, which {needed_by} need. "
                f"Give it with {beta_and_nests()}, or with {argument('model')}."
            )

    def scenarios(self, problem: Problem) -> "xr.DataArray":
        if self.instance is not None:
            return self.instance.utilities
        if self._stored is not None:
            return self._with_labels_of(problem, self._stored)
        from mevstat.programs.program import Program
        from mevstat.sampling.tensor import sample

        mev: Any = problem.program.mixture or problem.mev
        count: Any = DEFAULT_SCENARIOS if self.method.scenarios is None else self.method.scenarios
        self.begin("Drawing scenarios")
        program = problem.program
        if isinstance(program, Program) and self._draws_each_choice(program, count):
            return program.sample(count, sampler=self.method.sampler, seed=self.method.seed)  # type: ignore[return-value]
        return sample(
            mev,
            count,
            alternatives=problem.program.alternatives,
            dcps=problem.program.dcps,
            sampler=self.method.sampler,
            seed=self.method.seed,
            progress=partial(self.progress, "Drawing scenarios"),
        )

    def _draws_each_choice(self, program: "Program[Any]", count: Any) -> bool:
        """Whether a scenario gets a row for each choice of a site, which takes whole volumes of a modest size."""
        from mevstat.programs.capacities.form import without_capacities

        form = without_capacities(program.form)  # shared capacities take a row for each site
        if (volume := form.volume) is None:
            return False
        if (
            form is program.form
            and (volume % 1 == 0).all()
            and 0 < volume.sum() * len(program.alternatives) * count <= _MOST_DRAWN
        ):
            return True
        note = "Each scenario draws one choice per site, which stands for its whole volume."
        self.notes += [] if note in self.notes else [note]
        return False

    def _with_labels_of(self, problem: Problem, theta: "xr.DataArray") -> "xr.DataArray":
        """A file of scenarios may spell a site otherwise than the table does."""
        from mevstat.tables.slips import spelt_like

        dcps = theta.indexes.get("dcp")
        if not isinstance(self.method.stored, Path) or dcps is None or dcps.nlevels > 1:
            return theta
        labels = spelt_like(dcps, problem.program.dcps, "site", self.scenarios_name)
        return theta if labels is dcps else theta.assign_coords(dcp=labels.rename("dcp"))

    @cached_property
    def _stored(self) -> "xr.DataArray | None":
        stored = self.method.stored
        return None if stored is None else self.format.for_other_files.scenarios(stored, "scenarios")

    @cached_property
    def _recorded(self) -> "Distributions | None":
        if self._stored is None or not self._stored.attrs.get("distribution"):
            return None
        from mevstat.sampling.tensor import recorded_distribution

        try:
            return recorded_distribution(self._stored)
        except InputError as error:
            raise InputError(f"{self.scenarios_name}: {error} Or give {beta_and_nests()}.") from None
