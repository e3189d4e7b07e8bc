"""The jobs that fit a distribution to observed oscillations, or to best values alone."""

from collections.abc import Hashable, Iterable
from dataclasses import MISSING, asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat._core.checks import one_of
from mevstat.errors import InputError, argument
from mevstat.workflows.fits import (
    InferenceOptions,
    bounds_option,
    fit_outcome,
    fixed_option,
    model_file_option,
    nests_option,
)
from mevstat.workflows.inputs import FIGURE_SUFFIXES, FormatOptions, nest_members, paths_among
from mevstat.workflows.observations import ObservationOptions, alternative_option, known_utilities, labels_of
from mevstat.workflows.options import group, option, switch
from mevstat.workflows.outcome import Outcome, StepProgress
from mevstat.workflows.text_forms import read_bounds, read_fixed, read_nests, read_shared

if TYPE_CHECKING:
    from mevstat.calibration.noise.maxima import MaximaFit
    from mevstat.calibration.noise.oscillations import OscillationFit
    from mevstat.workflows.types import (
        BiasCorrection,
        BoundsInput,
        CovType,
        FixedInput,
        LikelihoodMethod,
        Locations,
        NestsInput,
        Seed,
        SharedInput,
        TableInput,
        TensorInput,
    )

_LOCATIONS: dict[str, Any] = {"none": False, "each": True, "alternative": "alternative", "common": "common"}
_CORRECTIONS = {"auto": None, "yes": True, "no": False}


@dataclass
class ModelOptions:
    V: "TableInput | None" = option("FILE", "The known V, as a table of sites.", typed=Path)
    nests: "NestsInput | None" = nests_option()
    shared: "SharedInput | None" = option("NAME=NEST,NEST", "Nests with one parameter.", typed=list[str])
    fixed: "FixedInput | None" = fixed_option()
    bounds: "BoundsInput | None" = bounds_option()
    bias_correction: "BiasCorrection" = option(
        "auto|yes|no",
        "Whether to correct beta for estimated locations. With auto, it is done where it matters.",
        "auto",
    )
    cov_type: "CovType | None" = option("KIND", "nonrobust, HC0 or cluster.")
    groups: str | None = option("scenario|site", "Cluster the errors by these.")
    out: Path | None = model_file_option()

    def check_outputs(self, data: object, *more: Path | None) -> None:
        from mevstat._core.atomic import check_output

        for target in filter(None, (self.out, *more)):
            check_output(target, paths_among(data, self.V))

    def keywords(self, alternatives: Iterable[Hashable]) -> dict[str, Any]:
        cov_type = self.cov_type or ("cluster" if self.groups else None)
        correct: Any = self.bias_correction
        if isinstance(correct, str):
            correct = _CORRECTIONS[one_of(correct, argument("bias_correction"), list(_CORRECTIONS))]
        return {
            "bounds": read_bounds(self.bounds),
            "bias_correction": correct,
            "nests": read_nests(self.nests, alternatives),
            "shared": read_shared(self.shared),
            "fixed": read_fixed(self.fixed, "beta=2"),
            "groups": self.groups and one_of(self.groups, argument("groups"), ("scenario", "site", "dcp")),
        } | ({"cov_type": cov_type} if cov_type else {})


@dataclass(kw_only=True)
class FitOscillations:
    data: "TensorInput" = option(
        "FILE", "A scenario file, or a long or wide table.", MISSING, typed=Path, positional=True
    )
    locations: "Locations" = option(
        "none|each|alternative|common",
        "Estimate V: at each site and alternative, by alternative, or as one number.",
        "none",
    )
    suggest_nests: bool = switch("Take the nests from the correlations.")
    method: "LikelihoodMethod" = option("auto|exact|pairwise", "The likelihood.", "auto")
    model: ModelOptions = group(ModelOptions)
    inference: InferenceOptions = group(InferenceOptions)
    alternative: str | None = alternative_option()
    columns: ObservationOptions = group(ObservationOptions)
    format: FormatOptions = group(FormatOptions)

    def run(self, progress: StepProgress) -> "Outcome[OscillationFit]":
        from mevstat.calibration.noise.oscillations import fit_oscillations
        from mevstat.calibration.noise.suggest import suggest_nests

        locations: Any = self.locations
        if not isinstance(locations, bool):
            locations = _LOCATIONS[one_of(locations, argument("locations"), list(_LOCATIONS))]
        if self.suggest_nests and self.model.nests:
            raise InputError(
                f"{argument('suggest_nests', True)} and {argument('nests')} both give the nests. Keep one."
            )
        self.model.check_outputs(self.data)
        self.inference.check_report(paths_among(self.data, self.model.V, self.model.out))
        members = nest_members(self.model.nests)
        V = known_utilities(self.model.V, self.format, members)
        data: Any = self.columns.oscillations(self.data, self.alternative, self.format, members + labels_of(V))
        keywords = self.model.keywords(data.alternatives)
        progress("Fitting", 0, 0)
        suggested: dict[str, Any] = {"nests": suggest_nests(data)} if self.suggest_nests else {}
        fit = fit_oscillations(data, V=V, locations=locations, method=self.method, **keywords | suggested)
        measures = {"aic": fit.aic, "bic": fit.bic, "likelihood": fit.method}
        outcome = fit_outcome(fit, self.model.out, measures, self.inference, progress)
        return replace(outcome, details=outcome.details | suggested)


@dataclass(kw_only=True)
class FitMaxima:
    data: "TableInput" = option(
        "FILE", "Best values: a row for each, or a column per site.", MISSING, typed=Path, positional=True
    )
    qq: Path | None = option("FILE", "Write a QQ plot: .png, .pdf or .svg.")
    seed: "Seed" = option("N", "For the replicates of the test of fit.", 0, typed=int)
    model: ModelOptions = group(ModelOptions)
    inference: InferenceOptions = group(InferenceOptions)
    columns: ObservationOptions = group(ObservationOptions)
    format: FormatOptions = group(FormatOptions)

    def run(self, progress: StepProgress) -> "Outcome[MaximaFit]":
        from mevstat.calibration.noise.maxima import fit_maxima

        qq, out = self.qq, self.model.out
        self.model.check_outputs(self.data, qq)
        self.inference.check_report(paths_among(self.data, self.model.V, out))
        if qq is not None and qq.suffix.lower() not in FIGURE_SUFFIXES:
            raise InputError(f"{argument('qq')} {qq} has no known suffix. End it in {', '.join(FIGURE_SUFFIXES)}.")
        if qq is not None and out is not None and qq.resolve() == out.resolve():
            raise InputError(f"{argument('qq')} and {argument('out')} both name {qq}. Give each its own file.")
        V = known_utilities(self.model.V, self.format, nest_members(self.model.nests))
        data: Any = self.columns.maxima(self.data, V, self.format)
        progress("Fitting and testing", 0, 0)
        fit = fit_maxima(data, V, seed=self.seed, **self.model.keywords(() if V is None else V.columns))
        if qq is not None:
            from mevstat.plots.qq import plot_qq
            from mevstat.plots.style import new_figure, save_figure, styled

            with styled():
                figure = new_figure()
                plot_qq(fit, figure.subplots())
            save_figure(figure, qq)
        measures = {"aic": fit.aic, "bic": fit.bic, "goodness": asdict(fit.goodness)}
        return fit_outcome(fit, out, measures, self.inference, progress)
