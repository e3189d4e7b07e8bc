"""The options and the steps of the jobs that fit a mixed logit and latent classes."""

from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat.errors import InputError, argument
from mevstat.workflows.choice_fits import ChoiceTableOptions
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
from mevstat.workflows.text_forms import read_bounds, read_components, read_fixed, read_laws, read_nests, read_shared

if TYPE_CHECKING:
    from mevstat.calibration.mixed.classes.fit import LatentClassFit
    from mevstat.calibration.mixed.fit import MixedFit
    from mevstat.workflows.types import (
        BoundsInput,
        CaseInput,
        ComponentsInput,
        CovType,
        FixedInput,
        LawsInput,
        NestsInput,
        Seed,
        SharedInput,
        TableInput,
    )


@dataclass(kw_only=True)
class TasteOptions(ChoiceTableOptions):
    """The keywords that `mevstat.fit_mixed` and `mevstat.fit_latent_classes` share."""

    panel: str | None = option("COLUMN", "The people, who keep their tastes over all their cases.")
    nests: "NestsInput | None" = nests_option()
    shared: "SharedInput | None" = option("NAME=NEST,NEST", "Nests with one parameter, beta[NAME].", typed=list[str])
    fixed: "FixedInput | None" = fixed_option()
    bounds: "BoundsInput | None" = bounds_option()
    unit: str | None = option("TERM", "A term of known unit, such as a cost.")
    cov_type: "CovType | None" = option("KIND", "nonrobust, HC0 or cluster. [nonrobust]")
    groups: str | None = option("COLUMN", "Cluster the errors by this column, which groups people.")
    starts: int | None = option("N", "Starting points to try. By default it depends on the model.")
    max_iterations: int = option("N", "The most iterations from each start. [200]", 200)
    seed: "Seed" = option("N", "The seed of the nodes and of the starting points.", 0, typed=int)

    def keywords(self, data: Any) -> dict[str, Any]:
        return super().keywords(data) | {
            "nests": read_nests(self.nests, self.labels(data) if self.nests else ()),
            "shared": read_shared(self.shared),
            "fixed": read_fixed(self.fixed, "time=-1.5"),
            "bounds": read_bounds(self.bounds),
            "cov_type": self.cov_type or ("cluster" if self.groups else "nonrobust"),
        }


@dataclass(kw_only=True)
class MixedOptions(TasteOptions):
    """The keywords of `mevstat.fit_mixed`."""

    random: "LawsInput | None" = option(
        "TERM=LAW",
        "A random coefficient: normal, lognormal, -lognormal, uniform, triangular, censored or -censored. Repeat it.",
        typed=list[str],
    )
    correlated: bool = switch("Correlate all random terms.")
    correlate: "CaseInput | None" = option("TERM", "Correlate only some random terms. Repeat it.", typed=list[str])
    components: "ComponentsInput | None" = option(
        "NAME=A,B", "An error component that these alternatives share. Repeat it.", typed=list[str]
    )
    draws: int | None = option("N", "The nodes for each person. By default as many as the integral needs.")

    def keywords(self, data: Any) -> dict[str, Any]:
        given = super().keywords(data)
        return given | {
            "random": read_laws(self.random),
            "components": read_components(self.components),
            "correlated": correlated_terms(self.correlated, self.correlate),
        }


def correlated_terms(every: bool, some: Any) -> Any:
    """The keyword `correlated`, from the option of that name and from `correlate`."""
    if every and some:
        raise InputError(f"{argument('correlated', True)} and {argument('correlate')} exclude each other. Give one.")
    return some or every


@dataclass(kw_only=True)
class ClassOptions(TasteOptions):
    """The keywords of `mevstat.fit_latent_classes`."""

    classes: int = option("N", "The number of classes.", 2)
    membership: "CaseInput | None" = option("TERMS", "Covariates of membership, such as 'income + age'.")
    common: "CaseInput | None" = option("PARAMETER", "It has one value in all classes. Repeat it.", typed=list[str])


def posterior_option() -> Any:
    return option("FILE", "Write a table with each person's posterior tastes.")


