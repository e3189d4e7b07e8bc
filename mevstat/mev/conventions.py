"""Convert a distribution to and from the parameters of R's evd, R's mlogit and Biogeme.

Each `to_` function gives its formulas. Those packages have one level of nests, so deeper trees are refused.
"""

import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import combinations, count
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mevstat._core.arrays import first_true
from mevstat._core.checks import finite_number, positive_number
from mevstat._core.types import Labels
from mevstat.errors import InputError, quote, quote_some, warn
from mevstat.mev.distributions import MEV, simplest
from mevstat.mev.labels import as_index
from mevstat.mev.nest import Nest

__all__ = ["from_biogeme", "from_evd", "from_mlogit", "to_biogeme", "to_evd", "to_mlogit"]

# A dict as `to_biogeme` gives, or a pair of μ_m and either the nest's alternatives or their alphas.
BiogemeNest: TypeAlias = Mapping[str, Any] | tuple[float, Iterable[Hashable] | Mapping[Any, float]]

_MOST_EVD_ALTERNATIVES = 16
# evd tests that weights sum to 1 with ==, and multiples of this add up without rounding.
_GRAIN = 2.0**-52


def to_evd(mev: MEV, alternatives: Labels | None = None) -> dict[str, Any]:
    """The arguments that give this distribution in evd's `pmvevd`, `dmvevd` and `rmvevd`.

    A nest has dep = β / β_m, and its members have asy = α^β / Σ_m α^β. A margin has the location ln(Σ_m α^β) / β,
    the scale 1 / β and the shape 0.

    Parameters
    ----------
    mev : MEV
        A distribution with at most one level of nests.
    alternatives : list of labels or int, optional
        The 2 to 16 alternatives in the order of evd's columns, or their number. The default is the members of the
        nests.

    Returns
    -------
    dict
        The arguments `dep`, `asy`, `model`, `d` and `mar`.

    Examples
    --------
    >>> import mevstat as ms
    >>> evd = ms.conventions.to_evd(ms.NestedLogit([ms.Nest("road", ["truck", "van"], beta=8)], beta=2))
    >>> evd["dep"], evd["asy"], evd["mar"]
    ([0.25], [[0.0], [0.0], [1.0, 1.0]], [[0.0, 0.5, 0.0], [0.0, 0.5, 0.0]])
    """
    nests, labels = _one_level(mev, "evd"), mev.alternative_labels(alternatives)
    mev.graph(labels)  # refuses a member that is not among the alternatives
    subsets = _subsets(len(labels))
    # For each column, the log of its weight in each subset that holds it.
    weights: list[dict[tuple[int, ...], float]] = [{} for _ in labels]
    dep: dict[tuple[int, ...], float] = {}
    for nest in nests:
        alphas = {labels.get_loc(member): alpha for member, alpha in _members(nest).items()}
        subset, ratio = tuple(sorted(alphas)), mev.beta / _beta(nest)
        correlated = len(subset) > 1 and ratio < 1
        if correlated and subset in dep:
            raise InputError(f"Nest {nest.name!r} has the same members as another, which evd cannot hold. Merge them.")
        if correlated:
            dep[subset] = ratio
        for column, alpha in alphas.items():
            subset_key = subset if correlated else (column,)
            weights[column][subset_key] = np.logaddexp(
                weights[column].get(subset_key, -np.inf), mev.beta * math.log(alpha)
            )
    shares, mar = [], []
    for column, logs in enumerate(weights):
        logs = logs or {(column,): 0.0}
        total = float(np.logaddexp.reduce(list(logs.values())))
        share = {subset_key: max(1, round(math.exp(log - total) / _GRAIN)) * _GRAIN for subset_key, log in logs.items()}
        largest = max(share, key=share.__getitem__)
        share[largest] = 1 - sum(value for subset_key, value in share.items() if subset_key != largest)
        shares.append(share)
        mar.append([total / mev.beta, 1 / mev.beta, 0.0])
    return {
        "dep": [dep.get(subset, 1.0) for subset in subsets[len(labels) :]],
        "asy": [[float(shares[column].get(subset, 0)) for column in subset] for subset in subsets],
        "model": "alog",
        "d": len(labels),
        "mar": mar,
    }


