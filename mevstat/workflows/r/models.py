"""A model as the text of its model file, which is how an R object holds it."""

from mevstat.calibration.core.model import FittedModel
from mevstat.io.models import model_from_text, model_text


def as_text(model: FittedModel) -> str:
    return model_text(model)


def from_text(text: str) -> FittedModel:
    return model_from_text(text, "The model inside this R object")