@dataclass(kw_only=True)
class FitMixed:
    data: "TableInput" = option("FILE", "The table of choices.", MISSING, typed=Path, positional=True)
    model: MixedOptions = group(MixedOptions)
    posterior: Path | None = posterior_option()
    out: Path | None = model_file_option()
    inference: InferenceOptions = group(InferenceOptions)
    format: FormatOptions = group(FormatOptions)

    def run(self, progress: StepProgress) -> "Outcome[MixedFit]":
        from mevstat.calibration.mixed.estimator import fit_mixed
        from mevstat.io.table_writer import write_table

        data = _opened(self, progress)
        keywords = self.model.keywords(data)
        del keywords["correlate"]
        fit = fit_mixed(data, **keywords)
        outcome = _outcome(self, fit, {"simulation_error": fit.simulation_error}, progress)
        if self.posterior is not None:
            write_table(fit.posterior_tastes(), self.posterior)
        return outcome


@dataclass(kw_only=True)
class FitClasses:
    data: "TableInput" = option("FILE", "The table of choices.", MISSING, typed=Path, positional=True)
    model: ClassOptions = group(ClassOptions)
    compare: int | None = option("N", "Also compare the fits with 1 to N classes.")
    posterior: Path | None = posterior_option()
    out: Path | None = model_file_option()
    inference: InferenceOptions = group(InferenceOptions)
    format: FormatOptions = group(FormatOptions)

    def run(self, progress: StepProgress) -> "Outcome[LatentClassFit]":
        import pandas as pd

        from mevstat._core.checks import whole_number
        from mevstat.calibration.mixed.classes.estimator import fit_latent_classes
        from mevstat.io.table_writer import write_table

        most = None if self.compare is None else whole_number(self.compare, argument("compare"), least=1)
        data = _opened(self, progress)
        fit = fit_latent_classes(data, **self.model.keywords(data))
        outcome = _outcome(self, fit, {"peaks": fit.peaks, "entropy": fit.entropy}, progress)
        outcome.record["class_shares"] = fit.class_shares.to_dict()
        if self.posterior is not None:
            write_table(pd.concat([fit.posterior_classes(), fit.posterior_tastes()], axis=1), self.posterior)
        if most is not None:
            progress("Comparing", 0, 0)
            table = fit.compare_classes(most)
            outcome.record["comparison"] = table.reset_index().to_dict("records")
            outcome.details["comparison"] = _comparison(table)
        return outcome


def _opened(job: FitMixed | FitClasses, progress: StepProgress) -> Any:
    """The table, once the files to write are known to be possible."""
    import pandas as pd

    from mevstat._core.atomic import check_output
    from mevstat.io.table_writer import check_suffix

    job.inference.check_report(paths_among(job.data, job.out, job.posterior))
    if job.posterior is not None:
        check_suffix(job.posterior)
    for path, others in ((job.out, ()), (job.posterior, paths_among(job.out))):
        if path is not None:
            check_output(path, [*paths_among(job.data), *others])
    # A DataFrame stays as it is, since the order of its categories sets the reference levels.
    is_frame = isinstance(job.data, pd.DataFrame)
    data = job.data if is_frame else job.format.open(job.data, "data", nest_members(job.model.nests))
    progress("Fitting", 0, 0)
    return data


def _outcome(job: FitMixed | FitClasses, fit: Any, figures: dict[str, Any], progress: StepProgress) -> Outcome[Any]:
    estimation = {"llnull": fit.llnull, "aic": fit.aic, "bic": fit.bic} | figures
    outcome = fit_outcome(fit, job.out, estimation, job.inference, progress)
    outcome.record["tastes"] = fit.taste_distribution().to_dict("index")
    return outcome


def _comparison(table: Any) -> Any:
    from mevstat._core.display import Summary

    forms = [".2f", "d", ".2f", ".2f", ".3f", ".3f", "d"]
    rows = [
        (str(count), *map(format, figures, forms), "yes" if converged else "NO")
        for count, *figures, converged in table.itertuples()
    ]
    return Summary("Numbers of classes", rows, ["classes", *table.columns], ruled=True)
