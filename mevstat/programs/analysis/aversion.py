"""Risk-averse decisions, for binary triggers and a common β.

The profit is then its mean plus a centred sum of k Gumbel variables of the same scale, where k DCPs are triggered. So
CVaR = mean − shortfall(k), and the best decision for any blend is the one of highest mean among those of some k.
"""

import heapq
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core.arrays import Floats, first_true
from mevstat._core.checks import finite_number, whole_number
from mevstat._core.display import Displayed, Summary, amount, share
from mevstat.errors import InputError, quote, quote_some
from mevstat.programs.analysis.gumbel_sum import UNCENSORED, GumbelSum
from mevstat.programs.analysis.inversion import SHORTFALL, invert, quantiles
from mevstat.programs.form import TwoStage
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.solvers.check import within_gap
from mevstat.solvers.milp import PROVEN_GAP, Clock, MilpResult, Options, Rows

_ONE_BY_ONE = 32
_SHOWN_ROWS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(Displayed):
    """Every decision whose mean cannot be bettered without a worse conditional value at risk (CVaR).

    Get one from `Program.frontier`.

    Attributes
    ----------
    table : DataFrame
        The `mean`, `cvar` and `std` of each decision, from the best mean to the best CVaR. The index is the number of
        discrete choice problems that the decision triggers, such as the number of open sites.
    tail : float
        The share of worst outcomes whose mean is the CVaR.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 2.5, 1.0], "rail": [0.0, 2.5, 1.0]}, index=["Lyon", "Metz", "Nice"])
    >>> program = ms.facility_location(V, ms.Logit(), fixed_cost=1.8)
    >>> frontier = program.frontier()
    >>> frontier.table.index.tolist(), frontier.x(2).to_dict()
    ([3, 2], {'Lyon': 1, 'Metz': 1, 'Nice': 0})
    """

    table: pd.DataFrame
    tail: float
    form: TwoStage[GumbelRecourse] = field(repr=False)
    _decisions: dict[int, Floats] = field(repr=False)

    def x(self, triggered: int) -> pd.Series:
        """Get one decision of the frontier.

        Parameters
        ----------
        triggered : int
            Its label in the index of `table`.

        Returns
        -------
        Series
            The value of each first-stage variable.
        """
        count, form = whole_number(triggered, "The number triggered"), self.form
        if count not in self.table.index:
            raise InputError(
                f"No decision on the frontier triggers {count}. Choose from {quote_some(self.table.index)}."
            )
        values = self._decisions[count] if self._decisions else _top(form.unit_profits(), count)
        return form.stage.labelled(values)

    def _summary(self) -> Summary:
        table = self.table.iloc[np.unique(np.linspace(0, len(self.table) - 1, _SHOWN_ROWS).round().astype(int))]
        spread = np.ptp(table["mean"]) or table["std"].max()
        rows = [(f"{k:,}", *(amount(value, spread) for value in row)) for k, *row in table.itertuples()]
        part = f", {len(table)} of {len(self.table):,} decisions" if len(table) < len(self.table) else ""
        header = ("triggered", "mean", f"worst {share(self.tail)}", "std")
        return Summary(f"The frontier of mean {self.form.sense} and CVaR{part}", rows, header)


def why_inexact(form: TwoStage[GumbelRecourse]) -> str | None:
    """Why risk is not a function of the number of triggered DCPs, if it is not."""
    stage, recourse, triggers = form.stage, form.recourse, form.triggers
    if recourse.opt_out:
        return "opting out makes each DCP's risk depend on its utilities"
    beta = recourse.noise.beta
    if (k := first_true(beta != beta[0])) is not None:
        return f"{quote(form.dcps[0])} has beta {beta[0]:g} and {quote(form.dcps[k])} has {beta[k]:g}"
    if (k := first_true(~stage.milp.integer[triggers] | (stage.milp.upper[triggers] >= 2))) is not None:
        return f"{stage.noun} {quote(stage.variables[triggers][k])} is not binary"
    return None


