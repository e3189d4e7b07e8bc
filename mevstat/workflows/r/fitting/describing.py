"""What an R object holds of a model, so that printing it and reading its estimates need no Python."""

import math
from collections.abc import Hashable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.core.model import FittedModel
from mevstat.calibration.mixed.classes.model import LatentClassModel
from mevstat.calibration.mixed.model import MixedModel
from mevstat.calibration.noise.fit import NoiseFit
from mevstat.calibration.noise.maxima import MaximaFit
from mevstat.errors import InputError
from mevstat.tables.labels import label_text
from mevstat.workflows.r.models import as_text
from mevstat.workflows.r.outgoing import Matrix
from mevstat.workflows.r.wording import for_r


def describe(model: FittedModel) -> dict[str, Any]:
    """The fields of the R object. `classes` are its own, before those that all models have."""
    summary, known = model.summary(), model.statistics
    scale = known.scale if math.isfinite(known.scale) else 1.0
    return {
        "classes": _classes(model),
        "coefficients": model.params,
        "vcov": Matrix(model.cov_params()),
        "fixed": model.fixed,
        "mev": model.mev,
        "nests": summary.nests.set_axis(_NEST_COLUMNS, axis=1) if len(summary.nests) else None,
        "unit": model.unit,
        "cov_type": model.cov_type,
        "converged": model.converged,
        "warnings": [for_r(message) for message in model.warnings] or None,
        **(_of_choices(model) if isinstance(model, ChoiceModel) else _of_noise(model)),
        "measures": {
            "llf": model.llf,
            # With sampling weights scaled to average 1, so that R's AIC() and BIC() give the library's.
            "logLik": math.nan if known.composite else model.llf / scale,
            "size": known.size if math.isfinite(known.size) else model.nobs or math.nan,
            "nobs": model.nobs or math.nan,
            "AIC": model.aic,
            "BIC": model.bic,
            "null.logLik": known.llnull / scale,
            "rho2": known.rho_squared_const(model.llf),
            "rho20": known.rho_squared(model.llf),
            "pairwise": known.composite,
        },
        "summary": {
            "title": summary.title,
            "facts": pd.Series(summary.facts, dtype=str),
            "estimates": Matrix(pd.concat([model.params, model.bse, model.tvalues, model.pvalues], axis=1)),
            "shown": model.shown_names() or None,
            "tables": dict(summary.further),
            "notes": [for_r(note) for note in summary.notes] or None,
        },
        "text": as_text(model),
    }


_NEST_COLUMNS = ["beta", "std.error", "lambda", "lambda.std.error", "correlation", "z.vs.parent"]


def _classes(model: FittedModel) -> list[str]:
    if not isinstance(model, ChoiceModel):
        return [f"mevstat_{model.kind}"]
    tastes = {MixedModel: "mevstat_mixed", LatentClassModel: "mevstat_latent_classes"}
    return [*(name for kind, name in tastes.items() if isinstance(model, kind)), "mevstat_choices"]


def _of_choices(model: ChoiceModel) -> dict[str, Any]:
    utility = model.linear_utility
    columns = utility.columns
    fields = {
        "formula": model.formula,
        "alternatives": utility.alternatives,
        "reference": utility.reference,
        "roles": {"case": columns.case, "alternative": columns.alternative, "wide": columns.wide is not None},
    }
    return fields | ({"class_shares": model.class_shares} if isinstance(model, LatentClassModel) else {})


def _of_noise(model: FittedModel) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if isinstance(model, NoiseFit):
        with suppress(InputError):  # a fit to pure oscillations has none
            fields["locations"] = Matrix(model.locations)
    if isinstance(model, MaximaFit):
        fields["goodness"] = model.goodness
    return fields


def alternative_order(model: ChoiceModel, labels: Iterable[Hashable]) -> list[str]:
    """These alternatives as text: the model's in its order, which is that of a factor, and then any others."""
    texts = dict.fromkeys(map(label_text, labels))
    known = [text for text in model.linear_utility.alternatives if text in texts]
    return list(dict.fromkeys([*known, *texts]))


def alternative_factor(model: ChoiceModel, labels: pd.Index) -> pd.Categorical:
    codes, distinct = pd.factorize(labels)
    levels = pd.Index(alternative_order(model, distinct))
    positions: np.ndarray = levels.get_indexer([label_text(label) for label in distinct])
    return pd.Categorical.from_codes(positions[codes], levels)