def from_evd(
    dep: ArrayLike,
    asy: Iterable[ArrayLike] | None = None,
    *,
    model: str | None = None,
    d: int | None = None,
    mar: ArrayLike = (0.0, 1.0, 0.0),
    alternatives: Labels | None = None,
) -> MEV:
    """The distribution of evd's logistic or asymmetric logistic model.

    The arguments are evd's, so `from_evd(**to_evd(mev))` has the same law as `mev`.

    Parameters
    ----------
    dep : float or list of float
        The dependence, above 0 and up to 1: one value, or one for each subset of two or more alternatives.
    asy : list, optional
        The weights of each subset in evd's order, or the two numbers that its bivariate functions take.
    model : {"log", "alog"}, optional
        evd's name for the model. It must be "alog" if `asy` is given, and "log" otherwise.
    d : int, optional
        The number of alternatives. By default it follows from `alternatives` or `asy`, or else is 2.
    mar : array-like, default (0, 1, 0)
        The location, scale and shape, for all margins or for each. They must share one scale and have the shape 0.
    alternatives : list of labels or int, optional
        The labels of evd's columns. The default is 0, 1, ...

    Returns
    -------
    MEV
        A Logit, NestedLogit or CrossNestedLogit, whichever is simplest. Its nests are named "nest1", "nest2", ...

    Examples
    --------
    >>> import mevstat as ms
    >>> ms.conventions.from_evd(0.5, mar=(0, 2, 0), alternatives=["truck", "van"])
    NestedLogit([Nest('nest1', ['truck', 'van'], beta=1.0)], beta=0.5)
    """
    if model not in (None, "log" if asy is None else "alog"):
        raise InputError(f"The model is {quote(model)}. Give 'log' without asy, or 'alog' with it.")
    weights = None if asy is None else _asy_rows(asy)
    size = d if d is not None else 2 if weights is None else len(weights).bit_length()
    labels = as_index(size if alternatives is None else alternatives, "alternative")
    if d not in (None, len(labels)):
        raise InputError(f"d is {quote(d)}, but there are {len(labels)} alternatives. Make them agree.")
    locations, beta = _gumbel_margins(mar, len(labels))
    subsets = [tuple(range(len(labels)))] if weights is None else _subsets(len(labels))
    weights = [[1.0] * len(labels)] if weights is None else weights
    _check_asy(weights, subsets, labels)
    deps = [_coefficient(one, "dep") for one in np.ravel(np.array(dep, dtype=object))]
    several = sum(len(subset) > 1 for subset in subsets)
    if len(deps) not in (1, several):
        raise InputError(f"dep has {len(deps)} values. Give one, or one for each of the {several} sets of two or more.")
    ratios = [1.0] * (len(subsets) - several) + (deps if len(deps) == several else deps * several)

    names = (name for number in count(1) if (name := f"nest{number}") not in labels)
    nests, alone = [], np.zeros(len(labels))
    for subset, row, ratio in zip(subsets, weights, ratios, strict=True):
        inside = {column: weight for column, weight in zip(subset, row, strict=True) if weight > 0}
        if len(inside) > 1 and ratio < 1:
            members = {labels[column]: _alpha(weight, beta, locations[column]) for column, weight in inside.items()}
            nests.append(Nest(next(names), members, beta / ratio))
        else:
            alone[list(inside)] += list(inside.values())
    # What stands alone needs a nest only to carry a weight.
    weighted = np.flatnonzero((alone > 0) & ((alone < 1 - 1e-12) | (locations != 0)))
    if len(weighted):
        members = {labels[column]: _alpha(alone[column], beta, locations[column]) for column in weighted}
        nests.append(Nest(next(names), members, beta))
    return simplest(nests, beta)


def to_mlogit(mev: MEV, alternatives: Labels | None = None) -> dict[str, Any]:
    """The nests and log-sum coefficients that give this distribution in mlogit.

    A nest has iv = λ = β / β_m. mlogit fixes β at 1, so its utilities are β times those of mevstat.

    Parameters
    ----------
    mev : MEV
        A logit, or a nested logit with one level of nests and no weights.
    alternatives : list of labels or int, optional
        All the alternatives. mlogit wants each in a nest, so one that stands alone gets a nest of its own.

    Returns
    -------
    dict
        `nests` has the members of each nest, `iv` its λ, and `beta` is the factor on the utilities.

    Examples
    --------
    >>> import mevstat as ms
    >>> ms.conventions.to_mlogit(ms.NestedLogit([ms.Nest("road", ["truck", "van"], beta=8)], beta=2))
    {'nests': {'road': ['truck', 'van']}, 'iv': {'road': 0.25}, 'beta': 2.0}
    """
    nests = _one_level(mev, "mlogit")
    for member, placements in mev.memberships.items():
        if [alpha for _, alpha in placements if alpha > 0] != [1]:
            raise InputError(f"{quote(member)} has a weight, or several nests. mlogit has no alpha; use to_biogeme.")
    members = {nest.name: list(_members(nest)) for nest in nests}
    iv = {nest.name: mev.beta / _beta(nest) for nest in nests}
    if alternatives is not None:
        labels = mev.alternative_labels(alternatives)
        mev.graph(labels)
        for label in (label for label in labels if label not in mev.memberships):
            name = next(name for number in count() if (name := f"{label}{'_' * number}") not in members)
            members[name], iv[name] = [label], 1.0
    return {"nests": members, "iv": iv, "beta": mev.beta}


