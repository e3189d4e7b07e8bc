"""The parameters of a nest structure: their names, their constraints, and the MEV that their values give."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mevstat._core.checks import finite_number, positive_number
from mevstat.calibration.core.region import Inequality
from mevstat.calibration.core.types import Shared
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.mev.distributions import MEV, as_nests, simplest
from mevstat.mev.graph import Graph
from mevstat.mev.nest import Nest, walk
from mevstat.mev.records import nest_from_record, nest_record

# At α = 0 the derivatives are infinite, and as β_m/β grows the likelihood flattens into a plateau.
MIN_ALPHA = 1e-9
MAX_RATIO = 1000.0


class Share(NamedTuple):
    """An alternative's share in one of its nests, as `constant` + Σ slope · alpha."""

    member: Hashable
    nest: str
    constant: float
    slopes: dict[str, float]


class Nesting:
    """Nests as the user declared them, read as a family of distributions.

    The parameters are "beta", "beta[NEST]" and "alpha[MEMBER, NEST]". A nest declared with a beta keeps it,
    and a nest of one member has none. An alternative in several nests, listed without weights, has an alpha
    in each but the last, which takes what is left of 1. These alphas are shares, free of any unit: the MEV
    gets α^(1/β), so that every margin keeps the location 0. Declared weights go to the MEV as they are.

    `shared` maps a name to the nests that share "beta[NAME]"; True makes all share "beta[nests]".
    `fixed` holds parameters at values. Entries that are no parameter of the nests are left to the caller.
    """

    def __init__(
        self,
        nests: Iterable[Nest] | None = None,
        *,
        shared: Shared = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        self.nests = as_nests(() if nests is None else nests)
        self.walked = list(walk(self.nests))
        self._template = simplest(self._rebuilt(defaultdict(lambda: 1.0), {}), 1.0)
        self.shared = self._groups(shared)
        self.fixed: dict[str, float] = {}
        # For each nest, and for the root under None, the parameter that is its degree.
        self.degree: dict[str | None, str] = {None: "beta"}
        self._name_degrees()
        # For each alternative whose alphas are parameters: the names of those, and its share in each nest.
        self.alphas: dict[Hashable, list[str]] = {}
        self.shares: list[Share] = []
        self._name_alphas()
        self.degrees = list(dict.fromkeys(self.degree.values()))
        self.all_names = self.degrees + [name for names in self.alphas.values() for name in names]
        self._fix(fixed or {})
        self.names = [name for name in self.all_names if name not in self.fixed]
        self._check_fixed_degrees()

    def constraints(self) -> list[Inequality]:
        """The inequalities on the estimated parameters that keep the model a true MEV."""
        constraints = [Inequality({"beta": 1.0}, 1e-100, "The data show no trace of the utilities.")]
        for child, parent in self._orderings():
            meaning = (
                "The data would have the members of this nest less alike than the other alternatives "
                "(λ above its parent's), which no MEV model allows. Remove the nest, or try other nests."
            )
            constraints.append(Inequality({child: 1.0, parent: -1.0}, 0.0, meaning, "degree"))
        for name in self.degrees[1:]:
            meaning = "The members of this nest act as one, with no noise between them. Merge them."
            constraints.append(Inequality({"beta": MAX_RATIO, name: -1.0}, 0.0, meaning, "degree"))
        for share in self.shares:
            meaning = f"{quote(share.member)} has no share in nest {share.nest!r}. Remove it there."
            constraints.append(Inequality(share.slopes, MIN_ALPHA - share.constant, meaning, "share"))
        reduced = []
        for constraint in constraints:
            free = {name: weight for name, weight in constraint.weights.items() if name not in self.fixed}
            known = sum(weight * self.fixed.get(name, 0.0) for name, weight in constraint.weights.items())
            if free:
                reduced.append(Inequality(free, constraint.floor - known, constraint.meaning, constraint.kind))
        return reduced

    def start(self, beta: float, ratio: float = 1.3, rng: np.random.Generator | None = None) -> list[float]:
        """Values for `names` within the constraints: near `beta`, and each nest about `ratio` times its parent.

        With `rng`, each ratio is drawn between 1 and `ratio`, and the alphas are drawn too.
        """
        floor, ceiling = self._ranges()
        values = {"beta": min(max(beta, floor["beta"]), ceiling["beta"])} | self.fixed
        for name in self.degrees[1:]:
            if name not in self.fixed:
                parents = [values.get(parent, 0.0) for child, parent in self._orderings() if child == name]
                wanted = max(parents) * ratio ** (1.0 if rng is None else rng.random())
                values[name] = min(max(wanted, floor[name]), ceiling[name], values["beta"] * MAX_RATIO)
        self.raise_to_parents(values)
        for names in self.alphas.values():
            free = [name for name in names if name not in self.fixed]
            shares = np.ones(len(free) + 1) if rng is None else 0.05 + rng.exponential(size=len(free) + 1)
            shares *= (1 - sum(self.fixed.get(name, 0.0) for name in names)) / shares.sum()
            values |= zip(free, shares.tolist(), strict=False)
        return [values[name] for name in self.names]

    def share_values(self, values: Mapping[str, float]) -> dict[tuple[Hashable, str], float]:
        """The value of each of `shares`, by (member, nest)."""
        known = {**self.fixed, **values}
        return {
            (member, nest): max(0.0, constant + sum(slope * known[name] for name, slope in slopes.items()))
            for member, nest, constant, slopes in self.shares
        }

    def mev(self, values: Mapping[str, float]) -> MEV:
        """The distribution at these values of `names`, which must lie within the constraints."""
        known = {**self.fixed, **values}
        self.raise_to_parents(known)  # on a constraint, rounding may leave a nest just below its parent
        beta = known["beta"]
        alphas = {}
        for (member, nest), share in self.share_values(known).items():
            if share > 2 * MIN_ALPHA and -np.log(share) > 700 * beta:
                raise InputError(
                    f"With beta {beta:.3g}, the weight of {quote(member)} in nest {nest!r} is too small for "
                    "floating point. Measure utility in a larger unit, such as thousands."
                )
            alphas[member, nest] = share ** (1 / beta)
        return simplest(self._rebuilt({n: known[name] for n, name in self.degree.items()}, alphas), beta)

    def graph(self, alternatives: pd.Index) -> Graph:
        """The structure, with every degree 1 and declared weights only. Nest k is `walked[k − 1]`."""
        return self._template.graph(alternatives)

    def record(self) -> dict[str, Any]:
        return {"nests": [nest_record(n) for n in self.nests], "shared": self.shared, "fixed": self.fixed}

    @classmethod
    def from_record(cls, record: Any) -> "Nesting":
        return cls([nest_from_record(nest) for nest in record["nests"]], shared=record["shared"], fixed=record["fixed"])

    def _rebuilt(self, degrees: Mapping[Any, float], alphas: Mapping[Any, float]) -> list[Nest]:
        def rebuild(nest: Nest) -> Nest:
            members = {
                rebuild(member) if isinstance(member, Nest) else member: alphas.get((member, nest.name), alpha)
                for member, alpha in zip(nest.members, nest.alphas, strict=True)
            }
            return Nest(nest.name, members, degrees[nest.name])

        return [rebuild(nest) for nest in self.nests]

    def _groups(self, shared: Shared) -> dict[str, list[str]]:
        eligible = [nest.name for nest, _ in self.walked if nest.beta is None and _size(nest) > 1]
        if not shared:
            return {}
        groups = {"nests": eligible} if shared is True else shared
        if not isinstance(groups, Mapping) or not all(isinstance(v, list | tuple) for v in groups.values()):
            raise InputError(
                f"{argument('shared')} is given {shared!r}. Give True, or a dict such as {{'both': ['a', 'b']}}."
            )
        names, seen = {nest.name for nest, _ in self.walked}, set()
        for group, members in groups.items():
            if group in names and group not in members:
                raise InputError(f"The shared parameter {group!r} has the name of another nest. Rename it.")
            for member in members:
                if member not in eligible or member in seen:
                    raise InputError(
                        f"Nest {quote(member)} cannot share the parameter {group!r}. List, once each, nests "
                        f"of several members and no given beta: {quote_some(eligible) or 'there is none'}."
                    )
                seen.add(member)
        return {str(group): list(members) for group, members in groups.items()}

    def _name_degrees(self) -> None:
        group = {nest: name for name, members in self.shared.items() for nest in members}
        for nest, parent in self.walked:
            if _size(nest) == 1:
                self.degree[nest.name] = self.degree[parent.name if parent else None]
                continue
            self.degree[nest.name] = name = f"beta[{group.get(nest.name, nest.name)}]"
            if nest.beta is not None:
                self.fixed[name] = nest.beta

    def _name_alphas(self) -> None:
        for member, memberships in self._template.memberships.items():
            if len(memberships) > 1 and all(alpha == 1 for _, alpha in memberships):
                *nests, last = (nest for nest, _ in memberships)
                self.alphas[member] = names = [f"alpha[{member}, {nest}]" for nest in nests]
                self.shares += [Share(member, nest, 0.0, {name: 1.0}) for nest, name in zip(nests, names, strict=True)]
                self.shares.append(Share(member, last, 1.0, dict.fromkeys(names, -1.0)))

    def _fix(self, fixed: Mapping[str, float]) -> None:
        for name in self.all_names:
            if name in fixed:
                check = positive_number if name in self.degrees else finite_number
                value = check(fixed[name], f"The fixed value of {name}")
                if self.fixed.setdefault(name, value) != value:
                    raise InputError(f"{name} is fixed at {value:g} and at {self.fixed[name]:g}. Keep one.")
        for member, names in self.alphas.items():
            given = [self.fixed[name] for name in names if name in self.fixed]
            room = 1 if len(given) == len(names) else 1 - 1e-6
            if given and (min(given) < 0 or sum(given) > room):
                raise InputError(
                    f"The fixed alphas of {quote(member)} are {quote_some(given)}. They are shares: give "
                    "numbers of 0 or more that leave some of 1 for those that are estimated."
                )

    def _orderings(self) -> Iterator[tuple[str, str]]:
        """Each pair of parameters (child, parent) of which the first may not be below the second."""
        pairs = ((self.degree[n.name], self.degree[p.name if p else None]) for n, p in self.walked)
        return (pair for pair in dict.fromkeys(pairs) if pair[0] != pair[1])

    def raise_to_parents(self, values: dict[str, float]) -> None:
        """Raise, in place, each degree that is below its parent's."""
        pairs = list(self._orderings())
        while low := [(child, parent) for child, parent in pairs if values[child] < values[parent]]:
            for child, parent in low:
                values[child] = max(values[child], values[parent])

    def _ranges(self) -> tuple[dict[str, float], dict[str, float]]:
        """The lower and upper bound that the fixed degrees imply for each degree."""
        floor = {name: self.fixed.get(name, 0.0) for name in self.degrees}
        self.raise_to_parents(floor)
        ceiling = {name: self.fixed.get(name, np.inf) for name in self.degrees}
        pairs = list(self._orderings())
        while high := [(child, parent) for child, parent in pairs if ceiling[parent] > ceiling[child]]:
            for child, parent in high:
                ceiling[parent] = min(ceiling[parent], ceiling[child])
        return floor, ceiling

    def _check_fixed_degrees(self) -> None:
        floor, _ = self._ranges()
        for name in self.degrees:
            if self.fixed.get(name, np.inf) < floor[name]:
                raise InputError(
                    f"{name} is fixed at {self.fixed[name]:g}, below the {floor[name]:g} of a level above "
                    "it. Give at least that; for a log-sum coefficient λ (mlogit's iv), give beta/λ."
                )


def _size(nest: Nest) -> int:
    return sum(alpha > 0 for alpha in nest.alphas)
