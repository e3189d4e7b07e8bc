"""The values that each DCP's variable can take."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Bools, Floats, Ints, no_negative_zero
from mevstat.errors import InputError, quote, quote_some
from mevstat.programs.stages.stage import Stage
from mevstat.solvers.extremes import Extremes
from mevstat.solvers.milp import Milp, Rows

_TOLERANCE = 1e-6
# Bounds this many times wider than the constraints allow would leave breakpoints too coarse where they count.
_LOOSE = 16


@dataclass(frozen=True, eq=False)
class Domain:
    """By DCP: its variable, finite limits on it, and its levels, or None for any value between the limits."""

    triggers: Ints
    lower: Floats
    upper: Floats
    whole: np.ndarray
    levels: list[Floats | None]

    @classmethod
    def find(cls, stage: Stage, triggers: Ints, given: list[Floats | None]) -> "Domain":
        milp, whole = stage.milp, stage.milp.integer[triggers]
        lower, upper, levels = milp.lower[triggers].copy(), milp.upper[triggers].copy(), list(given)
        for k, own in enumerate(given):
            if own is not None:
                levels[k] = allowed = _allowed(own, stage, triggers[k])
                lower[k], upper[k] = allowed[0], allowed[-1]
        _close_open_ends(stage, triggers, lower, upper, np.array([own is None for own in given]))
        lower, upper = np.where(whole, np.ceil(lower - _TOLERANCE), lower), np.where(whole, upper + _TOLERANCE, upper)
        upper = np.maximum(np.where(whole, np.floor(upper), upper), lower)
        levels = [lower[k : k + 1] if lower[k] == upper[k] else own for k, own in enumerate(levels)]
        return cls(triggers, no_negative_zero(lower), upper, whole, levels)

    def listed(self, most: int) -> list[Floats | None]:
        """`levels`, with those of each integer variable that has no more than `most`."""
        return [
            np.arange(low, high + 1) if own is None and whole and high - low < most else own
            for own, low, high, whole in zip(self.levels, self.lower, self.upper, self.whole, strict=True)
        ]

    def snapped(self, x: Floats) -> Floats:
        """`x` with each DCP's variable at its nearest allowed value, which undoes a solver's tolerance."""
        amounts = np.clip(x[self.triggers], self.lower, self.upper)
        for k, own in enumerate(self.levels):
            if own is not None:
                amounts[k] = own[np.abs(own - amounts[k]).argmin()]
        result = x.copy()
        result[self.triggers] = no_negative_zero(np.where(self.whole, np.rint(amounts), amounts))
        return result


def with_levels(milp: Milp, variables: Ints, levels: list[Floats], profit: Floats) -> Milp:
    """Append a binary for each level, in order, and hold each of the `variables` to exactly one of its own."""
    if not levels:
        return milp
    before, count = len(milp.profit), len(levels)
    milp = milp.with_columns(profit, 0.0, 1.0, True)
    owner, shape = np.repeat(np.arange(count), [len(own) for own in levels]), (count, len(milp.profit))
    cells = (owner, before + np.arange(len(owner)))
    one = sparse.csr_array((np.ones(len(owner)), cells), shape=shape)
    amount = sparse.csr_array((np.concatenate(levels), cells), shape=shape)
    amount = amount - sparse.csr_array((np.ones(count), (np.arange(count), variables)), shape=shape)
    return milp.with_rows(Rows(one, np.ones(count), np.ones(count)), Rows(amount, np.zeros(count), np.zeros(count)))


def _allowed(levels: Floats, stage: Stage, variable: int) -> Floats:
    milp, name = stage.milp, quote(stage.variables[variable])
    if milp.integer[variable] and (levels != np.rint(levels)).any():
        raise InputError(
            f"Variable {name} takes whole numbers, but has the level {levels[levels != np.rint(levels)][0]:g}. "
            "Make it continuous; its levels will still restrict it."
        )
    low, high = milp.lower[variable], milp.upper[variable]
    slack = 1e-12 * np.abs(levels)
    allowed = levels[(levels >= low - slack) & (levels <= high + slack)]
    if not len(allowed):
        shown = quote_some(levels.tolist())
        raise InputError(
            f"Variable {name} lies from {low:g} to {high:g}, but its levels are {shown}. Widen its bounds."
        )
    return allowed


def _close_open_ends(stage: Stage, triggers: Ints, lower: Floats, upper: Floats, ranging: Bools) -> None:
    """Replace limits that are infinite, or far too wide, by those that the constraints imply, as a budget does."""
    extremes = Extremes(stage.milp)
    if not extremes.feasible:
        raise InputError(stage.describe_infeasibility())
    low, high = extremes.lower[triggers], extremes.upper[triggers]
    loose = ranging & (upper - lower > _LOOSE * (high - low))
    for limits, sign, side in ((lower, -1.0, "lower"), (upper, 1.0, "upper")):
        for k in np.flatnonzero(np.isinf(limits) | loose):
            limits[k] = sign * min(sign * limits[k], extremes.furthest(int(triggers[k]), sign))
            if np.isinf(limits[k]):
                raise InputError(
                    f"Variable {quote(stage.variables[triggers[k]])} has no {side} limit, and utilities depend on "
                    "it. Give it a bound, or a linear constraint that implies one."
                )
