"""A nested or cross-nested logit in Biogeme. Arguments: the data file, the model, and "once" or "warm"."""

import sys

from biogeme import models
from biogeme.biogeme import BIOGEME
from biogeme.database import Database
from biogeme.expressions import Beta, Variable
from biogeme.nests import (
    NestsForCrossNestedLogit,
    NestsForNestedLogit,
    OneNestForCrossNestedLogit,
    OneNestForNestedLogit,
)
from biogeme.results_processing import EstimateVarianceCovariance

from ..harness.measure import Work, report
from .choice_data import load

data, covariates, nests, reference = load(*sys.argv[1:3])
number = {label: code for code, label in enumerate(data["alt"].unique(), 1)}
wide = data.pivot(index="case", columns="alt", values=[*covariates, "available"]).fillna(0).astype(float)
wide.columns = ["_".join(column) for column in wide.columns]
wide["choice"] = data[data["chosen"] == 1].set_index("case")["alt"].map(number).astype(float)


def fit() -> tuple[float, float]:
    slopes = {name: Beta(name, 0, None, None, 0) for name in covariates}
    utilities = {
        code: sum(
            (slope * Variable(f"{name}_{label}") for name, slope in slopes.items()),
            Beta(f"asc_{label}", 0, None, None, int(label == reference)),
        )
        for label, code in number.items()
    }
    available = {code: Variable(f"available_{label}") for label, code in number.items()}
    degrees = {name: Beta(f"mu_{name}", 1, 1, 10, 0) for name in nests}
    if sys.argv[2] == "cross":
        alpha = Beta("alpha", 0.5, 0, 1, 0)
        crossed = tuple(
            OneNestForCrossNestedLogit(degrees[name], {number[shared]: share, number[own]: 1.0}, name)
            for (name, (shared, own)), share in zip(nests.items(), (alpha, 1 - alpha), strict=True)
        )
        structure, formula = NestsForCrossNestedLogit(list(utilities), crossed), models.logcnl
    else:
        plain = tuple(
            OneNestForNestedLogit(degrees[n], [number[m] for m in members], n) for n, members in nests.items()
        )
        structure, formula = NestsForNestedLogit(list(utilities), plain), models.lognested
    model = BIOGEME(
        Database("choices", wide.reset_index(drop=True)),
        formula(utilities, available, structure, Variable("choice")),
        generate_html=False,
        generate_yaml=False,
        save_iterations=False,
    )
    model.model_name = "benchmark"
    results = model.estimate()
    error = results.get_parameter_std_err(covariates[0], EstimateVarianceCovariance.RAO_CRAMER)
    return float(results.final_log_likelihood), float(error)


report(Work(fit, list, once=sys.argv[3] == "once"))
