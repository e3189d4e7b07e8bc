"""What all fit jobs share: the options that they word alike, and the model file and record that they end with."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from mevstat.workflows.options import option
from mevstat.workflows.outcome import Outcome

if TYPE_CHECKING:
    from mevstat.calibration.core.fit import Fit

AnyFit = TypeVar("AnyFit", bound="Fit")


def nests_option() -> Any:
    return option("NAME=A,B[@BETA]", "A nest; without @BETA it is estimated. Repeat it.", typed=list[str])


def fixed_option() -> Any:
    return option("PARAMETER=VALUE", "Hold a parameter. Repeat it.", typed=list[str])


def model_file_option() -> Any:
    return option("FILE", "Write the model file, for solve {model}.")


def fit_outcome(fit: AnyFit, out: Path | None, estimation: dict[str, Any]) -> Outcome[AnyFit]:
    """Write the model file. The record is that file's content, with `estimation` and the standard errors added."""
    from mevstat.io.models import model_record, save_model

    if out is not None:
        save_model(fit, out)
    record = model_record(fit)
    record["estimation"] |= estimation
    return Outcome(record | {"bse": fit.bse.to_dict()}, fit, fit.mev)