def from_mlogit(
    nests: Mapping[str, Sequence[Hashable]], iv: float | Mapping[str, float] | pd.Series, *, beta: float = 1.0
) -> MEV:
    """The nested logit that mlogit estimated with `unscaled = FALSE`, which is its default.

    The coefficients of a mixed, heteroscedastic or probit model are refused. Those of an unscaled model can be told
    apart only if it has a nest of one member. In R, `as_mevstat` converts and checks a whole fit.

    Parameters
    ----------
    nests : dict
        The alternatives of each nest, by the name of the nest.
    iv : float, dict or Series
        One λ for all nests, or one for each by its name. You may pass all of mlogit's coefficients: those named
        "iv:NEST" or "iv" are used.
    beta : float, default 1.0
        The degree β of the result, which goes with mlogit's utilities divided by β.

    Returns
    -------
    MEV
        A NestedLogit, or a Logit if no nest has two members.

    Examples
    --------
    >>> import mevstat as ms
    >>> ms.conventions.from_mlogit({"road": ["truck", "van"], "air": ["plane"]}, {"cost": -0.3, "iv:road": 0.25})
    NestedLogit([Nest('road', ['truck', 'van'], beta=4.0)], beta=1.0)
    """
    beta = positive_number(beta, "beta")
    if not isinstance(nests, Mapping):
        raise InputError(f"The nests are {nests!r}. Give a dict, such as {{'road': ['truck', 'van']}}.")
    declared = [Nest(name, [members] if isinstance(members, str) else members) for name, members in nests.items()]
    every = pd.Index([member for nest in declared for member in nest.members], tupleize_cols=False)
    if not every.is_unique:
        raise InputError(f"{quote(every[every.duplicated()][0])} is in two nests. List each alternative once.")
    if isinstance(iv, list | tuple | np.ndarray):
        raise InputError(
            "iv has no names, so its log-sum coefficients cannot be told from the others. Give them by name. "
            "reticulate drops the names of a vector, so from R give as.list(coef(fit)), or use as_mevstat(fit)."
        )
    built = []
    for nest in (nest for nest in declared if len(nest.members) > 1):
        value: object = iv
        if isinstance(iv, Mapping | pd.Series):
            keys = [key for key in (f"iv:{nest.name}", f"iv.{nest.name}", "iv", nest.name) if key in iv]
            if not keys:
                raise InputError(f"iv has no entry for nest {nest.name!r}, only {quote_some(iv.keys())}. Add one.")
            value = iv[keys[0]]
        built.append(Nest(nest.name, nest.members, beta / _coefficient(value, f"The iv of nest {nest.name!r}")))
    if isinstance(iv, Mapping | pd.Series):
        _refuse_other_models({str(name): value for name, value in iv.items()}, declared)
    return simplest(built, beta)


def to_biogeme(mev: MEV) -> dict[str, Any]:
    """The nests and the scale that give this distribution in Biogeme.

    Biogeme's μ is β, its μ_m is β_m, and its alpha is α^β.

    Parameters
    ----------
    mev : MEV
        A distribution with at most one level of nests.

    Returns
    -------
    dict
        `mu`, and as `nests` the arguments of each OneNestForNestedLogit or OneNestForCrossNestedLogit.

    Examples
    --------
    >>> import mevstat as ms
    >>> ms.conventions.to_biogeme(ms.CrossNestedLogit([ms.Nest("road", {1: 1, 2: 0.5}, beta=8)], beta=2))
    {'nests': [{'nest_param': 8.0, 'dict_of_alpha': {1: 1.0, 2: 0.25}, 'name': 'road'}], 'mu': 2.0}
    """
    nests = _one_level(mev, "Biogeme")
    plain = all([alpha for _, alpha in placements] == [1] for placements in mev.memberships.values())
    records = []
    for nest in nests:
        alphas = {member: _alpha(alpha, 1 / mev.beta) for member, alpha in _members(nest).items()}
        members = {"list_of_alternatives": list(alphas)} if plain else {"dict_of_alpha": alphas}
        records.append({"nest_param": nest.beta, **members, "name": nest.name})
    return {"nests": records, "mu": mev.beta}


