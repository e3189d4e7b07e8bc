"""Fit logit, nested, multi-level and cross-nested models to observed choices."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.checks import positive_number, whole_number
from mevstat.calibration.choices.fit import ChoiceFit
from mevstat.calibration.choices.observations import read_groups
from mevstat.calibration.choices.ridge import lost_digits
from mevstat.calibration.choices.search import SearchResult, search
from mevstat.calibration.choices.table import read_choices, require_names
from mevstat.calibration.core.bounds import impose, still_unbounded
from mevstat.calibration.core.covariance import check_cov_type
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.optimiser import MAX_ITERATIONS
from mevstat.calibration.core.specification import Specification, fixed_values, require_known, unit_in_words
from mevstat.calibration.core.types import Bounds, CovType, Shared, ValuesByParameter
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.mev.distributions import as_nests
from mevstat.mev.nest import Nest, walk
from mevstat.tables.long import CaseColumns
from mevstat.tables.sources import TableLike, as_source
from mevstat.tables.wide import Varying


def fit_choices(
    data: TableLike,
    formula: str,
    *,
    case: CaseColumns | None = None,
    alternative: Hashable | None = None,
    available: Hashable | None = None,
    weights: Hashable | None = None,
    wide: bool = False,
    alternatives: Iterable[Hashable] | Mapping[Any, Hashable] | None = None,
    varying: Varying | None = None,
    subset: str | None = None,
    ranked: bool = False,
    counts: bool = False,
    reference: Hashable | None = None,
    scale: str | None = None,
    nests: Iterable[Nest] | None = None,
    shared: Shared = None,
    fixed: ValuesByParameter | None = None,
    bounds: Bounds | None = None,
    unit: str | None = None,
    cov_type: CovType = "nonrobust",
    groups: Hashable | None = None,
    starts: int | None = None,
    max_iterations: int = MAX_ITERATIONS,
) -> ChoiceFit:
    """Estimate utilities and their MEV distribution from observed choices, by maximum likelihood.

    Alternative j is chosen with the probability ∂ ln G(e^V) / (β ∂V_j), where V is linear in the terms of the
    formula. No starting values are needed.

    Parameters
    ----------
    data : DataFrame
        A row per case and alternative. An alternative that has no row is unavailable in that case.
    formula : str
        As in R's mlogit, "chosen ~ generic | per-case | per-alternative". A second part of "0" drops the
        constants. The column of choices holds 0/1, true/false, yes/no, or the label of the chosen alternative.
        Besides terms, it may hold ``offset(x)``, which has no coefficient, and ``boxcox(x)``, whose exponent is
        estimated.
    case : label or list of labels, optional
        The column that labels the cases, by default "case", or several columns that do so together.
    alternative : label, optional
        The column that labels the alternatives, by default "alt" or "alternative". A formula that has generic
        terms only and ends in "| 0" needs none.
    available : label, optional
        A column that is 0 or false where the alternative is unavailable.
    weights : label, optional
        A column with one weight per case.
    wide : bool, default False
        The table has a row per case, and columns such as time_car, TimeCar, CAR_TIME or time1.
    alternatives : list or dict, optional
        The alternatives of a wide table, or a dict from the codes in its column of choices to their labels.
    varying : dict, optional
        The columns of a wide table whose names follow no pattern, by attribute and alternative, as in
        ``{"time": {"bus": "Ride", "walk": 0}}``. A number stands for itself. It implies `wide`.
    subset : str, optional
        Use only the rows that meet this condition, such as ``"purpose %in% c(1, 3) & choice != 0"``. The other
        rows may hold anything, and the summary counts them.
    ranked : bool, default False
        The column of choices holds ranks, 1 for the best. Alternatives without a rank come after all others.
        The model must be a logit.
    counts : bool, default False
        The column of choices holds how often each alternative was chosen in the case.
    reference : label, optional
        The alternative that has no constant. By default the first in sorted order.
    scale : str, optional
        A column of groups, such as revealed and stated choices. The utilities of each group but the first are
        multiplied by a parameter such as "scale[3]". ``"C(group, reference=3)"`` makes another group the first.
    nests : list of Nest, optional
        The nests. A nest without a beta has it estimated, and so are the alphas of an alternative that is in
        several nests. Without nests the model is a logit.
    shared : bool or dict, optional
        Nests that share one beta: True for all, or a dict such as ``{"both": ["road", "rail"]}``.
    fixed : dict or Series, optional
        Parameters to hold at a value, such as ``{"time": -1.2, "beta[road]": 2}``.
    bounds : dict, optional
        A pair (lower, upper) for any parameter, with None for an open end, such as ``{"time": (None, 0)}``.
    unit : str, optional
        A term of known unit, such as a cost. Its coefficient is held at −1 or 1 and beta is estimated, so
        utilities come out in that unit. Without it, beta is 1.
    cov_type : {"nonrobust", "HC0", "cluster"}, default "nonrobust"
        Standard errors from the Hessian, robust ones, or ones that are clustered by `groups`.
    groups : label, optional
        The column of clusters, such as the person who made the choice.
    starts : int, optional
        How many starting points to try. By default a few, and if they reach different optima up to 6, or 20
        if alphas are estimated.
    max_iterations : int, default 200
        The most iterations from each starting point.

    Returns
    -------
    ChoiceFit
        The estimates, their errors and the predictions. Its `mev` is ready for a program.

    Examples
    --------
    The travel-mode data that come with statsmodels, where the modes 1 to 4 are air, train, bus and car:

    >>> import mevstat as ms
    >>> from statsmodels.datasets import modechoice
    >>> trips = modechoice.load_pandas().data
    >>> fit = ms.fit_choices(trips, "choice ~ gc + ttme", case="individual", alternative="mode")
    >>> fit.params[["gc", "ttme"]].round(3).to_dict()
    {'gc': -0.016, 'ttme': -0.097}
    """
    check_cov_type(cov_type, groups is not None)
    starts = None if starts is None else whole_number(starts, "starts", least=1)
    max_iterations = whole_number(max_iterations, "max_iterations", least=1)
    require_names(groups=groups, unit=unit)
    nests = as_nests(() if nests is None else nests)
    source = as_source(data)
    source.spelling.expect(member for nest, _ in walk(nests) for member in nest.members)
    observed = read_choices(
        source,
        formula,
        case=case,
        alternative=alternative,
        available=available,
        weights=weights,
        wide=wide,
        alternatives=alternatives,
        varying=varying,
        subset=subset,
        ranked=ranked,
        counts=counts,
        reference=reference,
        scale=scale,
        nested=bool(nests),
        curved=True,
    )
    layout, seen, labels = observed.layout, observed.data, observed.alternatives
    clusters = None if groups is None else read_groups(layout, groups) if ranked else observed.groups(groups)
    candidates = _specifications(observed.utility, nests, shared, fixed_values(fixed), unit)
    candidates[0].nesting.graph(labels)  # refuses a member that the data lack, before any work
    found = search(candidates, seen, labels, unit=unit, starts=starts, max_iterations=max_iterations)
    bounded, optimum = impose(bounds, found.specification, found.likelihood, found.optimum, max_iterations)
    found = SearchResult(bounded, found.likelihood, optimum, still_unbounded(found.separated, bounded, optimum))
    messages, unbounded = _unbounded(found, labels)
    messages += lost_digits(bounded, seen.design, optimum.x)
    held, beta = found.specification.fixed, found.specification.nesting.fixed.get("beta")
    messages = [*observed.with_offset_doubts(held, unit, beta != 1).warnings, *messages]
    fit = ChoiceFit(
        found, layout, observed.source, cov_type=cov_type, groups=clusters, warnings=messages, unbounded=unbounded
    )
    if "beta" in fit.params and fit.tvalues["beta"] < 2:
        fit.add_warning(
            f"beta is only {fit.tvalues['beta']:.1f} standard errors above 0: the choices barely respond to "
            f"{unit!r}, so every figure in its unit is unreliable. Use more data, or another unit."
        )
    return fit


def _specifications(
    utility: LinearUtility, nests: Iterable[Nest] | None, shared: Shared, fixed: dict[str, float], unit: str | None
) -> list[Specification]:
    """One specification, or one for each sign of the unit's coefficient if the data are to decide it."""
    nesting = Nesting(nests, shared=shared, fixed=({"beta": 1.0} if unit is None else {}) | fixed)
    require_known(fixed, utility.names + nesting.all_names, f"{argument('fixed')} has")
    for name in utility.scales:
        positive_number(fixed.get(name, 1.0), f"The fixed value of {name}")
    if not utility.names:
        raise InputError(f"The formula {utility.formula.text!r} has no terms and no constants. Add some.")
    held = {name: value for name, value in fixed.items() if name in utility.names}
    if unit is None:
        return [Specification("choices", nesting, utility, None, held)]
    require_known([unit], utility.coefficients, "The unit is")
    words = unit_in_words(unit, held.get(unit, 1))
    signs = [held[unit]] if unit in held else [-1.0, 1.0]
    return [Specification("choices", nesting, utility, words, held | {unit: sign}) for sign in signs]


