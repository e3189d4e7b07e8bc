"""A fit of mlogit, as r/R/as_mevstat.R describes it."""

from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.choices.table import require_names
from mevstat.calibration.foreign.mlogit import MlogitFit, from_mlogit_fit
from mevstat.calibration.formula.columns import ChoiceColumns


def from_mlogit(
    *, roles: dict[str, str], coefficients: pd.Series, probabilities: Floats, unit: str | None = None, **fields: Any
) -> ChoiceModel:
    """`fields` are the other ones of `MlogitFit`. Numbers that happen to be whole arrive from R as integers."""
    require_names(unit=unit)
    fit = MlogitFit(
        columns=ChoiceColumns(roles["case"], roles["alternative"], weights=roles.get("weights")),
        coefficients=coefficients.astype(float),
        probabilities=np.asarray(probabilities, dtype=float),
        **fields,
    )
    return from_mlogit_fit(fit, unit)
