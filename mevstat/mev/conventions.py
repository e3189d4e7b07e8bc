"""A distribution in the parameters of R's evd, R's mlogit and Biogeme, and back.

| Here      | evd                                  | mlogit                   | Biogeme   |
|-----------|--------------------------------------|--------------------------|-----------|
| β         | 1 / scale                            | 1, by scaling utilities  | μ         |
| β_m       | dep = β / β_m                        | iv = β / β_m             | μ_m       |
| α         | asy = α^β / Σ α^β, location ln Σ / β | none                     | α^β       |
"""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import combinations, count
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.checks import finite_number, positive_number
from mevstat.errors import InputError, quote, quote_some
from mevstat.mev.distributions import MEV, simplest
from mevstat.mev.labels import as_index
from mevstat.mev.nest import Nest

__all__ = ["from_biogeme", "from_evd", "from_mlogit", "to_biogeme", "to_evd", "to_mlogit"]

_Labels = int | Iterable[Hashable]
_MOST_EVD_ALTERNATIVES = 16
# evd tests that weights sum to 1 with ==, and multiples of this add up without rounding.
_GRAIN = 2.0**-52


def to_evd(mev: MEV, alternatives: _Labels | None = None) -> dict[str, Any]:
    """The arguments `dep`, `asy`, `model`, `d` and `mar` of evd's pmvevd, dmvevd and rmvevd.

    Columns are in the order of `alternatives`, by default the members of the nests.

    >>> from mevstat import NestedLogit
    >>> to_evd(NestedLogit([Nest("road", ["truck", "van"], beta=8)], beta=2))
    {'dep': [0.25], 'asy': [[0.0], [0.0], [1.0, 1.0]], 'model': 'alog', 'd': 2, 'mar': [[0.0, 0.5, 0.0], [0.0, 0.5, 0.0]]}
    """  # noqa: E501
    nests, labels = _one_level(mev, "evd"), mev.alternative_labels(alternatives)
    mev.graph(labels)  # refuses a member that is not among the alternatives
    subsets = _subsets(len(labels))
    # For each column, the log of its weight in each subset that holds it.
    weights: list[dict[tuple[int, ...], float]] = [{} for _ in labels]
    dep: dict[tuple[int, ...], float] = {}
    for nest in nests:
        alphas = {labels.get_loc(member): alpha for member, alpha in _members(nest).items()}
        subset, ratio = tuple(sorted(alphas)), mev.beta / _beta(nest)
        alike = len(subset) > 1 and ratio < 1
        if alike and subset in dep:
            raise InputError(f"Nest {nest.name!r} has the same members as another, which evd cannot hold. Merge them.")
        if alike:
            dep[subset] = ratio
        for column, alpha in alphas.items():
            home = subset if alike else (column,)
            weights[column][home] = np.logaddexp(weights[column].get(home, -np.inf), mev.beta * math.log(alpha))
    shares, mar = [], []
    for column, logs in enumerate(weights):
        logs = logs or {(column,): 0.0}
        total = float(np.logaddexp.reduce(list(logs.values())))
        share = {home: max(1, round(math.exp(log - total) / _GRAIN)) * _GRAIN for home, log in logs.items()}
        largest = max(share, key=share.__getitem__)
        share[largest] = 1 - sum(value for home, value in share.items() if home != largest)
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
    dep: Any,
    asy: Any = None,
    *,
    model: str | None = None,
    d: int | None = None,
    mar: Any = (0.0, 1.0, 0.0),
    alternatives: _Labels | None = None,
) -> MEV:
    """The distribution that evd's logistic model has, or with `asy` its asymmetric logistic one.

    The arguments are evd's, so `from_evd(**to_evd(mev))` has the law of `mev`. `asy` may also be the two
    numbers of the bivariate functions. The margins must be Gumbel, of one scale. Nests are numbered.

    >>> from_evd(0.5, mar=(0, 2, 0), alternatives=["truck", "van"])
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


def to_mlogit(mev: MEV, alternatives: _Labels | None = None) -> dict[str, Any]:
    """mlogit's `nests`, each nest's λ as `iv`, and `beta`, by which mlogit's utilities exceed those here.

    mlogit wants every alternative in a nest, so each of `alternatives` that stands alone gets its own.

    >>> from mevstat import NestedLogit
    >>> to_mlogit(NestedLogit([Nest("road", ["truck", "van"], beta=8)], beta=2))
    {'nests': {'road': ['truck', 'van']}, 'iv': {'road': 0.25}, 'beta': 2.0}
    """
    nests = _one_level(mev, "mlogit")
    for member, homes in mev.memberships.items():
        if [alpha for _, alpha in homes if alpha > 0] != [1]:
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


def from_mlogit(nests: Mapping[str, Sequence[Hashable]], iv: Any, *, beta: float = 1.0) -> MEV:
    """The nested logit that mlogit estimated (with `unscaled = FALSE`, its default).

    `iv` is one λ for all nests, or a dict or Series by nest. All of mlogit's coefficients will do: they have
    the names "iv:NEST" or "iv". With `beta`, the distribution is that of mlogit's utilities divided by it.

    >>> from_mlogit({"road": ["truck", "van"], "air": ["plane"]}, {"cost": -0.3, "iv:road": 0.25})
    NestedLogit([Nest('road', ['truck', 'van'], beta=4.0)], beta=1.0)
    """
    beta = positive_number(beta, "beta")
    if not isinstance(nests, Mapping):
        raise InputError(f"The nests are {nests!r}. Give a dict, such as {{'road': ['truck', 'van']}}.")
    declared = [Nest(name, [members] if isinstance(members, str) else members) for name, members in nests.items()]
    every = pd.Index([member for nest in declared for member in nest.members], tupleize_cols=False)
    if not every.is_unique:
        raise InputError(f"{quote(every[every.duplicated()][0])} is in two nests. List each alternative once.")
    built = []
    for nest in (nest for nest in declared if len(nest.members) > 1):
        value = iv
        if isinstance(iv, Mapping | pd.Series):
            keys = [key for key in (f"iv:{nest.name}", f"iv.{nest.name}", "iv", nest.name) if key in iv]
            if not keys:
                raise InputError(f"iv has no entry for nest {nest.name!r}, only {quote_some(iv.keys())}. Add one.")
            value = iv[keys[0]]
        built.append(Nest(nest.name, nest.members, beta / _coefficient(value, f"The iv of nest {nest.name!r}")))
    return simplest(built, beta)


def to_biogeme(mev: MEV) -> dict[str, Any]:
    """Biogeme's `mu`, and as `nests` the arguments of each OneNestForNestedLogit or OneNestForCrossNestedLogit.

    >>> from mevstat import CrossNestedLogit
    >>> to_biogeme(CrossNestedLogit([Nest("road", {1: 1, 2: 0.5}, beta=8)], beta=2))
    {'nests': [{'nest_param': 8.0, 'dict_of_alpha': {1: 1.0, 2: 0.25}, 'name': 'road'}], 'mu': 2.0}
    """
    nests = _one_level(mev, "Biogeme")
    plain = all([alpha for _, alpha in homes] == [1] for homes in mev.memberships.values())
    records = []
    for nest in nests:
        alphas = {member: _alpha(alpha, 1 / mev.beta) for member, alpha in _members(nest).items()}
        members = {"list_of_alternatives": list(alphas)} if plain else {"dict_of_alpha": alphas}
        records.append({"nest_param": nest.beta, **members, "name": nest.name})
    return {"nests": records, "mu": mev.beta}


def from_biogeme(nests: Iterable[Any], *, mu: float = 1.0) -> MEV:
    """The distribution of a Biogeme model, from the estimated values of its nests.

    Each nest is a dict as `to_biogeme` gives, or a pair of μ_m and either its alternatives or their alphas.

    >>> from_biogeme([(8, {1: 1, 2: 0.25})], mu=2)
    NestedLogit([Nest('nest1', {1: 1.0, 2: 0.5}, beta=8.0)], beta=2.0)
    """
    beta, built = positive_number(mu, "mu"), []
    for number, nest in enumerate(nests if isinstance(nests, Iterable) else [nests], 1):
        name = f"nest{number}"
        if isinstance(nest, Mapping) and "nest_param" in nest:
            name, members = nest.get("name") or name, nest.get("dict_of_alpha", nest.get("list_of_alternatives"))
            nest = (nest["nest_param"], members)
        if not isinstance(nest, tuple | list) or len(nest) != 2:
            raise InputError(
                f"Nest {number} is {nest!r}. Give numbers, as in (1.5, [1, 3]) or (1.5, {{1: 0.4, 3: 1}})."
            )
        given = Nest(name, nest[1], positive_number(nest[0], f"The nest_param of nest {name!r}"))
        built.append(Nest(name, {member: _alpha(alpha, beta) for member, alpha in _members(given).items()}, given.beta))
    return simplest(built, beta)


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
    for column in np.flatnonzero(np.abs(totals - 1) > 1e-9)[:1]:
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
