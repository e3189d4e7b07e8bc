"""The public face of a solved process."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints, first_true, no_negative_zero
from mevstat._core.checks import finite_number, require_memory, whole_number
from mevstat._core.display import Displayed, Summary, amounts, chance, counted, label
from mevstat._core.seeds import Seed
from mevstat._core.types import Sense
from mevstat.errors import InputError, argument, quote
from mevstat.mev.labels import aligned, as_index, as_series, locate
from mevstat.mev.noise import Distributions
from mevstat.programs.analysis.draws import generator
from mevstat.programs.analysis.fixed import law_of_amounts
from mevstat.programs.analysis.profit import ProfitLaw
from mevstat.programs.sequential.paths import Walker
from mevstat.programs.sequential.policy import Policy
from mevstat.programs.sequential.reading import read_moves
from mevstat.programs.sequential.recourse import SequentialRecourse, describe_extent
from mevstat.programs.sequential.start import StartedProcess
from mevstat.tables.sources import Source, as_source

# One state, or the number of paths that begin in each of several.
Start: TypeAlias = Hashable | Mapping[Any, float] | pd.Series

_MOST_SHOWN = 12


class Process(Displayed):
    """A solved process, in which each choice earns a utility and leads to the next state.

    Get one from `sequential`.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> moves = pd.DataFrame(
    ...     [("new", "run", 5, "worn"), ("worn", "run", 2, "worn"), ("worn", "renew", 0, "new")],
    ...     columns=["state", "alternative", "utility", "next_state"],
    ... )
    >>> ms.sequential(moves, ms.Logit(), horizon=3).visits("new").round(2).to_dict()
    {'new': 1.71, 'worn': 1.29}
    """

    def __init__(self, policy: Policy) -> None:
        self.walker, self._policy, self._moves = Walker(policy), policy, policy.moves

    @property
    def states(self) -> pd.Index:
        """The labels of the states."""
        return self._moves.states

    @property
    def alternatives(self) -> pd.Index:
        """The labels of the alternatives."""
        return self._moves.alternatives

    @property
    def horizon(self) -> int | None:
        """The number of stages, or None if there is no last one."""
        return self._moves.horizon

    @property
    def discount(self) -> float:
        """What an amount at the next stage is worth now."""
        return self._policy.discount

    @property
    def sense(self) -> Sense:
        """Either "profit", where the moves hold utilities, or "cost"."""
        return self._moves.sense

    @property
    def values(self) -> pd.Series:
        """The expected discounted total from each state, at the first stage."""
        return self.values_at(self._moves.first_stage)

    @property
    def std(self) -> pd.Series:
        """The standard deviation of that total over whole paths. It is exact."""
        return self._by_state(np.sqrt(self._policy.variance), 0, "std")

    @property
    def probabilities(self) -> pd.DataFrame:
        """How likely each state is to pick each alternative, at the first stage."""
        return self.probabilities_at(self._moves.first_stage)

    @cached_property
    def choices(self) -> pd.DataFrame:
        """A row for each available alternative of each state, and with a horizon at each stage.

        The columns are its `probability`, and its `value`: its utility with the discounted mean of all later stages.
        """
        policy, stages = self._policy, range(len(self._moves.steps))
        value = no_negative_zero(self._moves.sign * np.concatenate([policy.worth(stage) for stage in stages]))
        probability = np.concatenate([policy.shares(stage) for stage in stages])
        return pd.DataFrame({"probability": probability, "value": value}, self._choice_labels)

    def values_at(self, stage: int) -> pd.Series:
        """The expected total from each state, counted from a given stage and discounted to it.

        Parameters
        ----------
        stage : int
            The stage, as the table of moves numbers them, or else from 1.

        Returns
        -------
        Series
            A value for each state that has a move at that stage.
        """
        number = self._stage(stage)
        return self._by_state(self._moves.sign * self._policy.values(number), number, "value")

    def probabilities_at(self, stage: int) -> pd.DataFrame:
        """How likely each state is to pick each alternative at a given stage.

        Parameters
        ----------
        stage : int
            As in `values_at`.

        Returns
        -------
        DataFrame
            A row for each state that has a move at that stage, with 0 for an unavailable alternative.
        """
        number, shape = self._stage(stage), (len(self.states), len(self.alternatives))
        require_memory(16 * shape[0] * shape[1], "The table of states by alternatives", "Read `choices` instead.")
        step, table = self._moves.step(number), np.zeros(shape)
        table[step.state, step.alternative] = self._policy.shares(number)
        return pd.DataFrame(table[step.offered], self.states[step.offered], self.alternatives)

    def visits(self, start: Start, *, discounted: bool = False) -> pd.Series:
        """The expected number of stages that are spent in each state.

        Parameters
        ----------
        start : label, dict or Series
            The first state, or the number of paths that begin in each of several states.
        discounted : bool
            Whether a visit counts with the discount of its stage. A process without end needs this.

        Returns
        -------
        Series
        """
        visits = np.zeros(len(self.states))
        for step, flows in zip(self._moves.steps, self._policy.flows(self._numbers(start), discounted), strict=True):
            visits += np.bincount(step.state, flows, len(visits))
        return pd.Series(visits, self.states, name="visits")

    def flows(self, start: Start, *, discounted: bool = False) -> pd.Series:
        """The expected number of times that each choice is taken, such as the traffic on each road.

        Parameters
        ----------
        start, discounted
            As in `visits`.

        Returns
        -------
        Series
            It has the rows of `choices`.
        """
        flows = self._policy.flows(self._numbers(start), discounted)
        return pd.Series(np.concatenate(flows), self._choice_labels, name="flow")

    def simulate(
        self, start: Hashable, paths: int = 1, *, stages: int | None = None, seed: Seed = None
    ) -> pd.DataFrame:
        """Draw paths.

        Parameters
        ----------
        start : label
            The first state.
        paths : int
            The number of paths.
        stages : int, optional
            The most stages of a path. A process without end needs this.
        seed : int, Generator or None
            The seed of the draws.

        Returns
        -------
        DataFrame
            A row for each `path` and `stage`, with the `state`, the chosen `alternative` and the `next_state`, which
            is missing at the end. `realised` is the utility or cost with its oscillation, and `discounted` is what
            that is worth at the first stage.
        """
        moves, rng, count = self._moves, generator(seed), whole_number(paths, argument("paths"), least=1)
        first = self._first_states([start])
        if stages is not None:
            most = length = min(whole_number(stages, argument("stages"), least=1), self.horizon or 2**62)
        else:
            if not self.ends_from(start):
                raise InputError(f"A path may go on without end. Cut it short with {argument('stages')}.")
            most, length = self.horizon or 2**62, int(self.visits(start).sum()) + 1
        require_memory(150 * count * length, f"A table of {count:,} paths", f"Lower {argument('paths')}.")
        parts = []
        for visit in self.walker.walk(np.repeat(first, count), range(most), rng):
            step, when = moves.step(visit.stage), np.full(len(visit.paths), visit.stage)
            taken = step.state[visit.choice], step.alternative[visit.choice]
            parts.append((visit.paths, when, *taken, visit.following, moves.sign * visit.earned))
        columns = [np.concatenate(part) for part in zip(*parts, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        path, stage, state, alternative, following, realised = (column[order] for column in columns)
        ended = following == len(self.states)
        table = {
            "path": path,
            "stage": stage + moves.first_stage,
            "state": self.states[state],
            "alternative": self.alternatives[alternative],
            "next_state": self.states.astype(object)[np.where(ended, 0, following)].where(~ended, None),
            "realised": realised,
            "discounted": realised * self.discount**stage,
        }
        return pd.DataFrame(table)

    def profit(self, start: Hashable, *, draws: int | None = None, seed: Seed = 0) -> ProfitLaw:
        """Simulate the distribution of a whole path's discounted total.

        Parameters
        ----------
        start : label
            The first state.
        draws, seed
            As in `Program.profit`.

        Returns
        -------
        ProfitLaw
        """
        recourse = SequentialRecourse.of(self.walker, self._first_states([start]), pd.RangeIndex(1))
        return law_of_amounts(recourse, np.ones(1), 0.0, self.sense, draws, seed)

    def starting_at(self, states: Mapping[Any, Hashable] | pd.Series) -> StartedProcess:
        """Give each site, item, arc or variable a first state, so that the process can take the place of `V`.

        Parameters
        ----------
        states : dict or Series
            The first state of each, by its label.

        Returns
        -------
        StartedProcess
        """
        if (given := as_series(states)) is None or given.empty:
            raise InputError(
                f"The first states are {states!r:.60}. Give a dict or Series with a state for each site, "
                f"such as {{'Lyon': {quote(self.states[0])}}}."
            )
        dcps = as_index(given.index, "site")
        if (k := first_true(given.isna().to_numpy())) is not None:
            raise InputError(f"{quote(dcps[k])} has no first state. Give it one.")
        return StartedProcess(SequentialRecourse.of(self.walker, self._first_states(given.tolist()), dcps))

    def first_choices(self) -> pd.DataFrame:
        """Internal: the `probability` of each choice of the first stage, without the work of all the others."""
        step = self._moves.steps[0]
        labels = pd.MultiIndex([self.states, self.alternatives], [step.state, step.alternative])
        return pd.DataFrame({"probability": self._policy.shares(0)}, labels)

    def ends_from(self, start: Hashable) -> bool:
        """Internal: whether a path from this state has a finite number of stages on average."""
        numbers = self._numbers(start)
        try:
            self._policy.flows(numbers, False)
        except InputError:
            return False
        return True

    def likely_choices(self, states: pd.Index) -> list[str]:
        """Internal: for each of these states, its likeliest alternatives at the first stage, in words."""
        step, shares, texts = self._moves.steps[0], self._policy.shares(0), []
        for state in self.states.get_indexer(states):
            own = np.arange(step.starts[state], step.starts[state + 1])
            own = own[np.argsort(-shares[own], kind="stable")[:5]]
            named = ((label(self.alternatives[step.alternative[k]]), shares[k]) for k in own if shares[k] >= 0.005)
            texts.append(", ".join(f"{name} {chance(share)}" for name, share in named))
        return texts

    def _summary(self) -> Summary:
        values = self.values
        shown, more = values.iloc[:_MOST_SHOWN], len(values) - _MOST_SHOWN
        cells = map(label, shown.index), amounts(shown, shown.abs().max() * 0.1), self.likely_choices(shown.index)
        return Summary(
            f"A process of {counted(len(self.states), 'state')}, {describe_extent(self.walker)}",
            list(zip(*cells, strict=True)),
            ("state", f"expected {self.sense}", "likely first choices"),
            align="lrl",
            notes=[f"... and {more:,} more."] if more > 0 else [],
        )

    @cached_property
    def _choice_labels(self) -> pd.MultiIndex:
        steps, first = self._moves.steps, self._moves.first_stage
        sizes = [len(step.state) for step in steps]
        require_memory(64 * sum(sizes), "The table of choices at every stage", "Read one stage at a time.")
        levels = [pd.RangeIndex(first, first + len(steps)), self.states, self.alternatives]
        codes = [np.repeat(np.arange(len(steps)), sizes)]
        codes += [np.concatenate([step.state for step in steps]), np.concatenate([step.alternative for step in steps])]
        labels = pd.MultiIndex(levels, codes, names=["stage", "state", "alternative"])
        return labels.droplevel("stage") if self.horizon is None else labels

    def _by_state(self, numbers: Floats, stage: int, name: str) -> pd.Series:
        offered = self._moves.step(stage).offered
        return pd.Series(no_negative_zero(numbers[offered]), self.states[offered], name=name)

    def _stage(self, stage: int) -> int:
        first = self._moves.first_stage
        number = whole_number(stage, "The stage", least=first) - first
        if self.horizon is not None and number >= self.horizon:
            raise InputError(f"There is no stage {stage}. Give one from {first} to {first + self.horizon - 1}.")
        return number

    def _first_states(self, labels: list[Hashable]) -> Ints:
        if (k := first_true(np.array([not isinstance(one, Hashable) for one in labels]))) is not None:
            raise InputError(f"The first state is {labels[k]!r:.60}. Give the label of one state.")
        codes, distinct = pd.factorize(pd.Index(labels, dtype=object, tupleize_cols=False), use_na_sentinel=False)
        found = locate(distinct, self.states, "state", "The start")
        if (k := first_true(np.diff(self._moves.steps[0].starts)[found] == 0)) is not None:
            raise InputError(f"State {quote(distinct[k])} has no move at the first stage. Start from one that has.")
        return found[codes]

    def _numbers(self, start: Any) -> Floats:
        """The number of paths that begin in each state."""
        given = as_series(start)
        numbers = np.zeros(len(self.states))
        if given is None:
            numbers[self._first_states([start])] = 1
            return numbers
        counts = aligned(given, as_index(given.index, "state"), "state", "The start")
        if (counts < 0).any() or not counts.any():
            raise InputError("The start gives the number of paths by state. Give none below 0, and some above.")
        numbers[self._first_states(given.index.tolist())] = counts
        return numbers


def sequential(
    moves: pd.DataFrame, mev: Distributions, *, horizon: int | None = None, discount: float = 1.0
) -> Process:
    """Solve a process in which each choice earns a utility and leads to the next state, surely or by chance.

    Each stage has fresh oscillations θ, which are seen just before its choice. The value of state s at stage t is
    W_t(s) = E[max_j (u_t(s, j) + discount · Σ P(s′ | s, j) · W_{t+1}(s′) + θ_j)], which has the closed form (24).

    Parameters
    ----------
    moves : DataFrame
        The columns are `state`, `alternative`, `utility` and `next_state`, which is empty where the process ends.
        With `cost` in the place of `utility`, each choice pays its least cost − θ. An alternative with several next
        states has a row for each, with its `probability`. A row with a `stage` holds at that stage only, and there
        replaces the rows without one for the same state and alternative.
    mev : MEV, dict or Series
        The distribution of the oscillations: one for all, or one for each state.
    horizon : int, optional
        The number of stages. By default the process goes on until a move ends it, or for ever. If every row has a
        stage, the default is the number of those stages.
    discount : float
        What an amount at the next stage is worth now, from 0 to 1. A process that never ends needs less than 1.

    Returns
    -------
    Process

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> moves = pd.DataFrame(
    ...     [("new", "run", 5, "worn"), ("worn", "run", 2, "worn"), ("worn", "renew", 0, "new")],
    ...     columns=["state", "alternative", "utility", "next_state"],
    ... )
    >>> process = ms.sequential(moves, ms.Logit(), discount=0.9)
    >>> process.values.round(1).to_dict(), round(float(process.probabilities.loc["worn", "renew"]), 2)
    ({'new': 35.2, 'worn': 33.0}, 0.51)
    """
    return solve_process(as_source(moves), mev, horizon, discount)


def solve_process(source: Source, mev: Distributions, horizon: int | None, discount: float) -> Process:
    horizon = None if horizon is None else whole_number(horizon, argument("horizon"), least=1)
    if not 0 <= (discount := finite_number(discount, argument("discount"))) <= 1:
        raise InputError(
            f"{argument('discount', discount)} is not from 0 to 1. Give what an amount at the next stage is worth "
            "now, such as 0.95."
        )
    return Process(Policy.solve(read_moves(source, mev, horizon), discount))