def from_biogeme(nests: Iterable[BiogemeNest], *, mu: float = 1.0) -> MEV:
    """The distribution of a Biogeme model, from the estimated values of its nests.

    Parameters
    ----------
    nests : list
        For each nest, a dict as `to_biogeme` gives, or a pair of μ_m and either a list of its alternatives or a
        dict of their alphas.
    mu : float, default 1.0
        Biogeme's scale μ.

    Returns
    -------
    MEV
        A Logit, NestedLogit or CrossNestedLogit, whichever is simplest.

    Examples
    --------
    >>> import mevstat as ms
    >>> ms.conventions.from_biogeme([(8, {1: 1, 2: 0.25})], mu=2)
    NestedLogit([Nest('nest1', {1: 1.0, 2: 0.5}, beta=8.0)], beta=2.0)
    """
    beta, built = positive_number(mu, "mu"), []
    for number, nest in enumerate(nests if isinstance(nests, Iterable) else [nests], 1):
        name = f"nest{number}"
        if isinstance(nest, Mapping) and "nest_param" in nest:
            name = nest.get("name") or name
            nest = (nest["nest_param"], _biogeme_members(nest, name, beta))
        if not isinstance(nest, tuple | list) or len(nest) != 2:
            raise InputError(
                f"Nest {number} is {nest!r}. Give numbers, as in (1.5, [1, 3]) or (1.5, {{1: 0.4, 3: 1}})."
            )
        given = Nest(name, nest[1], positive_number(nest[0], f"The nest_param of nest {name!r}"))
        built.append(Nest(name, {member: _alpha(alpha, beta) for member, alpha in _members(given).items()}, given.beta))
    return simplest(built, beta)


def _refuse_other_models(coefficients: Mapping[str, Any], nests: list[Nest]) -> None:
    """Refuse the parameters of mlogit that a nested logit would leave out. A covariate may have a similar name."""
    sizes = {nest.name: len(nest.members) for nest in nests}
    members = {str(member) for nest in nests for member in nest.members}
    for name, value in coefficients.items():
        prefix, rest = found.groups() if (found := re.fullmatch(r"([^.:]+)[.:](.+)", name)) else ("", name)
        is_random = (prefix == "sd" and rest in coefficients) or (
            prefix == "chol" and any(rest.startswith(f"{one}:") for one in coefficients)
        )
        if name in sizes:
            if sizes[name] == 1 and value != 1:
                warn(f"Nest {name!r} has one member, so its iv is left out. That is wrong if the model was unscaled.")
        elif is_random:
            raise InputError(
                f"{name!r} is the spread of a random coefficient, and a mixed logit is no MEV distribution. Convert "
                "the whole fit with as_mevstat() in R, or with from_estimates."
            )
        elif name == f"{prefix}.{rest}" and prefix in (*members, "sp") and rest in members:
            family = "heteroscedastic logit" if prefix == "sp" else "probit"
            raise InputError(f"{name!r} belongs to a {family}, which is no MEV model. Fit a logit or a nested logit.")
        elif prefix == "iv" and sizes.get(rest) == 1 and value != 1:
            raise InputError(
                f"{name!r} is {quote(value)} for a nest of one member. Only a model with unscaled = TRUE can estimate "
                "that, and it is no MEV model. Fit it with unscaled = FALSE, and hold that coefficient at 1."
            )
        elif prefix == "iv" and rest not in sizes and rest not in members and value != 1:
            raise InputError(f"{name!r} belongs to no nest among {quote_some(sizes) or 'those given'}. Add its nest.")
        elif name == "iv" and not sizes and value != 1:
            raise InputError("'iv' is a log-sum coefficient, but there are no nests. Give the nests of the fit.")
        elif prefix in ("sig", "sp") and not members:
            warn(f"{name!r} is left out. If it is a scale of a heteroscedastic model, that is no MEV model.")


def _biogeme_members(nest: Mapping[str, Any], name: str, beta: float) -> Any:
    """The alphas or the alternatives of a nest. No entry that would change the model is passed over."""
    for key in nest.keys() - {"nest_param", "dict_of_alpha", "list_of_alternatives", "name"}:
        if re.search(r"alpha|sigma|scale|^(mu|sd)(?![a-z])", str(key), re.IGNORECASE) and (key, nest[key]) != (
            "mu",
            beta,
        ):
            raise InputError(
                f"Nest {name!r} has the entry {quote(key)}, which the distribution would leave out. Give alphas as "
                "dict_of_alpha and the scale as mu=. For a random parameter, use from_estimates."
            )
        warn(f"Nest {name!r} has the entry {quote(key)}, which is not used.")
    alphas, listed = nest.get("dict_of_alpha"), nest.get("list_of_alternatives")
    if (
        isinstance(alphas, Mapping)
        and isinstance(listed, Iterable)
        and (lost := [m for m in listed if m not in alphas])
    ):
        raise InputError(f"Nest {name!r} lists {quote_some(lost)}, which its dict_of_alpha lacks. Give one of the two.")
    return listed if alphas is None else alphas


