"""The predict job: shares, a scenario, effects, willingness to pay and scores, from a model and a table."""

from dataclasses import MISSING, dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat._core.display import Summary
from mevstat.errors import InputError, argument, quote_some
from mevstat.workflows.forecasts.adjusting import AdjustOptions
from mevstat.workflows.forecasts.questions import Questions
from mevstat.workflows.inputs import FormatOptions, name_of, paths_among
from mevstat.workflows.options import group, option
from mevstat.workflows.outcome import Outcome, StepProgress
from mevstat.workflows.text_forms import read_labels

if TYPE_CHECKING:
    import pandas as pd

    from mevstat.calibration.choices.model import ChoiceModel
    from mevstat.tables.sources import Source
    from mevstat.workflows.types import CaseInput, ModelInput, TableInput


@dataclass(kw_only=True)
class Predict:
    model: "ModelInput" = option("MODEL", "A model file from `mevstat fit`.", MISSING, typed=Path, positional=True)
    table: "TableInput" = option("FILE", "The cases, laid out as for the fit.", MISSING, typed=Path, positional=True)
    questions: Questions = group(Questions)
    adjust: AdjustOptions = group(AdjustOptions)
    subset: str | None = option("TEXT", "Use only the rows that meet this condition.")
    case: "CaseInput | None" = option("COLUMN,...", "The column or columns that name a case. [as in the fit]")
    alternative: str | None = option("COLUMN", "The column of alternatives. [as in the fit]")
    out: Path | None = option("FILE", "Write the record to .json or .rds, or one table to .csv, .xlsx or .parquet.")
    write: str | None = option("NAME", "Which table {out} holds, by its name in the record. [probabilities]")
    format: FormatOptions = group(FormatOptions)

    def run(self, progress: StepProgress) -> "Outcome[dict[str, pd.DataFrame]]":
        from mevstat.calibration.forecast.population import Reading
        from mevstat.calibration.forecast.scenario import both_layouts, doubt_moving_subset
        from mevstat.io.models import save_model
        from mevstat.io.predictions import check_prediction_output, prediction_record, write_prediction

        inputs = paths_among(self.model, self.table, self.questions.scenario)
        one_table = self.out is not None and check_prediction_output(self.out, inputs)
        self.questions.check()
        self.adjust.check(inputs, self.out)
        self._check_write(one_table)
        model = self._model()
        progress("Reading", 0, 0)
        base = self._rows(model, self.table, "table", self.format)
        scenario = self.questions.scenario
        changed = None if scenario is None else self._rows(model, scenario, "scenario", self.format.for_other_files)
        case = self.case
        if isinstance(case, str) and "," in case and not base.has(case):
            case = read_labels(case, "case")
        reading = {"subset": False, "case": case, "alternative": self.alternative}
        progress("Predicting", 0, 0)
        model = self.adjust.applied(model, base, reading | {"weights": self.questions.weights})
        if changed is not None:
            whole = Reading(subset=False, case=case, alternative=self.alternative)
            doubt_moving_subset(model, self.subset, lambda: both_layouts(model, base, changed, whole))
        answers = self.questions.answered(model, base, changed, reading, by_default=not one_table)
        if model.warnings:
            answers.shown.append(Summary("", [], notes=[f"About the model: {message}" for message in model.warnings]))
        answers.facts["model_warnings"] = list(model.warnings)
        record, tables = prediction_record(answers.facts, answers.tables), answers.tables
        if one_table and self.write in (None, "probabilities") and "probabilities" not in tables:
            tables = tables | {"probabilities": self.questions.by_case(model, base, changed, reading)}
        if self.adjust.save_model is not None:
            save_model(model, self.adjust.save_model)
        if self.out is not None:
            write_prediction(self.out, record, tables[self.write or "probabilities"] if one_table else None)
        written = (self.write or "probabilities") if one_table else "record"
        return Outcome(record, tables, model.mev, {"shown": answers.shown, "written": written})

    def _check_write(self, one_table: bool) -> None:
        if self.write is None:
            return
        if not one_table:
            raise InputError(f"{argument('write')} picks the table for a file. Add {argument('out', 'FILE.csv')}.")
        if self.write not in (names := self.questions.table_names()):
            raise InputError(
                f"{argument('write', self.write)} is no table of this run. It has {quote_some(names, 12)}."
            )

    def _model(self) -> "ChoiceModel":
        from mevstat.calibration.choices.model import ChoiceModel
        from mevstat.calibration.core.model import FittedModel
        from mevstat.io.models import load_model

        if not isinstance(self.model, str | PathLike | FittedModel):
            raise InputError(f"The model is a {type(self.model).__name__}. Give a fit, or the path of a model file.")
        model = self.model if isinstance(self.model, FittedModel) else load_model(self.model)
        if not isinstance(model, ChoiceModel):
            raise InputError(
                f"{name_of(self.model, 'model')} was fitted to {model.kind}, and has no formula to predict with. "
                "Give a model that was fitted to choices."
            )
        return model

    def _rows(self, model: "ChoiceModel", given: "TableInput", keyword: str, format: FormatOptions) -> "Source":
        import pandas as pd

        from mevstat.calibration.forecast.population import Reading

        # A DataFrame stays as it is, since the order of its categories is that of the segments.
        table = given if isinstance(given, pd.DataFrame) else format.open(given, keyword)
        rows: Any = Reading(subset=self.subset).rows(model, table)
        return rows
