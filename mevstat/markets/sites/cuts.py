"""What the customers are worth once some sites are open, and linear bounds on what the free sites can add.

Nest k of degree b has the sum Y_k = Σ (α · z_member)^b, and the value z_k = Y_k^(1/b). The rivals and the open sites
give it a base, and the free sites multiply that by 1 + u_k. Welfare grows by ln(1 + u_root). The share of the rivals in
nest k shrinks by the factor Π (1 + u_m)^(−e_m) over the nests m from the root down to k, where e is 1 at the root and
1 − b_parent / b_m below it. Every step from the sites to the objective is thus a concave function of one sum.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import reduce
from typing import TypeVar

import numpy as np

from mevstat._core import fast
from mevstat._core.arrays import Bools, Floats, Ints, in_threads
from mevstat.markets.sites.lifting import LOG, SATURATION, SHARE, Curve, Linear, anchor, lifted, power
from mevstat.markets.sites.rows import Block, Demand, log_sum

# Each nest gets an imaginary open site, whose term is e to the minus this times that of its best free site. Then no
# ratio to the base overflows, and since a further site never loses, every bound stays valid.
_RANGE = 650.0

Part = TypeVar("Part")
Outcome = TypeVar("Outcome")


class Prospect:
    """The objective by group, as a function of the `free` sites. With no free site, `base` is its exact value."""

    def __init__(self, demand: Demand, opened: Bools, free: Bools) -> None:
        def of(block: Block) -> _BlockProspect | _CompiledProspect:
            if demand.compiled:
                return _CompiledProspect(block, opened, free)
            return _BlockProspect(block, demand.goal, opened, free)

        self._blocks = _each(of, demand.blocks)
        self._shape = demand.groups, int(free.sum())
        self.base = np.zeros(demand.groups)
        for one in self._blocks:
            self.base[one.block.groups] += np.add.reduceat(one.base * one.block.weight, one.block.starts)

    def cut(self, x: Floats | None = None) -> tuple[Floats, Floats]:
        """(c, w) such that no choice y of the free sites adds more than c + w·y to a group's base.

        The bound is low at `x`, and exact there if `x` is binary. Without `x`, c is 0 and w has each site's own gain.
        """
        constants, terms = np.zeros(self._shape[0]), np.zeros(self._shape)
        for one, part in zip(self._blocks, _each(lambda one: one.cut(x), self._blocks), strict=True):
            constants[one.block.groups] += part.constant
            terms[one.block.groups] += part.terms.T
        return constants, terms


def _each(work: Callable[[Part], Outcome], parts: list[Part]) -> list[Outcome]:
    """In a small market, even counting the cores would take a noticeable share of the time."""
    return [work(parts[0])] if len(parts) == 1 else in_threads(work, parts)


class _CompiledProspect:
    """What a `_BlockProspect` gives for capture under a logit."""

    def __init__(self, block: Block, opened: Bools, free: Bools) -> None:
        log_rivals = block.rivals[0]
        assert log_rivals is not None
        ours, theirs = block.odds[opened].sum(axis=0), np.exp(log_rivals)
        self.block, self._free, self._scale = block, np.flatnonzero(free), 1 / (ours + theirs)
        self.base, self._at_stake = ours * self._scale, block.weight * theirs * self._scale

    def cut(self, x: Floats | None) -> Linear:
        block, free = self.block, self._free
        total = Linear(np.zeros(len(block.starts)), np.zeros((len(free), len(block.starts))))
        ends, at = np.append(block.starts, len(block.weight)), np.zeros(len(free)) if x is None else x.copy()
        fast.load("capture")(block.odds, self._scale, self._at_stake, ends, free, at, *total)
        return total


@dataclass(eq=False)
class _Nest:
    """A nest that holds something. Its tables have a column for each row of the block."""

    degree: float
    log_base: Floats  # ln Y without the free sites
    log_ours: Floats | None  # the part of it that comes from the sites that it holds directly
    log_rivals: Floats | None  # the same for the rivals
    log_best: Floats | None  # ln z of the best free site below it
    sites: Ints  # the free sites anywhere below it, as positions among the free
    own: Ints  # those that it holds directly
    terms: Floats  # what each of those adds to u
    children: list["_Nest"]
    log_share: Floats = field(init=False)  # in its parent's base
    to_parent: Curve = field(init=False)
    at_stake: Floats | None = None  # the demand that its own rivals have
    _alone: dict[Curve, Floats] = field(default_factory=dict)

    @property
    def holds_rivals(self) -> bool:
        return self.log_rivals is not None or any(child.holds_rivals for child in self.children)

    def lift(self, curve: Curve, u: Linear, t: Floats | None) -> Linear:
        if u.terms is not self.terms:
            return lifted(curve, u, t)
        if curve not in self._alone:
            self._alone[curve] = curve.value(self.terms)
        return lifted(curve, u, t, self._alone[curve])


# For each nest with free sites, a bound on its u and the anchor for lifting that.
_Growth = dict[_Nest, tuple[Linear, Floats | None]]


class _BlockProspect:
    def __init__(self, block: Block, goal: str, opened: Bools, free: Bools) -> None:
        self.block, self._goal, self._opened, self._free = block, goal, opened, free
        self._position, self._zeros = np.cumsum(free) - 1, np.zeros(len(block.weight))
        root = self._nest(0)
        if root is None:  # nothing is open, and there are no rivals
            self.base = np.full(len(block.weight), -np.inf)
            return
        self._root = root
        self.base = root.log_base + block.offset if goal == "welfare" else self._captured(root, self._zeros)

    def cut(self, x: Floats | None) -> Linear:
        """By group of the block."""
        growth: _Growth = {}
        self._grow(self._root, x, growth)
        starts = self.block.starts
        total = Linear(np.zeros(len(starts)), np.zeros((len(self._root.sites), len(starts))))
        for weight, gain in self._gains(x, growth):
            total.constant[:] += np.add.reduceat(gain.constant * weight, starts)
            total.terms[:] += np.add.reduceat(np.multiply(gain.terms, weight, out=gain.terms), starts, axis=1)
        return total

    def _nest(self, k: int) -> _Nest | None:
        members, degree = self.block.members[k], float(self.block.graph.beta[k])
        below = [(child, log_alpha) for inner, log_alpha in members.nests if (child := self._nest(inner))]
        is_free = self._free[members.sites]
        terms, ours = self._log_terms(k, is_free), [*self._log_terms(k, self._opened[members.sites])]
        tops = [degree * (child.log_best + log_alpha) for child, log_alpha in below if child.log_best is not None]
        tops += [terms.max(axis=0)] if len(terms) else []
        top = reduce(np.maximum, tops) if tops else None
        ours += [] if top is None else [top - _RANGE]
        log_ours, log_rivals = log_sum(ours) if ours else None, self.block.rivals[k]
        inner = [degree * (child.log_base / child.degree + log_alpha) for child, log_alpha in below]
        if not (parts := [part for part in (log_ours, log_rivals, *inner) if part is not None]):
            return None
        log_base, children = log_sum(parts), [child for child, _ in below]
        for child, part in zip(children, inner, strict=True):
            child.log_share = part - log_base
            child.to_parent = power(degree / child.degree, child.log_share)
        terms -= log_base
        np.exp(terms, out=terms)
        own = self._position[members.sites[is_free]]
        sites = np.unique(np.concatenate([own, *(child.sites for child in children)])) if children else own
        log_best = None if top is None else top / degree
        return _Nest(degree, log_base, log_ours, log_rivals, log_best, sites, own, terms, children)

    def _log_terms(self, k: int, chosen: Bools) -> Floats:
        members = self.block.members[k]
        table = self.block.utilities[members.sites[chosen]]
        if members.site_log_alpha.any():
            table += members.site_log_alpha[chosen, None]
        if k:
            table *= self.block.graph.beta[k]
        return table

    def _captured(self, nest: _Nest, log_reach: Floats) -> Floats:
        """Our share below a nest. It is summed, since 1 minus the rivals' share would lose a small one."""
        if nest.log_rivals is not None:
            nest.at_stake = self.block.weight * np.exp(log_reach + (nest.log_rivals - nest.log_base))
        ours = self._zeros if nest.log_ours is None else np.exp(log_reach + (nest.log_ours - nest.log_base))
        return sum((self._captured(child, log_reach + child.log_share) for child in nest.children), ours)

    def _grow(self, nest: _Nest, x: Floats | None, growth: _Growth) -> None:
        u = Linear(self._zeros, nest.terms)
        if children := [child for child in nest.children if len(child.sites)]:
            u = Linear(self._zeros.copy(), np.zeros((len(nest.sites), len(self._zeros))))
            u.terms[np.searchsorted(nest.sites, nest.own)] = nest.terms
            for child in children:
                self._grow(child, x, growth)
                part = child.lift(child.to_parent, *growth[child])
                u.constant[:] += part.constant
                u.terms[np.searchsorted(nest.sites, child.sites)] += part.terms
        growth[nest] = u, None if x is None else anchor(u.terms, x[nest.sites])

    def _gains(self, x: Floats | None, growth: _Growth) -> Iterator[tuple[Floats, Linear]]:
        """Bounds that add up, with their weights, to one on each row's gain."""
        root = self._root
        if self._goal == "welfare":
            yield self.block.weight, root.lift(LOG, *growth[root])
            return
        if root.at_stake is not None:
            yield root.at_stake, root.lift(SHARE, *growth[root])
        if any(child.holds_rivals for child in root.children):
            yield from self._won_below(root, root.lift(LOG, *growth[root]), x, growth)

    def _won_below(
        self, parent: _Nest, above: Linear, x: Floats | None, growth: _Growth
    ) -> Iterator[tuple[Floats, Linear]]:
        """`above` bounds Σ e_m ln(1 + u_m) from the root down to `parent`."""
        for nest in (child for child in parent.children if child.holds_rivals):
            loss = above
            if nest in growth:
                part, exponent = nest.lift(LOG, *growth[nest]), 1 - parent.degree / nest.degree
                loss = Linear(above.constant + exponent * part.constant, above.terms.copy())
                loss.terms[nest.sites] += np.multiply(part.terms, exponent, out=part.terms)
            if nest.at_stake is not None:
                yield nest.at_stake, lifted(SATURATION, loss, None if x is None else anchor(loss.terms, x))
            yield from self._won_below(nest, loss, x, growth)
