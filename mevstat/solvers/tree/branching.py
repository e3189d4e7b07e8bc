"""Branch and bound over nodes of any kind. It keeps the best decision, and the bound on all others."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import Generic, TypeVar

from mevstat._core.arrays import Floats
from mevstat.solvers.milp import Clock, MilpResult, Options, OutOfTime, Status

Node = TypeVar("Node")

# Even with a gap of 0, a bound that differs from the objective only by rounding proves it.
_ROUNDING = 1e-12


class Tree(Generic[Node]):
    """A search for the largest objective, which takes the node with the highest bound first.

    `offer` decisions, `push` the root and call `run`. Beyond `most_waiting` nodes it goes depth first, to save memory.
    """

    def __init__(self, options: Options, most_waiting: int = 100_000) -> None:
        self.clock = Clock(options)
        self.x: Floats | None = None
        self.objective = -math.inf
        self.nodes = 0
        # With a gap above 1, a better objective below 0 would have a lower cutoff.
        self._gap, self._most_waiting = min(max(options.gap, _ROUNDING), 1.0), most_waiting
        self._discarded = -math.inf
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[tuple[float, int, Node]] = []
        self._turn = itertools.count(0, -1)  # among equal bounds, the newest node comes first

    @property
    def cutoff(self) -> float:
        """Decisions that are worth no more than this need no search."""
        return -math.inf if self.x is None else self.objective + self._gap * abs(self.objective)

    def offer(self, x: Floats, objective: float) -> bool:
        """Keep a feasible decision, with its exact objective, if it is the best so far."""
        if not objective > self.objective:
            return False
        self.x, self.objective = x.astype(float), float(objective)
        return True

    def discards(self, bound: float) -> bool:
        """Whether decisions with this bound can be dropped. If so, the bound of the result will cover them."""
        if not bound <= self.cutoff:
            return False
        self._discarded = max(self._discarded, float(bound))
        return True

    def push(self, node: Node, bound: float) -> None:
        """Let a node wait for its turn, unless its bound rules it out."""
        if self.discards(bound):
            return
        entry = (-math.inf if math.isnan(bound) else -float(bound), next(self._turn), node)
        if self._stack or len(self._heap) >= self._most_waiting:
            self._stack.append(entry)
        else:
            heapq.heappush(self._heap, entry)

    def take(self, count: int) -> list[tuple[Node, float]]:
        """Up to `count` of the nodes that are next in turn, with their bounds. Push back those that stay unexpanded."""
        taken: list[tuple[Node, float]] = []
        while len(taken) < count and (self._stack or self._heap):
            negated, _, node = self._stack.pop() if self._stack else heapq.heappop(self._heap)
            if not self.discards(-negated):
                taken.append((node, -negated))
        self.nodes += len(taken)
        return taken

    def limit_bounds(self, bound: float) -> None:
        """Lower the bound of each waiting node to one that holds for them all."""
        waiting, self._heap, self._stack = [*self._heap, *self._stack], [], []
        for negated, _, node in sorted(waiting, key=lambda entry: entry[:2], reverse=True):
            self.push(node, min(-negated, bound))

    def run(self, expand: Callable[[Node, float], None], solver: str) -> MilpResult:
        """Call `expand(node, bound)` until no node is left, or no time. It pushes what remains of its node.

        If it raises `OutOfTime`, the node counts as it was.
        """
        while taken := self.take(1):
            node, bound = taken[0]
            try:
                if not self.clock.left:
                    raise OutOfTime
                expand(node, bound)
            except OutOfTime:
                self._stack.append((-bound, next(self._turn), node))
                break
        waiting = [-entry[0] for entry in (*self._stack, *self._heap)]
        status: Status = "time_limit" if waiting else "infeasible" if self.x is None else "optimal"
        bound = max(self.objective, self._discarded, *waiting)
        return MilpResult(status, solver, self.x, math.nan if self.x is None else self.objective, bound)
