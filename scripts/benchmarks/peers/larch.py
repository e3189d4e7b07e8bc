"""A nested logit with standard errors in Larch. Arguments: the data file and the model."""

import sys

import larch as lx
import pandas as pd
from larch import P, X

from ..harness.measure import Work, report
from .choice_data import load

data, covariates, nests, reference = load(*sys.argv[1:3])
codes, labels = pd.factorize(data["alt"])
number = {label: code for code, label in enumerate(labels, 1)}
data = data.assign(alt=codes + 1).set_index(["case", "alt"])
dataset = lx.Dataset.construct.from_idca(data, fill_missing=0)
del data


def fit() -> tuple[float, float]:
    model = lx.Model(dataset, compute_engine="numba")
    model.utility_ca = sum((P(name) * X(name) for name in covariates[1:]), P(covariates[0]) * X(covariates[0]))
    for label, code in number.items():
        if label != reference:
            model.utility_co[code] = P(f"asc_{label}")
    model.choice_ca_var, model.availability_ca_var = "chosen", "available"
    for name, members in nests.items():
        model.graph.new_node(parameter=f"mu_{name}", children=[number[member] for member in members], name=name)
    model.set_cap(20)
    optimum = model.maximize_loglike(method="slsqp", quiet=True, stderr=True)
    return float(optimum["loglike"]), float(model.pstderr[list(model.pnames).index(covariates[0])])


report(Work(fit, list))
