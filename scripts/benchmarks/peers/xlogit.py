"""A logit with standard errors in xlogit. Arguments: the data file and the model."""

import sys

from xlogit import MultinomialLogit

from ..harness.measure import Work, report
from .choice_data import load

data, covariates, _, reference = load(*sys.argv[1:3])
constants = {f"asc_{label}": data["alt"] == label for label in data["alt"].unique() if label != reference}
names = [*covariates, *constants]
arrays = {
    "X": data.assign(**constants)[names].to_numpy(float),
    "y": data["chosen"].to_numpy(),
    "alts": data["alt"].to_numpy(str),
    "ids": data["case"].to_numpy(),
    "avail": data["available"].to_numpy(),
}


def fit() -> tuple[float, float]:
    model = MultinomialLogit()
    model.fit(varnames=names, verbose=0, **arrays)
    return float(model.loglikelihood), float(model.stderr[list(model.coeff_names).index(covariates[0])])


report(Work(fit, list))