def _one_level(mev: MEV, other: str) -> tuple[Nest, ...]:
    if not isinstance(mev, MEV):
        raise InputError(f"A {type(mev).__name__} cannot be converted. Give a distribution, such as fit.mev.")
    for nest in mev.nests:
        if any(isinstance(member, Nest) for member in nest.members):
            raise InputError(f"Nest {nest.name!r} holds nests, but {other} has one level only. Merge the levels.")
    return mev.nests


def _members(nest: Nest) -> dict[Hashable, float]:
    return {member: alpha for member, alpha in zip(nest.members, nest.alphas, strict=True) if alpha > 0}


def _beta(nest: Nest) -> float:
    assert nest.beta is not None  # a distribution has checked it
    return nest.beta


def _alpha(weight: float, beta: float, location: float = 0.0) -> float:
    exponent = math.log(weight) / beta + location
    if abs(exponent) > 700:
        raise InputError(
            f"A weight would be e^{exponent:.0f}, which floating point cannot hold. "
            "Move the locations into the utilities, or measure utility in a larger unit."
        )
    return float(weight ** (1 / beta)) if location == 0 else math.exp(exponent)


def _coefficient(value: Any, what: str) -> float:
    if not 0 < finite_number(value, what) <= 1:
        raise InputError(f"{what} is {value:g}. Only a value above 0 and up to 1 gives an MEV model.")
    return float(value)


def _subsets(size: int) -> list[tuple[int, ...]]:
    """evd's order: by size, then lexicographic."""
    if not 2 <= size <= _MOST_EVD_ALTERNATIVES:
        raise InputError(
            f"evd's alog model lists every subset of the alternatives, of which there are {size}. "
            f"Give from 2 to {_MOST_EVD_ALTERNATIVES}."
        )
    return [subset for length in range(1, size + 1) for subset in combinations(range(size), length)]


def _asy_rows(asy: Any) -> list[list[float]]:
    if isinstance(asy, str) or not isinstance(asy, Iterable):
        raise InputError(f"asy is {asy!r}. Give a list with the weights of each subset, as in evd.")
    entries = list(asy)
    rows = [[finite_number(w, "A weight in asy") for w in np.ravel(np.array(row, dtype=object))] for row in entries]
    if len(entries) == 2 and all(isinstance(entry, Real) for entry in entries):
        return [[1 - rows[0][0]], [1 - rows[1][0]], rows[0] + rows[1]]
    return rows


def _check_asy(weights: list[list[float]], subsets: list[tuple[int, ...]], labels: pd.Index) -> None:
    if len(weights) != len(subsets):
        raise InputError(f"asy has {len(weights)} entries. {len(labels)} alternatives need {len(subsets)}.")
    totals = np.zeros(len(labels))
    for number, (row, subset) in enumerate(zip(weights, subsets, strict=True), 1):
        if len(row) != len(subset) or min(row) < 0:
            raise InputError(f"Entry {number} of asy is {row}. Give {len(subset)} weights from 0 to 1.")
        totals[list(subset)] += row
    if (column := first_true(np.abs(totals - 1) > 1e-9)) is not None:
        raise InputError(f"The asy of {quote(labels[column])} sum to {totals[column]:.10g}. Make them sum to 1.")


def _gumbel_margins(mar: Any, size: int) -> tuple[np.ndarray, float]:
    try:
        location, scale, shape = np.broadcast_to(np.array(mar, dtype=float).reshape(-1, 3), (size, 3)).T
    except (TypeError, ValueError):
        raise InputError("mar cannot be read. Give (location, scale, shape), or one for each alternative.") from None
    if shape.any() or not np.allclose(scale, scale[0], rtol=1e-12, atol=0) or not np.isfinite(location).all():
        raise InputError(
            f"mar has the scales {quote_some(dict.fromkeys(scale))} and the shapes {quote_some(dict.fromkeys(shape))}. "
            "An MEV has finite locations, one scale and the shape 0: fit with cscale = TRUE and the shapes fixed at 0."
        )
    return location, 1 / positive_number(scale[0], "The scale in mar")
