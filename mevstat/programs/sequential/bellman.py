"""The values of a process: W_t(s) = E[max_j (u_t(s, j) + δ · Σ P(s′ | s, j) · W_{t+1}(s′) + θ_j)].

A finite horizon is solved backwards. Otherwise W is a fixed point, which Newton's method finds. That is policy
iteration: the right side is convex in W, and its Jacobian is δ times the chain of the current choice probabilities.
"""

from typing import NoReturn

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Floats, Ints, first_true
from mevstat.errors import InputError, SolverError, argument, quote
from mevstat.programs.sequential.linear import Accumulator, narrow
from mevstat.programs.sequential.moves import Moves, Step

_MOST_STEPS, _RESIDUAL = 1000, 1e-12
# News of a better choice spreads by as little as one state in a Newton step, and as far in a sweep, which costs less.
_SWEEPS = 5
# A path with more stages than this on average cannot be told from one that never ends.
LONGEST_PATH = 1e10


class Best:
    """The best choice of each state at one stage, given what each choice is worth before its oscillation."""

    def __init__(self, moves: Moves, step: Step, worth: Floats) -> None:
        self._moves, self._step, self._table = moves, step, moves.table(step, worth)

    def values(self) -> Floats:
        return self._moves.noise.log_sum(self._table) + np.euler_gamma / self._moves.beta

    def shares(self) -> Floats:
        """The probability of each choice."""
        return self._moves.noise.probabilities(self._table)[self._step.state, self._step.column]


class BestAtMeans(Best):
    """Each oscillation equals its mean. The next state is still left to chance."""

    def values(self) -> Floats:
        return np.fmax.reduce(self._table + self._moves.means, axis=1)

    def shares(self) -> Floats:
        best = np.fmax(self._table + self._moves.means, -np.inf).argmax(axis=1)
        return (best[self._step.state] == self._step.column).astype(float)


def solve_values(moves: Moves, discount: float, rule: type[Best]) -> Floats:
    """By stage and state, with a last row for what follows the last stage. Without a horizon, both rows are W."""
    if moves.horizon is None:
        return np.tile(_fixed_point(moves, discount, rule), (2, 1))
    values = np.zeros((moves.horizon + 1, len(moves.states)))
    for stage in reversed(range(moves.horizon)):
        step = moves.steps[stage]
        with np.errstate(over="ignore"):
            best = rule(moves, step, step.utility + discount * step.ahead(values[stage + 1])).values()
        values[stage, step.offered] = best[step.offered]
        _require_finite(moves, values[stage])
    return values


def _fixed_point(moves: Moves, discount: float, rule: type[Best]) -> Floats:
    step, direct, ones = moves.steps[0], False, np.ones(len(moves.states))
    values = _of_a_way_out(moves) if discount == 1 else np.zeros(len(ones))
    for _ in range(_MOST_STEPS):
        best = values
        for _ in range(_SWEEPS):
            with np.errstate(over="ignore"):
                values, choice = best, rule(moves, step, step.utility + discount * step.ahead(best))
            _require_finite(moves, best := choice.values())
        chain, residual = step.chain(choice.shares()), best - values
        size = np.abs(values) + chain @ np.abs(values) + 1 / moves.beta
        series = Accumulator(chain, discount, direct)
        if discount == 1:
            lengths = series.total(ones, 1e-8)
            if not (lengths.min() > 0.5 and lengths.max() < LONGEST_PATH):
                _refuse_endless_gain(moves, chain)
        # An error in the step is magnified by the length of a path, so a weak discount calls for a finer one.
        change, direct = series.total(residual, max(min(1e-2, 1 - discount), 1e-9)), series.direct
        values = values + change
        if (np.abs(residual) <= _RESIDUAL * size).all() and (np.abs(change) <= 1e-6 * size).all():
            return values
    raise SolverError(
        f"The values of the process did not settle in {_MOST_STEPS} steps of Newton's method, so none are given. "
        f"Lower {argument('discount')}, or give {argument('horizon')}."
    )


def ways_out(step: Step, cost: Floats) -> Ints:
    """For each state, the choice that begins a cheap and likely way to the end. It is negative if there is none."""
    from scipy.sparse.csgraph import dijkstra

    # Backwards from the end, over a node for each state, then the end, then a node for each choice.
    moves, first = step.transitions.tocoo(), step.states + 1
    weights = np.r_[1 / np.maximum(moves.data, 1e-6) - 1, cost] + 1e-3
    tails, heads = np.r_[moves.col, first + np.arange(len(cost))], np.r_[first + moves.row, step.state]
    graph = narrow(sparse.csr_array((weights, (tails, heads)), (first + len(cost),) * 2))
    return dijkstra(graph, indices=step.states, return_predecessors=True)[1][: step.states] - first


def _of_a_way_out(moves: Moves) -> Floats:
    """The values of a policy that ends. From there Newton's steps rise to the answer, and every policy met ends too."""
    step, remedy = moves.steps[0], f"Give {argument('horizon')}, or {argument('discount')} below 1."
    if not (step.transitions.indices == step.states).any():
        raise InputError(
            f"The process never ends and is not discounted, so its value is infinite. {remedy} "
            "Or leave next_state empty in the moves that end it."
        )
    earned = step.utility + moves.means[step.state, step.column]
    chosen = ways_out(step, np.maximum(-earned, 0) / (np.median(np.abs(earned)) + 1 / moves.beta.max()))
    if (k := first_true(chosen < 0)) is not None:
        raise InputError(
            f"No moves lead from state {quote(moves.states[k])} to the end, so without a discount its value is "
            f"infinite. {remedy} Or give it a way to a move whose next_state is empty."
        )
    chain = step.transitions[chosen][:, :-1]
    values = Accumulator(chain, 1.0).total(earned[chosen], 1e-9)
    if not np.isfinite(values).all():
        _refuse_endless_gain(moves, chain)
    return values


def _refuse_endless_gain(moves: Moves, chain: sparse.csr_array) -> NoReturn:
    mass = np.ones(chain.shape[0])
    for _ in range(200):  # what is left gathers on the cycle
        mass = (mass + mass @ chain) / 2
    k = int(mass.argmax())
    change = "Lower the utilities" if moves.sense == "profit" else "Raise the costs"
    raise InputError(
        f"The value of state {quote(moves.states[k])} is infinite, or too nearly so to compute: going round a cycle "
        f"through it pays better than ending. Each stage gains {np.euler_gamma / moves.beta[k]:.4g} (γ/β) on average "
        f"from its oscillation, and more from having a choice. {change} on the cycle, raise β, or give "
        f"{argument('horizon')} or {argument('discount')} below 1."
    )


def _require_finite(moves: Moves, values: Floats) -> None:
    if (k := first_true(~np.isfinite(values))) is not None:
        raise InputError(
            f"The value of state {quote(moves.states[k])} is too large for a number to hold. Use a larger unit."
        )
