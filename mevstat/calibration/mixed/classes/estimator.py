"""Fit latent classes: a few kinds of people, each with coefficients of its own."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat._core.checks import whole_number
from mevstat._core.seeds import Seed, as_seed
from mevstat.calibration.choices.table import ObservedChoices, read_choices, require_names
from mevstat.calibration.core.bounds import with_bounds
from mevstat.calibration.core.covariance import check_cov_type
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.optimiser import MAX_ITERATIONS
from mevstat.calibration.core.specification import Specification, fixed_values, require_known
from mevstat.calibration.core.types import Bounds, CovType, Shared, ValuesByParameter
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.formula.parser import parse_formula
from mevstat.calibration.mixed.classes.fit import LatentClassFit
from mevstat.calibration.mixed.classes.likelihood import class_likelihood
from mevstat.calibration.mixed.classes.search import ClassSearch
from mevstat.calibration.mixed.classes.utility import ClassUtility
from mevstat.calibration.mixed.sample import Sample, unit_coefficient
from mevstat.errors import InputError, argument, quote_some
from mevstat.mev.distributions import as_nests
from mevstat.mev.nest import Nest, walk
from mevstat.tables.long import CaseColumns
from mevstat.tables.sources import TableLike, as_source
from mevstat.tables.wide import Varying


def fit_latent_classes(
    data: TableLike,
    formula: str,
    *,
    classes: int = 2,
    panel: Hashable | None = None,
    membership: str | Iterable[str] | None = None,
    common: str | Iterable[str] | None = None,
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
    starts: int | None = None,
    max_iterations: int = MAX_ITERATIONS,
    seed: Seed = 0,
) -> LatentClassFit:
    """Estimate a model in which each person belongs to one of a few unobserved classes, by maximum likelihood.

    A person's likelihood is Σ_c π_c Π_t P(choice t | class c), where the shares π follow a logit. It has many peaks,
    so many starting points are tried. The parameters are named as in "time[class 1]" and "membership[class 2]",
    and the classes are numbered by falling share.

    Parameters
    ----------
    data : DataFrame
        The choices, as for `fit_choices`.
    formula : str
        As for `fit_choices`, but boxcox() must be given its exponent.
    classes : int, default 2
        The number of classes. The fit's `compare_classes` helps to choose it.
    panel : label, optional
        The column of people, who stay in one class over all their cases. By default each case is a person.
    membership : str or list of str, optional
        Terms that describe the person and shift the shares, such as "log(income) + region". Their parameters are
        named as in "membership[class 2, log(income)]".
    common : str or list of str, optional
        Parameters that have one value in all classes, such as "cost" or "beta[road]". They keep their plain names.
    case, alternative, available, wide, alternatives, varying, subset, ranked, counts, reference
        How to read the table, as for `fit_choices`.
    weights : label, optional
        A column with one weight per person.
    nests, shared
        As for `fit_choices`. Each class has these nests, with parameters of its own.
    fixed, bounds
        As for `fit_choices`. "time" applies to every class and "time[class 2]" to one. The classes then keep the
        numbers that you gave them, whatever their shares.
    unit : str, optional
        A term of known unit, such as a cost. In each class its coefficient is held at −1 or 1 and beta is estimated.
    cov_type : {"nonrobust", "HC0", "cluster"}, default "nonrobust"
        Standard errors from the Hessian, robust ones by person, or ones that are clustered by `groups`.
    groups : label, optional
        The column of clusters of people.
    starts : int, optional
        How many random starting points to try, by default 20 for each class beyond the first. More are then made by
        splitting the classes of the best one.
    max_iterations : int, default 200
        The most iterations of Newton's method from each of the best candidates.
    seed : int, Generator or None, default 0
        Decides the starting points.

    Returns
    -------
    LatentClassFit
        The estimates, the `class_shares`, each person's posterior class, and the predictions.

    Examples
    --------
    Synthetic choices of 200 people, of whom 140 dislike time and 60 like it:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> rng = np.random.default_rng(1)
    >>> time, taste = rng.normal(size=(200, 8, 2)), np.repeat([-2.0, 1.0], [140, 60])[:, None, None]
    >>> utility = taste * time + rng.gumbel(size=time.shape)
    >>> rows = pd.MultiIndex.from_product([range(200), range(8), ["A", "B"]], names=["person", "task", "alt"])
    >>> chosen = utility == utility.max(axis=2, keepdims=True)
    >>> trips = pd.DataFrame({"time": time.ravel(), "chosen": chosen.ravel()}, rows).reset_index()
    >>> fit = ms.fit_latent_classes(trips, "chosen ~ time | 0", case=["person", "task"], panel="person")
    >>> fit.class_shares.round(1).to_dict()
    {'class 1': 0.7, 'class 2': 0.3}
    """
    check_cov_type(cov_type, groups is not None)
    require_names(groups=groups, unit=unit, panel=panel)
    classes = whole_number(classes, argument("classes"), least=1)
    starts = None if starts is None else whole_number(starts, argument("starts"), least=1)
    max_iterations, seed = whole_number(max_iterations, argument("max_iterations"), least=1), as_seed(seed)
    nests, source = as_nests(() if nests is None else nests), as_source(data)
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
        nested=bool(nests),
    )
    terms, doubts = _membership(observed, _texts(membership, "membership"))
    sample = Sample.of(replace(observed, warnings=(*observed.warnings, *doubts)), panel)
    clusters, given, same = sample.clusters(groups), fixed_values(fixed), _texts(common, "common")
    within, pooled = _within(sample, nests, shared, given, unit)
    rescaled = within.nesting.fixed.get("beta") != 1
    sample = replace(sample, observed=sample.observed.with_offset_doubts(within.fixed, unit, rescaled))
    plain = [*within.names, *within.all_fixed]
    if isinstance(bounds, Mapping):
        within = with_bounds(within, {name: pair for name, pair in bounds.items() if name in plain})
        bounds = {name: pair for name, pair in bounds.items() if name not in plain}
    request = _Request(
        sample, within, pooled, unit, terms, same, given, bounds, cov_type, clusters, starts, max_iterations, seed
    )
    return request.fitted(classes)


@dataclass(frozen=True, eq=False)
class _Request:
    """All of a model but its number of classes. `bounds` are those of single classes."""

    sample: Sample
    within: Specification
    pooled: Floats
    unit: str | None
    membership: LinearUtility | None
    common: list[str]
    fixed: dict[str, float]
    bounds: Bounds | None
    cov_type: CovType
    clusters: Ints | None
    starts: int | None
    max_iterations: int
    seed: int

    def fitted(self, count: int) -> LatentClassFit:
        sample, within = self.sample, self.within
        if count > len(sample.labels) / 2:
            raise InputError(f"{len(sample.labels):,} people are too few for {count} classes. Fit fewer classes.")
        utility = ClassUtility(within, sample.panel, count, self.membership, self.common)
        plain = [*within.names, *within.all_fixed]
        require_known(self.fixed, list(dict.fromkeys(plain + utility.names)), f"{argument('fixed')} has")
        own = {name: value for name, value in self.fixed.items() if name not in plain}
        specification = with_bounds(utility.specification((), None, own, within.unit), self.bounds)
        likelihood = class_likelihood(specification, sample)
        _require_variation(likelihood.covariates, self.membership)
        search = ClassSearch(specification, likelihood, self.pooled, self.unit)
        optimum, unbounded = search.run(self.starts or max(1, 20 * (count - 1)), self.max_iterations, self.seed)
        shares = likelihood.priors(optimum.x) @ likelihood.person_weights
        utility.shares = (shares / shares.sum()).tolist()
        errors = {"cov_type": self.cov_type, "groups": self.clusters}
        return LatentClassFit(specification, likelihood, optimum, sample, self.fitted, unbounded, **errors)


def _texts(given: object, keyword: str) -> list[str]:
    texts = (
        [] if given is None else [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    )
    if not all(isinstance(text, str) and text.strip() for text in texts):
        raise InputError(f"{argument(keyword)} is given {given!r}. Give a name, or a list of names.")
    return list(map(str, texts))


def _membership(observed: ObservedChoices, texts: list[str]) -> tuple[LinearUtility | None, list[str]]:
    """The covariates of membership as the generic terms of a formula, and the warnings from reading them."""
    if not texts:
        return None, []
    linear = observed.utility
    terms = " + ".join(text.strip().removeprefix("~") for text in texts)
    try:
        formula = parse_formula(f"`{linear.formula.response}` ~ {terms} | 0")
    except InputError as error:
        raise InputError(f"{argument('membership')} is read as the terms of a formula. {error}") from None
    if not formula.is_generic or formula.offsets or formula.exponents or not formula.parts[0]:
        raise InputError(f"{argument('membership')} is {terms!r}. Give a plain sum of terms, such as 'income + age'.")
    membership = LinearUtility(formula, linear.columns, linear.alternatives, linear.reference)
    return membership, membership.learn(observed.layout.packed())[1]


def _require_variation(covariates: Floats, terms: LinearUtility | None) -> None:
    lengths = np.maximum(np.linalg.norm(covariates, axis=1, keepdims=True), 1e-300)
    if terms is not None and np.linalg.matrix_rank(covariates / lengths, 1e-8) < len(covariates):
        raise InputError(
            f"Among the covariates of membership, {quote_some(terms.names, 12)}, one is the same for everybody or "
            "follows from the others. Remove it."
        )


def _within(
    sample: Sample, nests: Iterable[Nest], shared: Shared, fixed: dict[str, float], unit: str | None
) -> tuple[Specification, Floats]:
    """The model of one class, and the pooled logit with a root degree of 1."""
    linear = sample.observed.utility
    nesting = Nesting(nests, shared=shared, fixed=({"beta": 1.0} if unit is None else {}) | fixed)
    held, words, beta = {name: fixed[name] for name in linear.names if name in fixed}, None, nesting.fixed.get("beta")
    nesting.graph(sample.observed.alternatives)  # refuses a member that the data lack, before any work
    pooled = sample.pooled({name: value * (beta or 0) for name, value in held.items() if beta or value == 0})
    if unit is not None:
        require_known([unit], linear.names, "The unit is")
        held[unit], words = unit_coefficient(unit, held, pooled[linear.names.index(unit)])
        if beta:
            pooled[linear.names.index(unit)] = beta * held[unit]
    return Specification("choices", nesting, linear, words, held), pooled