def _unbounded(found: SearchResult, labels: pd.Index) -> tuple[list[str], list[str]]:
    """The warnings about parameters that have no finite estimate, and those parameters."""
    data, names = found.likelihood.data, found.specification.utility.names
    offered = (data.open & (data.weights > 0)).any(axis=1)
    never = offered & (np.bincount(data.chosen, data.weights, minlength=len(data.open)) == 0)
    messages, explained = [], set()
    for alternative in np.flatnonzero(never):
        own = [names[at] for v in data.design.specific for at in v.coefficients[v.alternatives == alternative]]
        remedy = "Remove its rows, or fix those parameters."
        if not own:  # the reference, against which all constants grow
            own = [names[at] for at in range(data.design.first)]
            remedy = "Remove its rows, or choose another reference."
        own = [name for name in own if name in found.specification.names]
        if own and found.separated and set(own) & set(found.separated):
            explained |= set(own)
            messages.append(
                f"Alternative {quote(labels[alternative])} is never chosen, so there is no finite "
                f"estimate of {quote_some(own)}. {remedy}"
            )
    if rest := [name for name in found.separated if name not in explained]:
        messages.append(
            f"Separation: some choices are predicted perfectly, so there is no finite estimate of "
            f"{quote_some(rest, 12)}. Remove or fix the term, merge rare categories, or use more data."
        )
    return messages, [*found.separated, *explained]
