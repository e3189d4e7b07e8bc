"""Fit logit, nested, multi-level and cross-nested models to observed choices."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.checks import finite_number, whole_number
from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.choices.observations import observe, read_chosen, read_groups, read_weights
from mevstat.calibration.choices.search import Found, search
from mevstat.calibration.core.covariance import check_cov_type
from mevstat.calibration.core.fit import Fit
from mevstat.calibration.core.nesting import Nesting, Shared
from mevstat.calibration.core.optimiser import MAX_ITERATIONS
from mevstat.calibration.core.specification import Specification, require_known
from mevstat.calibration.formula.linear_utility import Columns, LinearUtility
from mevstat.calibration.formula.parser import Formula, parse_formula
from mevstat.errors import InputError, quote, quote_some, warn
from mevstat.mev.nest import Nest
from mevstat.tables.long import Layout, Source, as_source, in_order, label_text
from mevstat.tables.wide import WideSource, widen


class ChoiceFit(Fit, ChoiceModel):
    """A model fitted to choices. `llnull` is the log-likelihood of equal chances for what is available."""

    def __init__(self, found: Found, layout: Layout, data: Source, **options: Any) -> None:
        self._own_layout, self._own_data = layout, data
        self.llnull = found.likelihood.data.null_loglike
        super().__init__(found.specification, found.likelihood, found.optimum, **options)

    @property
    def prsquared(self) -> float:
        """McFadden's ρ² against `llnull`."""
        return 1 - self.llf / self.llnull

    @property
    def prsquared_adj(self) -> float:
        return 1 - (self.llf - self.df_model) / self.llnull

    def _layout(self, data: Any, case: Hashable | None, alternative: Hashable | None) -> Layout:
        if data is None and case is None and alternative is None:
            return self._own_layout
        return super()._layout(self._own_data if data is None else data, case, alternative)

    def _facts(self) -> dict[str, str]:
        facts, weights = super()._facts(), self._utility.columns.weights
        cases = f"{facts.pop('Observations')}, with {len(self._utility.alternatives):,} alternatives"
        head = {
            "Formula": " ".join(self.formula.split()),
            "Cases": cases if weights is None else f"{cases}, weighted by {quote(weights)}",
        }
        if self._utility.formula.constants or self._utility.formula.parts[1]:
            head["Reference"] = self._utility.reference
        tail = {
            "Null log-likelihood": f"{self.llnull:.4f}",
            "Rho-squared": f"{self.prsquared:.4f} (adjusted {self.prsquared_adj:.4f})",
        }
        criteria = {name: facts.pop(name) for name in ("AIC", "BIC")}
        return head | facts | tail | criteria


def fit_choices(
    data: Any,
    formula: str,
    *,
    case: Hashable | None = None,
    alternative: Hashable | None = None,
    available: Hashable | None = None,
    weights: Hashable | None = None,
    wide: bool = False,
    alternatives: Iterable[Hashable] | Mapping[Any, Hashable] | None = None,
    reference: Hashable | None = None,
    nests: Iterable[Nest] | None = None,
    shared: Shared = None,
    fixed: Mapping[str, float] | None = None,
    unit: str | None = None,
    cov_type: str = "nonrobust",
    groups: Hashable | None = None,
    starts: int | None = None,
    max_iterations: int = MAX_ITERATIONS,
) -> ChoiceFit:
    """Estimate utilities and their MEV distribution by maximum likelihood. `fit.mev` is ready for a program.

    data: a DataFrame with a row per case and alternative. A missing row is an unavailable alternative.
    formula: as in R's mlogit, "chosen ~ generic | per-case | per-alternative"; "| 0" drops the constants.
        The chosen column holds 0/1, true/false, yes/no, or the label of the chosen alternative.
    case, alternative: the columns of labels; by default "case", and "alt" or "alternative".
    available, weights: columns of 0/1, and of one weight per case.
    wide: the table has a row per case, and columns such as time_car, time.car or car_time.
    alternatives: for a wide table, their list, or a dict from the codes of the choices to their labels.
    reference: the alternative without a constant; by default the first in sorted order.
    nests: a Nest without beta has it estimated. An alternative in several nests has its alphas estimated.
    shared: nests with one parameter: True for all, or a dict such as {"both": ["road", "rail"]}.
    fixed: values by parameter, such as {"time": -1.2, "beta[road]": 2}.
    unit: a term of known unit, such as a cost. Its coefficient becomes −1 or 1, and beta is estimated.
    cov_type: "nonrobust" (Hessian), "HC0" (robust), or "cluster" with the column `groups`.
    starts: how many starting points to try; by default a few, and up to 20 if they disagree.
    """
    check_cov_type(cov_type, groups is not None)
    starts = None if starts is None else whole_number(starts, "starts", least=1)
    max_iterations = whole_number(max_iterations, "max_iterations", least=1)
    parsed, source = parse_formula(formula), as_source(data)
    roles = {"case": case, "alternative": alternative, "available": available, "weights": weights}
    for role, name in (roles | {"groups": groups, "unit": unit}).items():
        if not isinstance(name, Hashable):
            raise InputError(f"{role} is a {type(name).__name__}. Give the name of a column.")
    layout, columns = _lay_out(source, parsed, Columns(case, alternative, available, weights), wide, alternatives)
    chosen = read_chosen(layout, parsed.response)
    case_weights = read_weights(layout, weights)
    if not case_weights[layout.open.sum(axis=0) > 1].any():
        raise InputError(
            f"{source.prefix()}No case has two available alternatives, so there is no choice to learn from. "
            f"Check that column {quote(columns.case)} is the same on all rows of a case."
        )
    clusters = None if groups is None else read_groups(layout, groups)
    labels = _ordered(layout, columns.alternative)
    if reference is not None and label_text(reference) not in labels:
        raise InputError(f"The reference {quote(reference)} is not among the alternatives {quote_some(labels)}.")
    utility = LinearUtility(parsed, columns, labels, labels[0] if reference is None else label_text(reference))
    seen = observe(layout, utility.learn(layout), chosen, case_weights)
    candidates = _specifications(utility, nests, shared, {} if fixed is None else fixed, unit)
    candidates[0].nesting.graph(layout.alternatives)  # refuses a member that the data lack, before any work
    found = search(candidates, seen, layout.alternatives, unit=unit, starts=starts, max_iterations=max_iterations)
    doubts, unbounded = _unbounded(found, layout)
    fit = ChoiceFit(found, layout, source, cov_type=cov_type, groups=clusters, doubts=doubts, unbounded=unbounded)
    if "beta" in fit.params and fit.tvalues["beta"] < 2:
        fit.warnings += (
            f"beta is only {fit.tvalues['beta']:.1f} standard errors above 0: the choices barely respond to "
            f"{unit!r}, so every figure in its unit is unreliable. Use more data, or another unit.",
        )
        warn(fit.warnings[-1])
    return fit