def best_blend(form: TwoStage[GumbelRecourse], weight: float, tail: float, options: Options) -> MilpResult:
    """Maximise (1 − weight) · mean + weight · CVaR."""
    weight, tail, profits = checked_weight(weight), _checked(form, tail), form.unit_profits()
    if form.selection:
        means = _best_means(form)
        blends = means - weight * _shortfalls(form, len(means) - 1, tail)
        count = int(blends.argmax())
        return MilpResult("optimal", "selection", _top(profits, count), float(blends[count]), float(blends[count]))
    clock = Clock(options)
    neutral = form.stage.maximise(profits, options)
    if neutral.x is None:
        return neutral
    # More DCPs than the best mean's would earn no more, at more risk.
    penalty = weight * _shortfalls(form, _count(form, neutral.x), tail)
    if neutral.status != "optimal":
        return replace(neutral, objective=float(neutral.objective - penalty[-1]))
    best = _branch_on_count(form, neutral, penalty, clock)
    if (
        best.status == "optimal"
        and options.gap > PROVEN_GAP
        and not within_gap(best.objective, best.bound, options.gap, 0)
    ):
        # Each solve met the gap on the mean, which is a wider one on a blend that is nearer to 0.
        finer = best_blend(form, weight, tail, replace(clock.options, gap=max(options.gap / 100, PROVEN_GAP)))
        return (
            finer
            if finer.objective >= best.objective
            else replace(best, status=finer.status, bound=min(best.bound, finer.bound))
        )
    return best


def frontier(form: TwoStage[GumbelRecourse], tail: float, options: Options) -> Frontier:
    tail, decisions = _checked(form, tail), {}
    if form.selection:
        means = _best_means(form)[::-1]
        counts = np.arange(len(means))[::-1]
    else:
        profits = form.unit_profits()
        x: Floats | None = form.optimum(options)
        safest = _count(form, form.proven(best_blend(form, 1, tail, options)))
        while x is not None:
            count = _count(form, x)
            decisions[count] = x
            x = form.proven(_within(form, profits, safest, count - 1, options)) if count > safest else None
        counts = np.array(list(decisions))
        means = np.array([form.profit(x) for x in decisions.values()])
    cvars = means - _shortfalls(form, counts[0], tail)[counts]
    safer = cvars > np.maximum.accumulate(np.r_[-np.inf, cvars[:-1]])
    efficient = safer & (means > np.r_[means[1:], -np.inf])
    std = np.sqrt(counts / 6) * np.pi / form.recourse.noise.beta[0]
    columns = {"mean": form.reported(means), "cvar": form.reported(cvars), "std": std}
    return Frontier(pd.DataFrame(columns, pd.Index(counts, name="triggered"))[efficient], tail, form, decisions)


def _branch_on_count(form: TwoStage[GumbelRecourse], neutral: MilpResult, penalty: Floats, clock: Clock) -> MilpResult:
    """Over a range of counts, a line under the penalty gives a bound, and the best decision of one count."""
    profits = form.unit_profits()
    best = replace(neutral, objective=float(neutral.objective - penalty[-1]))
    proven = neutral.bound - penalty[-1]  # above the best only by the solver's gap
    ranges = [(-neutral.bound, 0, len(penalty) - 2)]
    while ranges and -ranges[0][0] > best.objective:
        bound, least, most = heapq.heappop(ranges)
        if least > most:
            continue
        slope = (penalty[most] - penalty[least]) / max(most - least, 1)
        intercept = (penalty[least : most + 1] - slope * np.arange(least, most + 1)).min()
        result = _within(form, profits - slope * _triggering(form), least, most, clock.options)
        if result.x is not None:
            count = _count(form, result.x)
            blend = float(form.profit(result.x) - penalty[count])
            if blend > best.objective:
                best = replace(result, objective=blend)
            proven = max(proven, result.bound + slope * count - penalty[count])
            heapq.heappush(ranges, (intercept - result.bound, least, count - 1))
            heapq.heappush(ranges, (intercept - result.bound, count + 1, most))
        if result.status not in ("optimal", "infeasible"):
            return replace(best, status=result.status, bound=float(max(-bound, proven, best.objective)))
    return replace(best, bound=max(float(proven), best.objective))


