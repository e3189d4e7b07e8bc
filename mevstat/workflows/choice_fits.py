"""The job that fits a model to observed choices."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat.workflows.fits import (
    InferenceOptions,
    bounds_option,
    fit_outcome,
    fixed_option,
    model_file_option,
    nests_option,
)
from mevstat.workflows.inputs import FormatOptions, nest_members, paths_among
from mevstat.workflows.options import group, option, switch
from mevstat.workflows.outcome import Outcome, StepProgress
from mevstat.workflows.text_forms import (
    read_bounds,
    read_codes,
    read_fixed,
    read_labels,
    read_nests,
    read_shared,
    read_varying,
)

if TYPE_CHECKING:
    from mevstat.calibration.choices.fit import ChoiceFit
    from mevstat.workflows.types import (
        BoundsInput,
        CaseInput,
        CodesInput,
        CovType,
        FixedInput,
        NestsInput,
        SharedInput,
        TableInput,
        VaryingInput,
    )


@dataclass(kw_only=True)
class ChoiceTableOptions:
    """How every estimator of choices reads its table. Each field is handed on as the keyword of the same name."""

    formula: str = option("TEXT", "The model, as chosen ~ generic | per-case | per-alternative.", MISSING)
    case: "CaseInput | None" = option("COLUMN,...", "The column or columns that name a case. [case]")
    alternative: str | None = option("COLUMN", "The column of alternatives. [alt or alternative]")
    available: str | None = option("COLUMN", "A column that is 0 where an alternative is unavailable.")
    weights: str | None = option("COLUMN", "A column with a weight for each case.")
    wide: bool = switch("The table has a row per case, and columns such as time_car or time1.")
    alternatives: "CodesInput | None" = option(
        "A,B,...", "The alternatives of a wide table, or their codes as in 1=car,2=bus."
    )
    varying: "VaryingInput | None" = option(
        "NAME=A:COLUMN,...",
        "Each alternative's column or number for an attribute, as in time=bus:Ride,walk:0. Repeat it.",
        typed=list[str],
    )
    subset: str | None = option("TEXT", "Use only the rows that meet this condition.")
    ranked: bool = switch("The choices are ranks, 1 the best.")
    counts: bool = switch("The choices are counts.")
    reference: str | None = option("LABEL", "The alternative that has no constant. [first sorted]")

    def keywords(self, data: Any) -> dict[str, Any]:
        from mevstat.tables.sources import as_source

        case = self.case
        if isinstance(case, str) and "," in case and not as_source(data).has(case):
            case = read_labels(case, "case")
        read = {"case": case, "alternatives": read_codes(self.alternatives), "varying": read_varying(self.varying)}
        return vars(self) | read

    def labels(self, data: Any) -> Iterable[Hashable]:
        """The alternatives, which tell a member of a nest from a nest of the same name."""
        from mevstat.tables.roles import CHOICE_ALTERNATIVE
        from mevstat.tables.sources import as_source

        source, codes = as_source(data), read_codes(self.alternatives)
        column = self.alternative or (None if self.wide or self.varying else CHOICE_ALTERNATIVE.find(source))
        if source.has(column):
            return source.column(column, as_labels=True).unique()
        return codes.values() if isinstance(codes, Mapping) else () if codes is None else codes


@dataclass(kw_only=True)
class ChoiceOptions(ChoiceTableOptions):
    """The keywords of `mevstat.fit_choices`."""

    scale: str | None = option("COLUMN", "Estimate a scale for each group in this column.")
    nests: "NestsInput | None" = nests_option()
    shared: "SharedInput | None" = option("NAME=NEST,NEST", "Nests with one parameter, beta[NAME].", typed=list[str])
    fixed: "FixedInput | None" = fixed_option()
    bounds: "BoundsInput | None" = bounds_option()
    unit: str | None = option("TERM", "A term of known unit, such as a cost.")
    cov_type: "CovType | None" = option("KIND", "nonrobust, HC0 or cluster. [nonrobust]")
    groups: str | None = option("COLUMN", "Cluster the errors by this column.")
    starts: int | None = option("N", "Starting points to try. [1 to 20]")
    max_iterations: int = option("N", "The most iterations from each start. [200]", 200)

    def keywords(self, data: Any) -> dict[str, Any]:
        return super().keywords(data) | {
            "nests": read_nests(self.nests, self.labels(data) if self.nests else ()),
            "shared": read_shared(self.shared),
            "fixed": read_fixed(self.fixed, "time=-1.5"),
            "bounds": read_bounds(self.bounds),
            "cov_type": self.cov_type or ("cluster" if self.groups else "nonrobust"),
        }


@dataclass(kw_only=True)
class FitChoices:
    data: "TableInput" = option("FILE", "The table of choices.", MISSING, typed=Path, positional=True)
    model: ChoiceOptions = group(ChoiceOptions)
    out: Path | None = model_file_option()
    inference: InferenceOptions = group(InferenceOptions)
    format: FormatOptions = group(FormatOptions)

    def run(self, progress: StepProgress) -> "Outcome[ChoiceFit]":
        import pandas as pd

        from mevstat._core.atomic import check_output
        from mevstat.calibration.choices.estimator import fit_choices

        if self.out is not None:
            check_output(self.out, paths_among(self.data))
        self.inference.check_report(paths_among(self.data, self.out))
        # A DataFrame stays as it is, since the order of its categories sets the reference levels.
        data = (
            self.data
            if isinstance(self.data, pd.DataFrame)
            else self.format.open(self.data, "data", nest_members(self.model.nests))
        )
        progress("Fitting", 0, 0)
        fit = fit_choices(data, **self.model.keywords(data))
        return fit_outcome(
            fit, self.out, {"llnull": fit.llnull, "aic": fit.aic, "bic": fit.bic}, self.inference, progress
        )
