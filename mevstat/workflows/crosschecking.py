"""The job that compares mevstat's numbers with R's, for a model and the data that it was fitted to."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat.errors import InputError, argument
from mevstat.workflows.inputs import FormatOptions, NoiseOptions, beta_and_nests, name_of
from mevstat.workflows.observations import ObservationOptions, alternative_option
from mevstat.workflows.options import group, option, switch
from mevstat.workflows.outcome import Outcome, StepProgress

if TYPE_CHECKING:
    from mevstat.crosscheck.result import CrosscheckResult
    from mevstat.workflows.types import Seed, TensorInput


@dataclass(kw_only=True)
class Crosscheck:
    data: "TensorInput | None" = option(
        "[DATA]", "The data that {model} was fitted to. Both sides fit them.", typed=Path, positional=True
    )
    noise: NoiseOptions = group(NoiseOptions)
    draws: int = option("N", "How many draws each average takes.", 100_000)
    seed: "Seed" = option("N", "Repeats a run. [a fresh one, reported]", typed=int)
    rscript: Path | None = option("FILE", "The Rscript of an R with mlogit. [MEVSTAT_RSCRIPT, or one on the PATH]")
    no_mlogit: bool = switch("Leave out mlogit, which can take minutes on large data.")
    alternative: str | None = alternative_option()
    columns: ObservationOptions = group(ObservationOptions)
    format: FormatOptions = group(FormatOptions)

    def run(self, progress: StepProgress) -> "Outcome[CrosscheckResult]":
        from mevstat.crosscheck.run import crosscheck

        noise = self.noise
        if self.data is not None and not noise.given:
            raise InputError(
                f"{name_of(self.data, 'data')} needs the model that was fitted to it. "
                f"Add {argument('model')}, or {beta_and_nests()}."
            )
        mev = noise.distribution(()) if noise.given else None
        data = self._observations(noise.fitted.kind if noise.fitted else "oscillations")
        progress("Comparing with R", 0, 0)
        counted = partial(progress, "Comparing with R")
        found = crosscheck(
            noise.fitted or mev,
            data,
            draws=self.draws,
            seed=self.seed,
            progress=counted,
            mlogit=not self.no_mlogit,
            rscript=self.rscript,
        )
        return Outcome(found.to_dict(), found, mev)

    def _observations(self, kind: str) -> Any:
        if (self.columns.given or self.alternative) and (self.data is None or kind == "choices"):
            raise InputError("The column options describe a file of oscillations or best values. Leave them out.")
        if self.data is None:
            return None
        if kind == "choices":
            return self.format.open(self.data, "data")
        if kind == "maxima":
            return self.columns.maxima(self.data, None, self.format)
        return self.columns.oscillations(self.data, self.alternative, self.format)