def _within(form: TwoStage[GumbelRecourse], profits: Floats, least: int, most: int, options: Options) -> MilpResult:
    """The best decision that triggers from `least` to `most` DCPs."""
    count = Rows(sparse.csr_array(_triggering(form)[None]), np.array([float(least)]), np.array([float(most)]))
    return form.stage.solve(replace(form.stage.milp, profit=profits).with_rows(count), options)


def refusal(form: TwoStage[GumbelRecourse]) -> str | None:
    reason = why_inexact(form)
    return reason and f"An exact risk-averse decision needs binary decisions, one beta and no opt-out, but {reason}."


def checked_tail(tail: float, name: str = "The tail") -> float:
    if not 1e-7 <= finite_number(tail, name) < 1:
        raise InputError(f"{name} is {tail:g}. Give a share from 1e-7 to below 1, such as 0.05 for the worst 5 %.")
    return float(tail)


def checked_weight(weight: float, name: str = "The weight of CVaR") -> float:
    if not 0 <= finite_number(weight, name) <= 1:
        raise InputError(f"{name} is {weight:g}. Give a number from 0 (the mean alone) to 1 (CVaR alone).")
    return float(weight)


def _checked(form: TwoStage[GumbelRecourse], tail: float) -> float:
    if reason := refusal(form):
        raise InputError(f"{reason} Compare decisions one by one with program.profit(x).cvar(q), which always holds.")
    return checked_tail(tail)


def _triggering(form: TwoStage[GumbelRecourse]) -> Floats:
    flags = np.zeros(len(form.stage.variables))
    flags[form.triggers] = 1
    return flags


def _count(form: TwoStage[GumbelRecourse], x: Floats) -> int:
    return round(float(x[form.triggers].sum()))


def _best_means(form: TwoStage[GumbelRecourse]) -> Floats:
    """The highest mean of 0, 1, ... sites, for as long as it rises."""
    assert form.selection
    profits = form.unit_profits()
    return np.cumsum(np.r_[0, -np.sort(-profits[profits > 0])[: form.selection.limit]])


def _top(profits: Floats, count: int) -> Floats:
    x = np.zeros(len(profits))
    x[np.argsort(-profits, kind="stable")[:count]] = 1
    return x


def _shortfalls(form: TwoStage[GumbelRecourse], most: int, tail: float) -> Floats:
    """Mean less CVaR, for 0 to `most` triggered DCPs."""
    few = [0.0, *(_shortfall(count, tail) for count in range(1, min(most, _ONE_BY_ONE) + 1))]
    roots = np.sqrt(np.arange(_ONE_BY_ONE + 1, most + 1))
    many = roots * _per_root(tail)(1 / roots) if len(roots) else []
    return np.r_[few, many] / form.recourse.noise.beta[0]


@lru_cache(maxsize=32)
def _per_root(tail: float) -> np.polynomial.Chebyshev:
    """shortfall(k) / √k is smooth in 1 / √k, as in the Cornish-Fisher series, so a few values fix it to 1e-10."""
    values = np.vectorize(lambda inverse_root: inverse_root * _shortfall(inverse_root**-2, tail))
    return np.polynomial.Chebyshev.interpolate(values, 9, domain=[0, _ONE_BY_ONE**-0.5])


@lru_cache(maxsize=1024)
def _shortfall(count: float, tail: float) -> float:
    total = GumbelSum(np.ones(1), np.array([UNCENSORED]), np.array([float(count)]))
    inverse = invert(total)
    edge = quantiles(inverse, total, np.array([tail]))
    return total.moments[0] - float((edge - inverse.at(edge, SHORTFALL) / tail)[0])
