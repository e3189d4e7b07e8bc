"""The job that makes a model file from the estimates of another program."""

from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat.workflows.choice_fits import ChoiceTableOptions
from mevstat.workflows.fits import model_file_option
from mevstat.workflows.inputs import FormatOptions, nest_members, paths_among
from mevstat.workflows.options import group, option, switch
from mevstat.workflows.outcome import Outcome, StepProgress
from mevstat.workflows.tastes.jobs import correlated_terms
from mevstat.workflows.text_forms import read_components, read_fixed, read_laws, read_names, read_nests, read_shared

if TYPE_CHECKING:
    from mevstat.calibration.choices.model import ChoiceModel


@dataclass(kw_only=True)
class ImportOptions(ChoiceTableOptions):
    """The keywords of `mevstat.from_estimates`."""

    names: list[str] | None = option(
        "PARAMETER=ESTIMATE", "The estimate behind a parameter, as in time=b_tt/60 or lambda[road]=l_road. Repeat it."
    )
    fixed: list[str] | None = option("PARAMETER=VALUE", "A value that the fit held, and does not list. Repeat it.")
    ignore: list[str] | None = option("ESTIMATE", "An estimate that does not belong to this model. Repeat it.")
    llf: float | None = option("NUMBER", "The fit's log-likelihood, which the model must reproduce on the table.")
    unit: str | None = option("TERM", "A term of known unit, such as a cost.")
    scale: str | None = option("COLUMN", "The groups that have a scale each.")
    nests: list[str] | None = option("NAME=A,B", "A nest. Repeat it.")
    shared: list[str] | None = option("NAME=NEST,NEST", "Nests with one parameter, beta[NAME].")
    random: list[str] | None = option("TERM=LAW", "A random coefficient, as for `mevstat fit mixed`. Repeat it.")
    correlated: bool = switch("All random terms are correlated.")
    correlate: list[str] | None = option("TERM", "Only some random terms are correlated. Repeat it.")
    components: list[str] | None = option("NAME=A,B", "An error component that these alternatives share. Repeat it.")
    panel: str | None = option("COLUMN", "The people, who keep their tastes over all their cases.")

    def keywords(self, data: Any) -> dict[str, Any]:
        given = super().keywords(data)
        del given["correlate"]
        return given | {
            "names": read_names(self.names),
            "fixed": read_fixed(self.fixed, "time=-1.5"),
            "ignore": self.ignore or (),
            "nests": read_nests(self.nests, self.labels(data) if self.nests else ()),
            "shared": read_shared(self.shared),
            "random": read_laws(self.random),
            "correlated": correlated_terms(self.correlated, self.correlate),
            "components": read_components(self.components),
        }


@dataclass(kw_only=True)
class ImportFit:
    estimates: Path = option("ESTIMATES", "A table of estimates, or Biogeme's YAML file.", MISSING, positional=True)
    data: Path = option("FILE", "A table that the formula applies to, best that of the fit.", MISSING, positional=True)
    covariance: str | None = option(
        "FILE|KIND", "The covariance matrix, or which errors of ESTIMATES to use: robust, classical, bootstrap or bhhh."
    )
    model: ImportOptions = group(ImportOptions)
    out: Path | None = model_file_option()
    format: FormatOptions = group(FormatOptions)

    def run(self, progress: StepProgress) -> "Outcome[ChoiceModel]":
        from mevstat._core.atomic import check_output
        from mevstat.calibration.foreign.estimates import is_kind
        from mevstat.calibration.foreign.importer import from_estimates, is_table_file
        from mevstat.io.models import model_record, save_model

        matrix = None if is_kind(self.covariance) else self.covariance
        if self.out is not None:
            check_output(self.out, paths_among(self.estimates, self.data, matrix))
        data, others = self.format.open(self.data, "data", nest_members(self.model.nests)), self.format.for_other_files
        estimates = others.open(self.estimates, "estimates") if is_table_file(self.estimates) else self.estimates
        covariance = self.covariance if matrix is None else others.open(matrix, "covariance")
        model = from_estimates(estimates, data, covariance=covariance, **self.model.keywords(data))
        if self.out is not None:
            save_model(model, self.out)
        record = model_record(model) | {"bse": model.bse.to_dict()}
        return Outcome(record, model, model.mev, {"summary": model.summary()})
