"""The job that fits a model to observed choices."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat.workflows.fits import fit_outcome, fixed_option, model_file_option, nests_option
from mevstat.workflows.inputs import FormatOptions, paths_among
from mevstat.workflows.options import group, option, switch
from mevstat.workflows.outcome import Outcome, StepProgress
from mevstat.workflows.text_forms import read_codes, read_fixed, read_nests, read_shared

if TYPE_CHECKING:
    from mevstat.calibration.choices.fit import ChoiceFit
    from mevstat.workflows.types import CodesInput, CovType, FixedInput, NestsInput, SharedInput, TableInput


@dataclass(kw_only=True)
class ChoiceOptions:
    """The keywords of `mevstat.fit_choices`. A field that is added here is handed to it under the same name."""

    formula: str = option("TEXT", "chosen ~ generic | per-case | per-alternative", MISSING)
    case: str | None = option("COLUMN", "The cases. [case]")
    alternative: str | None = option("COLUMN", "[alt or alternative]")
    available: str | None = option("COLUMN", "0 where unavailable.")
    weights: str | None = option("COLUMN", "A weight per case.")
    wide: bool = switch("A row per case, and columns such as time_car.")
    alternatives: "CodesInput | None" = option("A,B,...", "Of a wide table; 1=car,2=bus if choices are codes.")
    reference: str | None = option("LABEL", "Has no constant. [first sorted]")
    nests: "NestsInput | None" = nests_option()
    shared: "SharedInput | None" = option("NAME=NEST,NEST", "Nests with one parameter, beta[NAME].", typed=list[str])
    fixed: "FixedInput | None" = fixed_option()
    unit: str | None = option("TERM", "A term of known unit, such as a cost.")
    cov_type: "CovType | None" = option("KIND", "nonrobust, HC0 or cluster. [nonrobust]")
    groups: str | None = option("COLUMN", "Cluster the errors by this column.")
    starts: int | None = option("N", "Starting points to try. [1 to 20]")
    max_iterations: int = option("N", "From each start. [200]", 200)

    def keywords(self, data: Any) -> dict[str, Any]:
        codes = read_codes(self.alternatives)
        return vars(self) | {
            "alternatives": codes,
            "nests": read_nests(self.nests, self._labels(data, codes) if self.nests else ()),
            "shared": read_shared(self.shared),
            "fixed": read_fixed(self.fixed, "time=-1.5"),
            "cov_type": self.cov_type or ("cluster" if self.groups else "nonrobust"),
        }

    def _labels(self, data: Any, codes: Any) -> Iterable[Hashable]:
        """The alternatives, which tell a member of a nest from a nest of the same name."""
        from mevstat.tables.roles import CHOICE_ALTERNATIVE
        from mevstat.tables.sources import as_source

        source = as_source(data)
        column = self.alternative or (None if self.wide else CHOICE_ALTERNATIVE.find(source))
        if source.has(column):
            return source.column(column, as_labels=True).unique()
        return codes.values() if isinstance(codes, Mapping) else () if codes is None else codes


@dataclass(kw_only=True)
class FitChoices:
    data: "TableInput" = option("FILE", "A row per case and alternative.", MISSING, typed=Path, positional=True)
    model: ChoiceOptions = group(ChoiceOptions)
    out: Path | None = model_file_option()
    format: FormatOptions = group(FormatOptions)

    def run(self, progress: StepProgress) -> "Outcome[ChoiceFit]":
        import pandas as pd

        from mevstat._core.atomic import check_output
        from mevstat.calibration.choices.estimator import fit_choices

        if self.out is not None:
            check_output(self.out, paths_among(self.data))
        # A DataFrame stays as it is, since the order of its categories sets the reference levels.
        data = self.data if isinstance(self.data, pd.DataFrame) else self.format.open(self.data, "data")
        progress("Fitting", 0, 0)
        fit = fit_choices(data, **self.model.keywords(data))
        return fit_outcome(fit, self.out, {"llnull": fit.llnull, "aic": fit.aic, "bic": fit.bic})
