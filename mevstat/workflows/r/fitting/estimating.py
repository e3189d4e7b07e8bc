"""Fit a model to a table from R, and join a stored model to its table again."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from mevstat.calibration.choices.estimator import fit_choices
from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.core.fit import Fit
from mevstat.calibration.forecast.population import Reading
from mevstat.calibration.formula.subset import rows_meeting
from mevstat.calibration.mixed.classes.estimator import fit_latent_classes
from mevstat.calibration.mixed.estimator import fit_mixed
from mevstat.errors import InputError
from mevstat.tables.labels import as_truth
from mevstat.tables.sources import as_source
from mevstat.workflows.r.models import from_text

_ESTIMATORS: dict[str, Callable[..., Fit]] = {
    "fit_choices": fit_choices,
    "fit_mixed": fit_mixed,
    "fit_latent_classes": fit_latent_classes,
}


def fit_to_choices(
    estimator: str, data: pd.DataFrame, formula: str, condition: str | None = None, **options: Any
) -> Fit:
    """If R has evaluated the subset, that is a column of `data` and `condition` is its text.

    The model keeps the text if it picks the same rows here, so that a model file can apply it to other tables.
    """
    if condition is not None:
        with suppress(InputError):
            if np.array_equal(rows_meeting(as_source(data), condition)[0], as_truth(data[options["subset"][1:-1]]) > 0):
                options["subset"] = condition
    return _ESTIMATORS[estimator](data, formula, **options)


def with_table(text: str, data: pd.DataFrame) -> ChoiceModel:
    """The model in a model file's text, which predicts for the rows of `data` that its fit used."""
    model = from_text(text)
    assert isinstance(model, ChoiceModel)
    model.own_data = Reading(subset=True).rows(model, data)
    model.own_layout = model.layout_of(model.own_data, None, None)
    return model


def scenario_table(fit: ChoiceModel, unchanged: Sequence[str], data: pd.DataFrame) -> pd.DataFrame:
    """The columns of `data`, together with those that are the same as in the fit's own table."""
    assert fit.own_data is not None
    return pd.concat([fit.own_data.frame[list(unchanged)].set_axis(data.index), data], axis=1)


def same_fit(fit: Fit, llf: float, estimates: Sequence[float]) -> Fit:
    """A fit that may have been made anew, if it is the one whose figures the R object holds."""
    stored = np.array(estimates, dtype=float)
    # Another processor rounds in another way. A parameter without an error may lie anywhere on a plateau.
    moved = stored.shape != fit.estimate.shape or (np.abs(fit.estimate - stored) > 0.01 * fit.bse.to_numpy()).any()
    if moved or abs(fit.llf - llf) > 1e-4 + 1e-10 * abs(llf):
        raise InputError(
            f"This needs the likelihood, so the model was fitted again to the data that it holds. That gave other "
            f"estimates, with a log-likelihood of {fit.llf:.4f} against {llf:.4f}. The object has been changed, or "
            "comes from another version of mevstat. Fit the model anew."
        )
    return fit
