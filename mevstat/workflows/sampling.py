"""The sample job: draw scenarios for the labels of a table, and write them."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat.errors import InputError, argument
from mevstat.workflows.inputs import FormatOptions, NoiseOptions, paths_among
from mevstat.workflows.options import group, option
from mevstat.workflows.outcome import Outcome, StepProgress
from mevstat.workflows.problems.registry import kind_named
from mevstat.workflows.request import (
    DEFAULT_SCENARIOS,
    ColumnOptions,
    MethodOptions,
    Request,
    sampler_option,
    seed_option,
    tastes_option,
)
from mevstat.workflows.text_forms import read_labels

if TYPE_CHECKING:
    import xarray as xr

    from mevstat.workflows.types import Labels, SamplerName, Seed, TableInput, Tastes


@dataclass(kw_only=True)
class Sample:
    table: "TableInput | None" = option(
        "[FILE]", "A table of sites, whose labels the scenarios take.", typed=Path, positional=True
    )
    out: Path | None = option("FILE", "Where to write: .nc, .csv, .parquet, .rds or .zarr.")
    scenarios: int = option("N", "How many to draw.", DEFAULT_SCENARIOS, aliases=("n",))
    alternatives: "Labels | None" = option("A,B|N", "Without FILE: labels or a count. [the nests' members]")
    dcps: "Labels | None" = option("A,B|N", "Without FILE: labels or a count.")
    problem: str = option("NAME", "Whose table FILE is, as in solve.", "location")
    noise: NoiseOptions = group(NoiseOptions)
    tastes: "Tastes | None" = tastes_option()
    sampler: "SamplerName" = sampler_option()
    seed: "Seed" = seed_option()
    columns: ColumnOptions = group(ColumnOptions)
    format: FormatOptions = group(FormatOptions)

    def run(self, progress: StepProgress) -> "Outcome[xr.DataArray]":
        from mevstat.io.scenarios import check_scenario_output, write_scenarios
        from mevstat.sampling.tensor import sample

        suffix = self.out and check_scenario_output(self.out, paths_among(self.table, self.noise.model))
        dcps, labels, mixture = self._labels(progress)
        mev = self.noise.distribution(range(labels) if isinstance(labels, int) else () if labels is None else labels)
        if labels is None and mixture is None and not mev.nests:
            raise InputError(
                f"There are no alternatives. Give a table of sites, or {argument('alternatives', 'truck,van,rail')}."
            )
        progress("Drawing scenarios", 0, 0)
        theta = sample(
            mixture or mev,
            self.scenarios,
            alternatives=labels,
            dcps=dcps,
            sampler=self.sampler,
            seed=self.seed,
            chunks="auto" if suffix == ".zarr" else None,
            progress=partial(progress, "Drawing scenarios"),
        )
        if self.out is not None:
            progress(f"Writing {self.out.name}", 0, 0)
            write_scenarios(theta, self.out)
        record = {"sizes": dict(theta.sizes), "sampler": self.sampler, "seed": int(theta.attrs["seed"])}
        return Outcome(record | {"file": self.out and str(self.out)}, theta, mev)

    def _labels(self, progress: StepProgress) -> tuple[Any, Any, Any]:
        """The DCPs, the alternatives, and the mixture if the model's tastes vary."""
        if self.table is None:
            if self.noise.mixed or self.tastes is not None:
                raise InputError(
                    "Scenarios of tastes that vary depend on the sites. "
                    f"Give a table of sites with their covariates, and the mixed model with {argument('model')}."
                )
            return read_labels(self.dcps, "dcps"), read_labels(self.alternatives, "alternatives"), None
        from mevstat.tables.sites import DcpTable

        request = Request(self.table, self.columns, self.noise, MethodOptions(), self.format, progress, self.tastes)
        if self.alternatives is not None or self.dcps is not None:
            raise InputError(
                f"{request.name} gives the labels. "
                f"Leave out {argument('alternatives')} and {argument('dcps')}, or the file."
            )
        layout = kind_named(self.problem).label_layout(request)
        table = DcpTable(request.table, layout)
        if self.noise.mixed:
            return None, None, request.values(table, against_costs=False)
        return table.dcps, table.alternatives, None
