"""A fit as statsmodels' own model and results, and the tests that statsmodels runs on them."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import (
    GenericLikelihoodModel,
    GenericLikelihoodModelResults,
    LikelihoodModelResults,
)

from mevstat._core.arrays import Floats
from mevstat.calibration.core.likelihood import Likelihood
from mevstat.calibration.core.model import FittedModel
from mevstat.calibration.core.specification import require_known
from mevstat.calibration.core.types import Hypothesis
from mevstat.errors import InputError, quote_some
from mevstat.mev.labels import aligned, as_series, locate, table_labels


class MEVLikelihoodModel(GenericLikelihoodModel):
    """One row per observation. statsmodels' own optimisers ignore the constraints that keep the model an MEV."""

    def __init__(self, likelihood: Likelihood, names: list[str], start: Floats, observed: str) -> None:
        super().__init__(np.zeros(likelihood.nobs), exog=None)
        self.likelihood = likelihood
        self.data.xnames, self.data.ynames = list(names), observed
        self.nparams, self.start_params = len(names), start.copy()

    def loglikeobs(self, params: Any) -> Floats:
        return self.likelihood.loglikeobs(np.asarray(params, dtype=float))

    def score_obs(self, params: Any) -> Floats:
        return self.likelihood.score_obs(np.asarray(params, dtype=float))

    def score(self, params: Any) -> Floats:
        return self.likelihood.evaluate(np.asarray(params, dtype=float), 1).gradient

    def hessian(self, params: Any) -> Floats:
        return self.likelihood.evaluate(np.asarray(params, dtype=float), 2).hessian


def as_results(fit: FittedModel, likelihood: Likelihood, iterations: int) -> GenericLikelihoodModelResults:
    model = MEVLikelihoodModel(likelihood, fit.specification.names, fit.estimate, fit.kind)
    estimate = LikelihoodModelResults(model, fit.estimate.copy(), fit.covariance.copy())
    results = GenericLikelihoodModelResults(model, estimate)
    results.cov_type = fit.cov_type
    results.mle_retvals = {"converged": fit.converged, "iterations": iterations}
    return results


def run_test(fit: FittedModel, results: GenericLikelihoodModelResults, hypothesis: Hypothesis, joint: bool) -> Any:
    """statsmodels' Wald test of all restrictions together, or its z test of each."""
    names = fit.specification.names
    rows, values = _restrictions(hypothesis, names)
    without_error = fit.bse.isna().to_numpy() & rows.any(axis=0)
    if without_error.any():
        raise InputError(
            f"{quote_some(np.array(names)[without_error])} has no standard error, being on a bound or not "
            "identified, so it cannot be tested this way. Compare two fits with lr_test."
        )
    covariance = np.nan_to_num(fit.covariance)
    # Restrictions of unit variance, so that the rank does not depend on the units of the parameters.
    spread = np.sqrt(np.abs(np.einsum("ri,ij,rj->r", rows, covariance, rows)))
    if not (spread > 1e-6 * np.sqrt(rows**2 @ np.diag(covariance))).all():
        raise InputError("A restriction is empty, or is a bound that the estimate lies on. Leave it out.")
    if not joint:
        return results.t_test((rows, values), cov_p=covariance)
    return results.wald_test((rows / spread[:, None], values / spread), cov_p=covariance, scalar=True)


def _restrictions(hypothesis: Any, names: list[str]) -> tuple[Floats, Floats]:
    if isinstance(hypothesis, list) and hypothesis and all(isinstance(one, str) for one in hypothesis):
        hypothesis = ", ".join(hypothesis)
    if isinstance(hypothesis, str):
        return _parsed(hypothesis, names)
    if isinstance(hypothesis, Mapping):
        require_known(hypothesis, names, "The hypothesis has")
        hypothesis = np.eye(len(names))[[names.index(name) for name in hypothesis]], list(hypothesis.values())
    matrix, values = hypothesis if isinstance(hypothesis, tuple) and len(hypothesis) == 2 else (hypothesis, 0.0)
    matrix, values = _by_name(matrix, values, names)
    try:
        rows = np.atleast_2d(np.asarray(matrix, dtype=float))
        if len(rows) and rows.shape[1:] == (len(names),):
            return rows, np.zeros(len(rows)) + np.ravel(values)
    except (TypeError, ValueError):
        pass
    raise InputError(f"The hypothesis cannot be read. Give text, a dict, or a matrix of {len(names)} columns.")


def _by_name(matrix: Any, values: Any, names: list[str]) -> tuple[Any, Any]:
    """Columns that are labelled by text are those of parameters, and the others count 0. `values` follows the rows."""
    if (series := as_series(matrix)) is not None:
        rows, columns, matrix = None, series.index, series
    else:
        rows, columns = table_labels(matrix)
    if rows is not None and as_series(values) is not None:
        values = aligned(values, rows, "restriction", "The hypothesis")
    if columns is None or columns.inferred_type != "string":
        return matrix, values
    places, given = locate(columns, pd.Index(names), "parameter", "The hypothesis"), np.atleast_2d(np.asarray(matrix))
    full = np.zeros((len(given), len(names)), dtype=object)
    full[:, places] = given
    return full, values


def _without_signs(text: str) -> str:
    """The parser reads no sign after an operator, as in a = -1, and no exponent, as in 1e-3."""
    text = re.sub(r"(?<![\w.])(\d+\.?\d*|\.\d+)[eE][+-]?\d{1,2}\b", lambda found: f"{Decimal(found[0]):f}", text)
    return re.sub(r"([=,*/+-])\s*([+-])", lambda found: f"{found[1]}({found[2]}1){'*/'[found[1] == '/']}", text)


def _parsed(text: str, names: list[str]) -> tuple[Floats, Floats]:
    from formulaic.errors import FormulaicError
    from formulaic.utils.constraints import LinearConstraints

    # Names hold commas and brackets, which the parser would take apart.
    alias = {name: f"_p{position}" for position, name in enumerate(names)}
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    plain = re.sub(rf"(?<![\w.])(?:{longest_first})(?![\w.\[])", lambda found: alias[found.group()], text)
    try:
        parsed = LinearConstraints.from_spec(_without_signs(plain), list(alias.values()))
        if len(parsed.constraint_matrix):
            return np.asarray(parsed.constraint_matrix, float), np.asarray(parsed.constraint_values, float)
    except (FormulaicError, KeyError, RuntimeError, ValueError, SyntaxError, ZeroDivisionError):
        pass
    raise InputError(
        f"The hypothesis {text!r} cannot be read. Write linear equations, such as 'a = 2 * b, c = 0', "
        f"in the parameters {quote_some(names, 30)}."
    )
