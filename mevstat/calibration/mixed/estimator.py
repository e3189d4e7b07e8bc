"""Fit a mixed logit: a model of choices whose coefficients vary between people."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, TypeAlias, cast

import numpy as np

from mevstat._core.arrays import Floats
from mevstat._core.checks import whole_number
from mevstat._core.seeds import Seed, as_seed
from mevstat.calibration.choices.table import read_choices, require_names
from mevstat.calibration.core.bounds import with_bounds
from mevstat.calibration.core.covariance import check_cov_type
from mevstat.calibration.core.optimiser import MAX_ITERATIONS, scaled
from mevstat.calibration.core.region import Region
from mevstat.calibration.core.specification import Specification, fixed_values, require_known
from mevstat.calibration.core.types import Bounds, CovType, Shared, ValuesByParameter
from mevstat.calibration.mixed.fit import MixedFit
from mevstat.calibration.mixed.integration.laws import LawName
from mevstat.calibration.mixed.integration.nodes import Nodes
from mevstat.calibration.mixed.integration.search import Search
from mevstat.calibration.mixed.likelihood import MixedLikelihood
from mevstat.calibration.mixed.sample import Sample, unit_coefficient
from mevstat.calibration.mixed.utility import MixedUtility
from mevstat.errors import InputError, argument, quote
from mevstat.mev.distributions import as_nests
from mevstat.mev.nest import Nest, walk
from mevstat.tables.labels import label_text
from mevstat.tables.long import CaseColumns
from mevstat.tables.sources import TableLike, as_source
from mevstat.tables.wide import Varying

Components: TypeAlias = Mapping[str, Iterable[Hashable]]


def fit_mixed(
    data: TableLike,
    formula: str,
    *,
    random: Mapping[str, LawName] | None = None,
    panel: Hashable | None = None,
    correlated: bool | Iterable[str] = False,
    components: Components | None = None,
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
    nests: Iterable[Nest] | None = None,
    shared: Shared = None,
    fixed: ValuesByParameter | None = None,
    bounds: Bounds | None = None,
    unit: str | None = None,
    cov_type: CovType = "nonrobust",
    groups: Hashable | None = None,
    draws: int | None = None,
    starts: int | None = None,
    max_iterations: int = MAX_ITERATIONS,
    seed: Seed = 0,
) -> MixedFit:
    """Estimate a mixed logit, in which each person has coefficients of their own, by maximum likelihood.

    A person's likelihood is ∫ Π_t P(choice t | b) f(b) db, where P is a logit or has nests. The nodes of that
    integral are adapted to each person, and more are added until its error is small. No starting values are needed.

    Parameters
    ----------
    data : DataFrame
        The choices, as for `fit_choices`.
    formula : str
        As for `fit_choices`, but boxcox() must be given its exponent.
    random : dict, optional
        The law of each random coefficient: "normal", "lognormal", "-lognormal", "uniform", "triangular", "censored"
        or "-censored". The parameters "time" and "sd[time]" are the mean and the standard deviation. For a lognormal
        they are those of the logarithm of its size, and for a censored law those of the normal u in ±max(u, 0).
        ``{"beta": "lognormal"}`` makes the scale of all utilities random.
    panel : label, optional
        The column of people, who keep their coefficients over all their cases. By default each case is a person.
    correlated : bool or list of str, default False
        True to correlate all random terms, or those that are correlated. Their parameters are a Cholesky factor:
        "chol[time, price]" is the effect on price of the normal factor of time, which comes earlier in `random`.
    components : dict, optional
        Error components, such as ``{"road": ["truck", "van"]}``: a normal term with mean 0 that these share.
    case, alternative, available, wide, alternatives, varying, subset, ranked, counts, reference
        How to read the table, as for `fit_choices`.
    weights : label, optional
        A column with one weight per person.
    nests, shared, fixed, bounds
        As for `fit_choices`. If beta is random, a nest's beta is a multiple of it.
    unit : str, optional
        A term of known unit, such as a price. Its coefficient is held at −1 or 1 and beta is estimated, so the other
        coefficients are willingness to pay. If that term is itself random it is estimated instead, and `utilities`
        divides each person's utilities by it.
    cov_type : {"nonrobust", "HC0", "cluster"}, default "nonrobust"
        Standard errors from the Hessian, robust ones by person, or ones that are clustered by `groups`.
    groups : label, optional
        The column of clusters of people.
    draws : int, optional
        The number of nodes for every person. By default each person gets as many as the integral needs.
    starts : int, optional
        How many starting points to try. By default 1 if all laws are normal and alphas are not estimated, else 3.
    max_iterations : int, default 200
        The most iterations from each starting point.
    seed : int, Generator or None, default 0
        Decides the nodes. The result does not depend on the number of threads.

    Returns
    -------
    MixedFit
        The estimates, the error of the integration, each person's posterior tastes, and the predictions.

    Examples
    --------
    Synthetic choices of 300 people, whose dislike of time has the mean −1 and the standard deviation 0.8:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> rng = np.random.default_rng(1)
    >>> time, taste = rng.normal(size=(300, 8, 2)), rng.normal(-1, 0.8, size=(300, 1, 1))
    >>> utility = taste * time + rng.gumbel(size=time.shape)
    >>> rows = pd.MultiIndex.from_product([range(300), range(8), ["A", "B"]], names=["person", "task", "alt"])
    >>> chosen = utility == utility.max(axis=2, keepdims=True)
    >>> trips = pd.DataFrame({"time": time.ravel(), "chosen": chosen.ravel()}, rows).reset_index()
    >>> fit = ms.fit_mixed(
    ...     trips, "chosen ~ time | 0", case=["person", "task"], panel="person", random={"time": "normal"}
    ... )
    >>> bool((abs(fit.params - [-1, 0.8]) < 3 * fit.bse).all()), list(fit.params.index)
    (True, ['time', 'sd[time]'])
    """
    check_cov_type(cov_type, groups is not None)
    require_names(groups=groups, unit=unit, panel=panel)
    draws = None if draws is None else whole_number(draws, argument("draws"), least=32)
    starts = None if starts is None else whole_number(starts, argument("starts"), least=1)
    max_iterations, seed = whole_number(max_iterations, argument("max_iterations"), least=1), as_seed(seed)
    laws, members, nests = (
        checked_laws(random),
        checked_components(components),
        as_nests(() if nests is None else nests),
    )
    source = as_source(data)
    source.spelling.expect([*(m for nest, _ in walk(nests) for m in nest.members), *chain(*members.values())])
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
        nested=bool(nests or (members and not ranked)),
    )
    if members and not observed.alternatives.equals(observed.layout.alternatives):
        raise InputError(
            "The alternatives of these rankings differ too much from case to case for error components. "
            "Add a column that is 1 for the members, make its coefficient random, and fix its mean at 0."
        )
    sample = Sample.of(observed, panel)
    clusters = sample.clusters(groups)
    if unit is not None:
        require_known([unit], observed.utility.names, "The unit is")
    linked = checked_correlated(correlated, [*laws, *members])
    utility = MixedUtility(observed.utility, panel, laws, linked, members, unit if unit in laws else None)
    specification, pooled, scale = _specification(sample, utility, nests, shared, fixed_values(fixed), unit)
    specification = with_bounds(specification, bounds)
    held = {name: value for name, value in specification.fixed.items() if name not in laws}
    rescaled = "beta" in laws or specification.nesting.fixed.get("beta") != 1
    sample = replace(sample, observed=observed.with_offset_doubts(held, unit, rescaled))
    likelihood = MixedLikelihood(specification, observed.data, observed.alternatives, sample.person)
    integral, nodes = likelihood.integral, Nodes(likelihood.integral, seed, draws)
    for name, spread in zip(utility.terms, integral.panel.spreads, strict=True):
        if spread == 0 and name in utility.laws:
            raise InputError(f"{quote(name)} never varies within a case, so it can have no spread. Remove it.")
    if starts is None:
        starts = 1 if {*laws.values()} <= {"normal"} and not specification.nesting.alphas else 3
    region, columns = _unsigned(specification)
    points = _starts(specification, pooled, scale, integral.panel.spreads, starts, seed)
    again = partial(_widened, specification, region) if linked else None
    peak = Search(integral, nodes, region, columns, max_iterations).run(points, again)
    optimum, utility.accuracy = peak.optimum, peak.accuracy
    likelihood.settle(optimum.x, peak.rule, optimum.at.hessian)
    at = scaled(optimum.at, float(integral.panel.weights.mean()))
    return MixedFit(specification, likelihood, replace(optimum, at=at), sample, cov_type=cov_type, groups=clusters)


def checked_laws(random: object) -> dict[str, str]:
    if random is not None and not isinstance(random, Mapping):
        raise InputError(f"{argument('random')} is given {random!r}. Give a dict such as {{'time': 'normal'}}.")
    return dict(random or {})


def checked_components(given: object) -> dict[str, list[str]]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or any(isinstance(v, str) or not isinstance(v, Iterable) for v in given.values()):
        raise InputError(
            f"{argument('components')} is given {given!r}. Give a dict such as {{'road': ['truck', 'van']}}."
        )
    return {str(name): [label_text(member) for member in members] for name, members in given.items()}


def checked_correlated(given: object, random: list[str]) -> list[str]:
    if isinstance(given, bool | np.bool_):
        return random if given and len(random) > 1 else []
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{argument('correlated')} is given {given!r}. Give True, False or a list of random terms.")
    return list(given)


def _specification(
    sample: Sample,
    utility: MixedUtility,
    nests: Iterable[Nest],
    shared: Shared,
    fixed: dict[str, float],
    unit: str | None,
) -> tuple[Specification, Floats, float]:
    """The model, and the pooled logit as coefficients in its unit and a scale."""
    names, random_scale = utility.linear.names, "beta" in utility.random
    own_unit = unit is not None and utility.money is None
    if utility.money is not None and (random_scale or "beta" in fixed):
        raise InputError(
            f"The unit {unit!r} is random, so its coefficient sets each person's scale, and beta cannot. "
            f"Leave {unit!r} out of {argument('random')}, or leave beta alone."
        )
    # A fixed value says what the pooled coefficient is only where the scale is 1 and the law is not transformed.
    plain = not own_unit and "beta" not in fixed
    linear = [name for name in names if name not in utility.laws or utility.laws[name].sign_is_free]
    pooled = sample.pooled({n: fixed[n] for n in linear if n in fixed and (plain or fixed[n] == 0)})
    words, scale = None, np.exp(fixed.get("beta", 0.0)) if random_scale else fixed.get("beta", 1.0)
    if unit is not None and own_unit:
        held, words = unit_coefficient(unit, fixed, pooled[names.index(unit)])
        fixed, scale = fixed | {unit: held}, scale if "beta" in fixed else pooled[names.index(unit)] / held
    else:
        fixed = {"beta": 0.0 if random_scale else 1.0} | fixed
        words = None if unit is None else f"that of {unit!r}"
    specification = utility.specification(nests, shared, fixed, words)
    require_known(fixed, utility.names + specification.nesting.all_names, f"{argument('fixed')} has")
    if specification.nesting.nests:
        specification.nesting.graph(sample.observed.alternatives)  # refuses a member that the data lack
    return specification, pooled / scale, float(scale)


def _unsigned(specification: Specification) -> tuple[Region, dict[int, list[int]]]:
    """The region without the bounds that only fix a sign, and for each such factor the positions of its loadings.

    The gradient of a standard deviation vanishes at 0, where a search within the bound would come to rest.
    """
    utility, names = cast(MixedUtility, specification.utility), specification.names
    columns = {}
    for at, factor in enumerate(utility.laws):
        column = [row[factor] for row in utility.loadings.values() if factor in row]
        if column[0] in names and not any(specification.fixed.get(n) or n in specification.bounds for n in column):
            columns[at] = [names.index(name) for name in column if name in names]
    lifted = [{names[column[0]]: 1.0} for column in columns.values()]
    return Region(names, [one for one in specification.region.constraints if one.weights not in lifted]), columns


def _starts(
    specification: Specification, pooled: Floats, scale: float, spreads: Floats, count: int, seed: int
) -> Iterator[Floats]:
    """The pooled logit with moderate spreads, then with wide and with narrow ones, then with random ones."""
    utility, nesting, rng = (
        cast(MixedUtility, specification.utility),
        specification.nesting,
        np.random.default_rng(seed),
    )
    means = dict(zip(utility.terms, np.pad(pooled, (0, len(utility.components))), strict=True))
    # A coefficient of this size changes a difference of utilities by about 1.
    sizes = dict(zip(utility.terms, 1 / (scale * np.where(spreads > 0, spreads, 1)), strict=True))
    for number in range(count):
        values = dict.fromkeys(utility.names, 0.0) | means
        for name, law in utility.laws.items():
            width = (1.0, 2.5, 0.4)[number] if number < 3 else float(np.exp(rng.normal()))
            if name == "beta":
                values[name], spread = np.log(scale), 0.5
            elif law.family == "lognormal":
                values[name], spread = np.log(max(law.sign * means[name], 0.1 * sizes[name])), 0.6
            else:
                values[name], spread = (
                    law.sign * means[name],
                    min(0.3 * abs(means[name]), sizes[name]) + 0.4 * sizes[name],
                )
                if law.family == "censored":
                    values[name] = max(values[name], 0.0)
            values[utility.loadings[name][name]] = min(width * spread, 2.0 if law.family == "lognormal" else np.inf)
        own = nesting.start(nesting.fixed.get("beta", scale), 1.3 if number == 0 else 3.0, rng if number else None)
        x = np.array([*(values[name] for name in specification.free_coefficients), *own])
        start = specification.region.nearest(x, np.where(x == 0, 1.0, np.abs(x)))
        if start is not None:
            yield start


def _widened(specification: Specification, region: Region, x: Floats) -> Floats:
    """The same tastes with some independent spread added, which leads away from a nearly singular covariance."""
    utility, values = cast(MixedUtility, specification.utility), specification.values(x)
    rows = [list(utility.loadings[name].values()) for name in utility.correlated]
    factor = np.array([np.pad([values[name] for name in row], (0, len(rows) - len(row))) for row in rows])
    variances = np.maximum((factor**2).sum(axis=1), 1e-100)
    wider = np.linalg.cholesky(factor @ factor.T + 0.1 * np.diag(variances))
    for row, loadings in zip(rows, wider, strict=True):
        values |= zip(row, loadings, strict=False)
    start = np.array([values[name] for name in specification.names])
    inside = region.nearest(start, np.where(start == 0, 1.0, np.abs(start)))
    return x if inside is None else inside