def _lay_out(source: Source, formula: Formula, given: Columns, wide: bool, alternatives: Any) -> tuple[Layout, Columns]:
    case, alternative, codes = given.case, given.alternative, None
    if wide:
        if alternative is not None:
            raise InputError("A wide table has no column of alternatives. Leave out alternative, or wide.")
        source = widen(source, formula.response, formula.columns, alternatives, case)
        case, alternative, codes = source.case, source.alternative, source.codes
    elif alternatives is not None:
        raise InputError("alternatives is for a wide table. Set wide too, or name the column with alternative.")
    if alternative is None:
        alternative = next((name for name in ("alt", "alternative") if source.has(name)), None)
    if alternative is None:
        raise InputError(
            f"{source.prefix()}There is no column 'alt' or 'alternative'. Name the column of alternatives, or say "
            f"that the table is wide. The columns are {quote_some(source.names(), 20)}."
        )
    columns = Columns("case" if case is None else case, alternative, given.available, given.weights, codes)
    return Layout(source, columns.case, alternative, given.available), columns


def _ordered(layout: Layout, column: Hashable) -> list[str]:
    """The alternatives that are ever available, sorted, or in the order of a categorical column."""
    labels, dtype = layout.alternatives[layout.open.any(axis=1)], None
    if not isinstance(layout.source, WideSource):
        dtype = layout.source.column(column, as_labels=True).dtype
    if isinstance(dtype, pd.CategoricalDtype):
        labels = pd.CategoricalIndex(labels, dtype=dtype)
    return [label_text(label) for label in in_order(labels)]


def _specifications(
    utility: LinearUtility, nests: Iterable[Nest] | None, shared: Shared, fixed: Any, unit: str | None
) -> list[Specification]:
    """The model; or two, where the sign of the unit's coefficient is left to the data."""
    if not isinstance(fixed, Mapping | pd.Series):
        raise InputError(f"fixed is {fixed!r}. Give a dict of values by parameter, such as {{'time': -1}}.")
    fixed = {name: finite_number(value, f"The fixed value of {name}") for name, value in fixed.items()}
    nesting = Nesting(nests, shared=shared, fixed=({"beta": 1.0} if unit is None else {}) | fixed)
    require_known(fixed, utility.names + nesting.all_names, "fixed has")
    if not utility.names:
        raise InputError(f"The formula {utility.formula.text!r} has no terms and no constants. Add some.")
    held = {name: value for name, value in fixed.items() if name in utility.names}
    if unit is None:
        return [Specification("choices", nesting, utility, None, held)]
    require_known([unit], utility.names, "The unit is")
    if held.get(unit) == 0:
        raise InputError(f"The coefficient of {unit!r} is fixed at 0, so it cannot set the unit. Free it.")
    size = abs(held.get(unit, 1))
    words = f"that of {unit!r}" if size == 1 else f"that of {size:g} * {unit!r}"
    signs = [held[unit]] if unit in held else [-1.0, 1.0]
    return [Specification("choices", nesting, utility, words, held | {unit: sign}) for sign in signs]


def _unbounded(found: Found, layout: Layout) -> tuple[list[str], list[str]]:
    """The warnings about parameters that have no finite estimate, and those parameters."""
    data, names = found.likelihood.data, found.specification.utility.names
    offered = (data.open & (data.weights > 0)).any(axis=1)
    never = offered & (np.bincount(data.chosen, data.weights, minlength=len(data.open)) == 0)
    doubts, explained = [], set()
    for alternative in np.flatnonzero(never):
        own = [names[at] for v in data.design.specific for at in v.coefficients[v.alternatives == alternative]]
        remedy = "Remove its rows, or fix those parameters."
        if not own:  # the reference, against which all constants grow
            own = [names[at] for at in range(data.design.first)]
            remedy = "Remove its rows, or choose another reference."
        own = [name for name in own if name in found.specification.names]
        if own and found.separated and set(own) & set(found.separated):
            explained |= set(own)
            doubts.append(
                f"Alternative {quote(layout.alternatives[alternative])} is never chosen, so there is no finite "
                f"estimate of {quote_some(own)}. {remedy}"
            )
    if rest := [name for name in found.separated if name not in explained]:
        doubts.append(
            f"Separation: some choices are predicted perfectly, so there is no finite estimate of "
            f"{quote_some(rest, 12)}. Remove or fix the term, merge rare categories, or use more data."
        )
    return doubts, [*found.separated, *explained]
