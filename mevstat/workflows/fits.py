"""What all fit jobs share: their common options, the model file and record that they end with, and its summary."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from mevstat.errors import InputError, argument
from mevstat.workflows.options import option
from mevstat.workflows.outcome import Outcome, StepProgress
from mevstat.workflows.text_forms import read_bounds as read_bounds
from mevstat.workflows.text_forms import read_fixed

if TYPE_CHECKING:
    from mevstat.calibration.core.fit import Fit
    from mevstat.calibration.core.model import FittedModel
    from mevstat.calibration.core.summary import FitSummary
    from mevstat.calibration.inference.model_table import ModelTable
    from mevstat.workflows.types import ExpressionsInput, FixedInput, IntervalMethod, Seed

AnyFit = TypeVar("AnyFit", bound="Fit")

_PAGE = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<title>Fitted models</title>
<style>
body {{ font-family: system-ui, sans-serif; margin: 2em; max-width: 60em }}
table {{ border-collapse: collapse; margin-bottom: 1.5em; font-variant-numeric: tabular-nums }}
th, td {{ padding: 0.1em 0.8em; height: 1.2em }}
th {{ border-bottom: 1px solid }}
</style>
{}
</html>
"""


def nests_option() -> Any:
    return option("NAME=A,B[@BETA]", "A nest; without @BETA it is estimated. Repeat it.", typed=list[str])


def fixed_option() -> Any:
    return option("PARAMETER=VALUE", "Hold a parameter. Repeat it.", typed=list[str])


def bounds_option() -> Any:
    return option(
        "PARAMETER=LOW:HIGH", "Keep a parameter within bounds; time=:0 has no lower one. Repeat it.", typed=list[str]
    )


def derive_option() -> Any:
    return option(
        "EXPRESSION", "Estimate a function of the parameters, such as 'time / cost'. Repeat it.", typed=list[str]
    )


def model_file_option() -> Any:
    return option("FILE", "Write the model file, for solve {model}.")


@dataclass
class InferenceOptions:
    """What to work out from a fit, beyond its standard errors."""

    intervals: "IntervalMethod" = option("wald|profile|bootstrap", "The kind of 95 % interval.", "wald")
    derive: "ExpressionsInput | None" = derive_option()
    lr_test: "FixedInput | None" = option(
        "PARAMETER=VALUE", "Test this value by the likelihood ratio. Repeat it for a joint test.", typed=list[str]
    )
    replicates: int | None = option(
        "N", "The bootstrap samples for the intervals, by default 999. Given this, {lr_test} is simulated too."
    )
    bootstrap_seed: "Seed" = option("N", "The seed of the bootstrap samples.", 0, typed=int)
    report: Path | None = option("FILE.html", "Write the estimates, nests, shares and warnings as one page.")
    report_title: str | None = option("TEXT", "The title of that page. [Fit report]")

    def __post_init__(self) -> None:
        from mevstat._core.checks import one_of

        one_of(self.intervals, argument("intervals"), ("wald", "profile", "bootstrap"))
        self.lr_test = read_fixed(self.lr_test, "time=0", "lr_test")
        if self.replicates is not None and self.intervals != "bootstrap" and not len(self.lr_test):
            raise InputError(
                f"Nothing uses {argument('replicates')}. Add {argument('intervals', 'bootstrap')} or "
                f"{argument('lr_test')}, or leave it out."
            )

    def check_report(self, others: Sequence[Path | None]) -> None:
        """Refuse a report that cannot be written, or that would replace one of the job's `others` files."""
        if self.report is None:
            if self.report_title is not None:
                raise InputError(f"{argument('report_title')} shapes a report. Add {argument('report', 'FILE.html')}.")
            return
        from mevstat.report.render import check_report_path

        check_report_path(self.report, others)
        if self.report.resolve() in [path.resolve() for path in others if path is not None]:
            raise InputError(f"{argument('report')} names {self.report}, which this run uses already. Name another.")

    def write_report(self, fit: "Fit", summary: "FitSummary", progress: StepProgress) -> dict[str, Any]:
        """Write the report if it is asked for, and return what the record says of it."""
        if self.report is None:
            return {}
        from mevstat.report.fit_page import write_fit_report

        progress("Writing the report", 0, 0)
        write_fit_report(fit, self.report, title=self.report_title or "Fit report", summary=summary)
        return {"report": str(self.report)}

    def run(self, fit: "Fit", progress: StepProgress) -> tuple[dict[str, Any], "FitSummary"]:
        """The entries for the record, and the summary that shows them."""
        record: dict[str, Any] = {}
        summary, notes = fit.summary(), []
        if self.derive:
            derived = fit.delta_method(expressions(self.derive))
            record["derived"], summary = derived.to_dict("index"), replace(summary, derived=derived)
        held: Any = self.lr_test
        if len(held):
            progress("Testing", 0, 0)
            test = fit.lr_test(held, replicates=self.replicates, seed=self.bootstrap_seed)
            record["lr_test"] = {"restriction": dict(held)} | asdict(test)
            shown = " and ".join(f"{name} = {value:g}" for name, value in held.items())
            notes.append(
                f"Likelihood-ratio test of {shown}: statistic {test.statistic:.3f}, df {test.df}, "
                f"p-value {test.pvalue:.3g} ({test.law})."
            )
        if self.intervals != "wald":
            ends, kind = self._intervals(fit, progress)
            record["intervals"] = {"method": self.intervals, "level": 0.95, "ends": ends.T.to_dict("list")}
            estimates = summary.estimates.copy()
            estimates.iloc[:, -2:] = ends.loc[estimates.index].to_numpy()
            summary = replace(summary, estimates=estimates)
            notes.insert(0, f"The intervals of the estimates are {kind}.")
        return record, replace(summary, notes=[*notes, *summary.notes])

    def _intervals(self, fit: "Fit", progress: StepProgress) -> tuple[Any, str]:
        from mevstat.calibration.inference.bootstrap import REPLICATES, require_enough

        if self.intervals == "profile":
            progress("Profiling", 0, 0)
            return fit.conf_int(method="profile"), "from the profile likelihood"
        count = REPLICATES if self.replicates is None else self.replicates
        require_enough(count, 0.05)
        drawn = fit.bootstrap(count, seed=self.bootstrap_seed, progress=partial(progress, "Bootstrapping"))
        return drawn.conf_int(), f"percentiles of {count:,} bootstrap samples"


