"""Risk-averse decisions, for binary triggers.

A decision's CVaR is its mean less a shortfall. With one β and no opt-out, the shortfall depends only on the number of
choices, and is concave in it. Otherwise it depends on which DCPs are triggered, which takes a search.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core.arrays import Floats, first_true
from mevstat._core.checks import finite_number, whole_number
from mevstat._core.display import Displayed, Summary, amount, share
from mevstat.errors import InputError, quote, quote_some
from mevstat.programs.analysis.averse.hull import best_corner
from mevstat.programs.analysis.averse.search import BlendSearch
from mevstat.programs.analysis.averse.shortfall import Shortfall, of_counts
from mevstat.programs.form import TwoStage
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.solvers.check import within_gap
from mevstat.solvers.milp import PROVEN_GAP, Clock, MilpResult, Options, Rows

_SHOWN_ROWS = 12
_ONE_BY_ONE = "Compare decisions one by one with program.profit(x).cvar(q), which always holds."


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


def why_no_frontier(form: TwoStage[GumbelRecourse]) -> str | None:
    """Why risk is not a function of the number of triggered DCPs, if it is not."""
    recourse = form.recourse
    if recourse.opt_out:
        return "opting out makes each DCP's risk depend on its utilities"
    beta = recourse.noise.beta
    if (k := first_true(beta != beta[0])) is not None:
        return f"{quote(form.dcps[0])} has beta {beta[0]:g} and {quote(form.dcps[k])} has {beta[k]:g}"
    return why_inexact(form) or (None if form.volume is None else "the DCPs have volumes")


def why_inexact(form: TwoStage[GumbelRecourse]) -> str | None:
    """Why no exact search for a risk-averse decision exists, if none does."""
    stage, triggers = form.stage, form.triggers
    if (k := first_true(~stage.milp.integer[triggers] | (stage.milp.upper[triggers] >= 2))) is not None:
        return f"{stage.noun} {quote(stage.variables[triggers][k])} is not binary"
    return None


def best_blend(form: TwoStage[GumbelRecourse], weight: float, tail: float, options: Options) -> MilpResult:
    """Maximise (1 − weight) · mean + weight · CVaR."""
    if reason := refusal(form):
        raise InputError(f"{reason} {_ONE_BY_ONE}")
    weight, tail, profits = checked_weight(weight), checked_tail(tail), form.unit_profits()
    if form.selection and not why_no_frontier(form):
        means = _best_means(form)
        blends = means - weight * of_counts(np.arange(len(means)), tail) / form.recourse.beta[0]
        count = int(blends.argmax())
        return MilpResult("optimal", "selection", _top(profits, count), float(blends[count]), float(blends[count]))
    if form.selection:  # as in every study that solves many times, a location problem skips the solver
        form, options = replace(form, stage=form.selection.changed()), replace(options, solver="auto")
    clock, risk = Clock(options), Shortfall(form, tail)
    neutral = form.stage.maximise(profits, options)
    if neutral.x is None:
        return neutral
    if neutral.status != "optimal" or not weight or not risk.risky.any():
        return replace(neutral, objective=neutral.objective - weight * risk.of(neutral.x))
    if not risk.by_count:
        return BlendSearch(form, risk, weight, neutral, clock.options).run()
    scale = weight * risk.scale[risk.risky][0]

    def penalty(choices: float) -> float:
        whole = np.array([math.floor(choices), math.floor(choices) + 1])
        return scale * float(np.interp(choices, whole, of_counts(whole, tail)))

    best = best_corner(form, neutral, risk.count, penalty, penalty(1), clock)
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
    if reason := why_no_frontier(form):
        remedy = _ONE_BY_ONE if why_inexact(form) else "solve_risk_averse gives the best decision for any one weight."
        raise InputError(
            f"The frontier needs binary decisions whose risk depends only on their number, but {reason}. {remedy}"
        )
    tail, decisions = checked_tail(tail), {}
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
    cvars = means - of_counts(counts, tail) / form.recourse.beta[0]
    safer = cvars > np.maximum.accumulate(np.r_[-np.inf, cvars[:-1]])
    efficient = safer & (means > np.r_[means[1:], -np.inf])
    std = np.sqrt(counts / 6) * np.pi / form.recourse.noise.beta[0]
    columns = {"mean": form.reported(means), "cvar": form.reported(cvars), "std": std}
    return Frontier(pd.DataFrame(columns, pd.Index(counts, name="triggered"))[efficient], tail, form, decisions)


def _within(form: TwoStage[GumbelRecourse], profits: Floats, least: int, most: int, options: Options) -> MilpResult:
    """The best decision that triggers from `least` to `most` DCPs."""
    count = Rows(sparse.csr_array(_triggering(form)[None]), np.array([float(least)]), np.array([float(most)]))
    return form.stage.solve(replace(form.stage.milp, profit=profits).with_rows(count), options)


def refusal(form: TwoStage[GumbelRecourse]) -> str | None:
    reason = why_inexact(form)
    return reason and f"An exact risk-averse decision needs binary decisions, but {reason}."


def checked_tail(tail: float, name: str = "The tail") -> float:
    if not 1e-7 <= finite_number(tail, name) < 1:
        raise InputError(f"{name} is {tail:g}. Give a share from 1e-7 to below 1, such as 0.05 for the worst 5 %.")
    return float(tail)


def checked_weight(weight: float, name: str = "The weight of CVaR") -> float:
    if not 0 <= finite_number(weight, name) <= 1:
        raise InputError(f"{name} is {weight:g}. Give a number from 0 (the mean alone) to 1 (CVaR alone).")
    return float(weight)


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
