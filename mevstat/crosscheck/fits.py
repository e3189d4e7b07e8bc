"""Our estimators against R's, on the same data."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat.calibration.choices.estimator import fit_choices
from mevstat.calibration.choices.fit import ChoiceFit
from mevstat.calibration.core.fit import quietly
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.noise.maxima import fit_maxima
from mevstat.calibration.noise.oscillations import fit_oscillations
from mevstat.crosscheck.comparison import Comparison, ask_r
from mevstat.crosscheck.views import MOST_ALTERNATIVES
from mevstat.errors import InputError
from mevstat.mev.nest import Nest

# Whether the model suits the data is not the question here, so the warnings of the fits are not shown.
# Both sides maximise the same likelihood, so only their stopping rules differ. An estimate that is off by this
# share of its standard error lowers the log-likelihood by half its square, 5e-5.
ESTIMATE_TOLERANCE, LOGLIKE_TOLERANCE = 0.01, 1e-4
# evd takes its Hessian by differences of differences.
ERROR_TOLERANCE = 0.005
# fbvevd penalises dep outside [0.1, 1], and cannot take a Hessian beside either end.
_DEP_RANGE = (0.11, 0.98)


class FitChecks:
    """The comparisons on one data set. `notes` collects what could not be compared."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.notes: list[str] = []

    def logit(self, fit: ChoiceFit, x: Floats, chosen: Any, case: Any, weights: Floats) -> Iterator[Comparison]:
        """`x` has a row per case and available alternative, and a column per parameter."""
        if not fit.converged or fit.bse.isna().any():
            self.notes.append(f"The logit on {self._name} is not compared with clogit: {fit.warnings[0]}")
            return
        # clogit reads every weight as a count, so it gets sampling weights scaled to average 1, as our errors use them.
        scale = fit.statistics.scale
        theirs = ask_r("clogit", x=x, chosen=np.asarray(chosen, int), case=np.asarray(case), weights=weights / scale)
        names, llf = list(fit.params.index), fit.llf / scale
        yield from self._compare("logit", "clogit", names, fit.params.to_numpy(), fit.bse.to_numpy(), llf, theirs)

    def logit_of(self, utility: LinearUtility, data: Any) -> Iterator[Comparison]:
        """The plain logit with a model's formula. R gets its terms as numbers, never as text to evaluate."""
        if utility.formula.offsets or utility.formula.exponents:
            self.notes.append(f"The logit on {self._name} is not compared with clogit: it has offset() or boxcox().")
            return iter(())
        roles: dict[str, Any] = vars(utility.columns) | {"subset": utility.subset and utility.subset.text}
        codes, added = roles.pop("wide"), roles.pop("added")
        if codes is not None:
            codes = {code: label for code, label in codes.items() if code not in added}
            case = roles["case"] if data.has(roles["case"]) else None
            roles |= {"wide": True, "alternatives": codes, "case": case, "alternative": None}
        fit = quietly(fit_choices, data, utility.formula.text, reference=utility.reference, **roles)
        seen = fit.likelihood.data
        alternative, case = np.nonzero(seen.open & (seen.weights > 0))
        x = np.column_stack([seen.design.utilities(unit)[alternative, case] for unit in np.eye(len(fit.params))])
        return self.logit(fit, x, seen.chosen[case] == alternative, case, seen.weights[case].astype(float))

    def margin(self, label: Hashable, values: Floats) -> Iterator[Comparison]:
        try:
            fit = quietly(fit_maxima, values)
        except InputError as error:
            self.notes.append(f"The margin of {label} in {self._name} is not compared with fgev: {error}")
            return
        (location, beta), (location_error, beta_error) = fit.params, fit.bse
        yield from self._compare(
            "margin",
            "fgev",
            [f"the location of {label}", f"the scale of {label}"],
            np.array([location, 1 / beta]),
            np.array([location_error, beta_error / beta**2]),
            fit.llf,
            ask_r("gumbel_fit", x=values[~np.isnan(values), None]),
        )

    def pair(self, table: pd.DataFrame) -> Iterator[Comparison]:
        pair = " and ".join(map(str, table.columns))
        values = table.dropna(how="all").to_numpy()
        try:
            fit = quietly(fit_oscillations, values, [Nest("pair", [0, 1])], locations=True)
            dep, dep_error = fit.nests.loc["pair", ["lambda", "lambda std err"]]
            if not _DEP_RANGE[0] < dep < _DEP_RANGE[1]:
                raise InputError(f"Their dep is {dep:.3f}, and fbvevd needs it between 0.11 and 0.98.")
        except InputError as error:
            self.notes.append(f"{pair} in {self._name} are not compared with fbvevd. {error}")
            return
        beta, beta_error = fit.params["beta"], fit.bse["beta"]
        yield from self._compare(
            "pair",
            "fbvevd",
            [*(f"the location of {label}" for label in table.columns), f"the scale of {pair}", f"dep of {pair}"],
            np.array([*fit.params.iloc[:2], 1 / beta, dep]),
            np.array([*fit.bse.iloc[:2], beta_error / beta**2, dep_error]),
            fit.llf,
            ask_r("gumbel_fit", x=values),
        )

    def margins_and_pairs(self, table: pd.DataFrame, pairs: Sequence[list[str]]) -> Iterator[Comparison]:
        """Every column of `table` on its own, and then each pair of columns together."""
        if max(len(pairs), table.shape[1]) > MOST_ALTERNATIVES:
            self.notes.append(f"Both sides fit the first {MOST_ALTERNATIVES} margins and nests only.")
        for label in table.columns[:MOST_ALTERNATIVES]:
            yield from self.margin(label, table[label].to_numpy())
        for pair in pairs[:MOST_ALTERNATIVES]:
            yield from self.pair(table[pair])

    def _compare(
        self, what: str, peer: str, items: Sequence[str], estimate: Floats, error: Floats, llf: float, theirs: Any
    ) -> Iterator[Comparison]:
        check = f"{self._name}: {what}"
        tolerance = ESTIMATE_TOLERANCE * theirs["error"]
        yield Comparison(f"{check} estimates ({peer})", items, estimate, theirs["estimate"], tolerance)
        yield Comparison(f"{check} errors ({peer})", items, error, theirs["error"], ERROR_TOLERANCE * theirs["error"])
        fit = [f"the fit that gives {items[-1]}"]
        yield Comparison(f"{check} log-likelihood ({peer})", fit, np.array([llf]), theirs["loglik"], LOGLIKE_TOLERANCE)