def expressions(given: Any) -> Any:
    """Expressions for the delta method, each once."""
    return given if isinstance(given, Mapping) else list(dict.fromkeys(given))


def fit_outcome(
    fit: AnyFit,
    out: Path | None,
    estimation: dict[str, Any],
    inference: InferenceOptions | None = None,
    progress: StepProgress = lambda step, done, total: None,
) -> Outcome[AnyFit]:
    """Write the model file. The record is that file's content, with `estimation` and the standard errors added.

    The file comes first, so that a mistake in `inference` does not cost the fit.
    """
    from mevstat.io.models import model_record, save_model

    inference = inference or InferenceOptions()
    inference.check_report([out])
    if out is not None:
        save_model(fit, out)
    record = model_record(fit)
    record["estimation"] |= estimation
    further, summary = inference.run(fit, progress)
    further |= inference.write_report(fit, summary, progress)
    return Outcome(record | {"bse": fit.bse.to_dict()} | further, fit, fit.mev, {"summary": summary})


def summarise(
    paths: Sequence[Path], derive: Sequence[str], headings: Sequence[str], out: Path | None
) -> tuple[dict[str, Any], "FitSummary | ModelTable"]:
    """The record and the summary of one model file, or the table of several. LaTeX always gets the table."""
    from mevstat._core.atomic import check_output, write_text
    from mevstat.calibration.inference.model_table import model_table
    from mevstat.io.models import load_model

    suffix = "" if out is None else out.suffix.lower()
    if out is not None:
        if suffix not in (".txt", ".html", ".tex"):
            raise InputError(f"{argument('out')} {out} has no known suffix. End it in .txt, .html or .tex.")
        check_output(out, paths)
    if derive and (len(paths) > 1 or suffix == ".tex"):
        raise InputError(f"{argument('derive')} adds to the summary of one model, as text or HTML. Give one file.")
    stems = [path.stem for path in paths]
    names = list(headings) or (stems if len(set(stems)) == len(paths) else [str(path) for path in paths])
    if len(set(names)) != len(paths) or len(names) != len(paths):
        raise InputError(f"Give each file once, and either no {argument('heading')} or a different one for each.")
    models = {name: load_model(path) for name, path in zip(names, paths, strict=True)}
    record: dict[str, Any] = {"models": {name: _figures(model) for name, model in models.items()}}
    table, first = model_table(models), models[names[0]]
    shown = table if len(models) > 1 else first.summary()
    if derive:
        derived = first.delta_method(expressions(derive))
        record["derived"], shown = derived.to_dict("index"), replace(first.summary(), derived=derived)
    if out is not None and suffix == ".html":
        write_text(out, _PAGE.format(shown.as_html()))
    elif out is not None:
        write_text(out, table.as_latex() if suffix == ".tex" else f"{shown.as_text()}\n")
    return record, shown


def _figures(model: "FittedModel") -> dict[str, Any]:
    known = model.statistics
    return (
        {name: getattr(model, name).to_dict() for name in ("params", "bse", "fixed")}
        | {
            name: getattr(model, name)
            for name in ("kind", "unit", "nobs", "llf", "aic", "bic", "converged", "cov_type")
        }
        | {"llnull": known.llnull, "llconst": known.llconst, "prsquared": known.rho_squared(model.llf)}
        | {"prsquared_const": known.rho_squared_const(model.llf), "warnings": list(model.warnings)}
    )
