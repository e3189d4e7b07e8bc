"""A fit with standard errors in xlogit. Arguments: the data file, the model, and for "mixed" the kind of errors."""

import sys

import pandas as pd
from xlogit import MixedLogit, MultinomialLogit

from ..harness.measure import Work, report
from .choice_data import load


def logit(path: str, kind: str) -> Work:
    data, covariates, _, reference = load(path, kind)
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

    return Work(fit, list)


def mixed(path: str, errors: str) -> Work:
    data, names = pd.read_csv(path), ["pf", "cl", "loc", "wk", "tod", "seas"]
    roles = {"y": "chosen", "alts": "alt", "ids": "case", "panels": "person"}
    arrays = {"X": data[names].to_numpy(float)} | {role: data[column].to_numpy() for role, column in roles.items()}

    def fit() -> list[float]:
        model, laws = MixedLogit(), dict.fromkeys(names, "n")
        model.fit(varnames=names, randvars=laws, n_draws=600, num_hess=errors == "hessian", verbose=0, **arrays)
        return [float(model.loglikelihood)]

    return Work(fit, list, once=True)


report(mixed(sys.argv[1], sys.argv[3]) if sys.argv[2] == "mixed" else logit(*sys.argv[1:3]))
