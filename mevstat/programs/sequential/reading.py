"""From a table of moves to arrays. Every fault of the table is named here, with its row."""

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core.arrays import Bools, Floats, Ints, first_true
from mevstat._core.checks import require_memory
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.mev.distributions import MEV
from mevstat.mev.mixture import MixedMEV
from mevstat.mev.noise import Distributions, Noise
from mevstat.programs.sequential.moves import Moves, Step
from mevstat.tables import roles
from mevstat.tables.reshape import Key, combinations
from mevstat.tables.slips import respelled_column
from mevstat.tables.sources import Source

STATE = roles.Role("state", ("state",))
_NEXT = roles.Role("next state", ("next_state",), ("nextstate", "next"))
_STAGE = roles.Role("stage", ("stage",))
_UTILITY = roles.Role("utility", ("utility",), ("profit",))
_COST = roles.Role("cost", ("cost",), ("time",))
_SUM_TOLERANCE = 1e-6
_ALL_STAGES, _UNKNOWN = -1, -1


@dataclass(frozen=True, eq=False)
class _Rows:
    """The table's rows. Those of one `choice` differ only in the next state and its probability."""

    source: Source
    state: Key
    alternative: Key
    stage: Ints
    first_stage: int
    choice: Key

    def name(self, row: int) -> str:
        stage = "" if self.stage[row] == _ALL_STAGES else f" at stage {self.stage[row] + self.first_stage}"
        return f"{self.alternative.name(row)} of {self.state.name(row)}{stage}"


def read_moves(source: Source, mev: Distributions, horizon: int | None) -> Moves:
    if not len(source):
        raise InputError(f"{source.prefix()}The table of moves has no rows. Give one for each state and alternative.")
    state, alternative = _labels(source, STATE, roles.ALTERNATIVE), _labels(source, roles.ALTERNATIVE, STATE)
    stage, first_stage, horizon = _stages(source, horizon)
    stage_key = Key("stage", stage + 1, pd.RangeIndex(stage.max() + 2))
    rows = _Rows(source, state, alternative, stage, first_stage, combinations("", [state, alternative, stage_key]))

    costs = None if _UTILITY.find(source, nameable=False) else _COST.find(source, nameable=False)
    utility = _utilities(rows, _required(source, _UTILITY) if costs is None else costs) * (1 if costs is None else -1)
    available = ~np.isnan(utility)
    if (k := first_true(np.bincount(state.codes, available[rows.choice.codes]) == 0)) is not None:
        source.refuse(state.codes == k, lambda row: f"{state.name(row)} is a dead end: {_NO_UTILITY}")
    last = np.zeros(len(source), dtype=bool) if horizon is None else stage == horizon - 1
    following, chance = _next_states(rows, last | ~available[rows.choice.codes]), _probabilities(rows, available)
    transitions = sparse.csr_array((chance, (rows.choice.codes, following)), shape=(len(utility), len(state) + 1))
    transitions.eliminate_zeros()

    first = rows.choice.first_rows()
    states, alternatives, stages = state.codes[first], alternative.codes[first], stage[first]
    nested = _nest_members(mev, alternative.labels)
    place = np.full(len(alternative), -1)
    place[alternative.labels.get_indexer(nested)] = np.arange(len(nested))

    def step_of(chosen: Ints) -> Step:
        chosen = chosen[available[chosen]]
        chosen = chosen[np.argsort(states[chosen], kind="stable")]
        column = place[alternatives[chosen]]
        if (loose := column < 0).any():
            column[loose] = len(nested) + Key("", states[chosen][loose], state.labels).places("").codes
        return Step(states[chosen], alternatives[chosen], column, utility[chosen], transitions[chosen])

    general = np.flatnonzero(stages == _ALL_STAGES)
    require_memory(24 * (horizon or 1) * len(state), "The table of values by stage", f"Lower {argument('horizon')}.")
    steps = [step_of(general)] * (horizon or 1)
    pair = states * len(alternative) + alternatives
    for number, own in pd.RangeIndex(len(stages)).groupby(stages).items():
        if number != _ALL_STAGES:
            steps[number] = step_of(np.r_[general[~np.isin(pair[general], pair[own])], own])
    if len(general) < len(stages):
        _refuse_dead_ends(rows, steps)

    width = max(len(nested), *(int(step.column.max()) + 1 for step in set(steps)))
    require_memory(48 * len(state) * width, "The table of states by alternatives", "Use fewer nests or alternatives.")
    columns = pd.Index([*nested, *(object() for _ in range(width - len(nested)))], dtype=object, tupleize_cols=False)
    labels = state.labels.rename("state"), alternative.labels.rename("alternative")
    noise = Noise.assign(mev, labels[0], columns, "state")
    return Moves(*labels, tuple(steps), horizon, first_stage, noise, "profit" if costs is None else "cost")


_NO_UTILITY = "none of its alternatives has a utility. Give it one. To end the process there, leave next_state empty."


def _required(source: Source, role: roles.Role) -> Hashable:
    if (name := role.find(source, nameable=False)) is None:
        raise InputError(
            f"{source.prefix()}The table of moves has no column {role.names[0]!r}. Its columns are "
            f"{quote_some(source.names(), 12)}. Give state, alternative, utility (or cost) and next_state."
        )
    return name


def _labels(source: Source, role: roles.Role, other: roles.Role) -> Key:
    """A slip of spelling would take a move from its state. Spellings that share a label of the `other` stay apart."""
    name = _required(source, role)
    within = source.key(other.keyword, [_required(source, other)]).codes
    return source.key_of(role.keyword, {name: source.categories(name, within=within, as_labels=True)})


def _stages(source: Source, horizon: int | None) -> tuple[Ints, int, int | None]:
    """Each row's stage counted from 0, the user's number for the first stage, and the horizon."""
    name = _STAGE.find(source, nameable=False)
    numbers = np.full(len(source), np.nan) if name is None else source.measurements(name)
    given = ~np.isnan(numbers)
    whole = (numbers == np.rint(numbers)) & (np.abs(numbers) < 1e15)
    source.refuse(given & ~whole, lambda row: f"the stage is {numbers[row]:g}. Give a whole number.")
    first = 1
    if given.all():
        listed = np.unique(numbers).astype(int)
        first = int(listed[0])
        if (k := first_true(np.diff(listed) > 1)) is not None:
            raise InputError(f"{source.prefix()}Stage {listed[k] + 1} has no moves. Number the stages without gaps.")
        if horizon not in (None, len(listed)):
            raise InputError(
                f"{source.prefix()}The moves have the stages {first} to {listed[-1]}, which do not match "
                f"{argument('horizon', horizon)}. Leave the horizon out, or give moves for exactly that many stages."
            )
        horizon = len(listed)
    elif given.any():
        if horizon is None:
            raise InputError(
                f"{source.prefix()}Some moves hold at one stage and others at all stages, so the table does not say "
                f"how many there are. Give {argument('horizon')}."
            )
        source.refuse(
            (numbers < 1) | (numbers > horizon),
            lambda row: (
                f"the stage is {numbers[row]:g}. Where some moves have no stage, number the stages from 1 to the "
                f"horizon, which is {horizon}."
            ),
        )
    return np.where(given, numbers - first, _ALL_STAGES).astype(int), first, horizon


def _utilities(rows: _Rows, name: Hashable) -> Floats:
    """One number per choice, which its rows may repeat or give once. NaN marks an unavailable choice."""
    numbers = rows.source.measurements(name)
    first = rows.choice.first_rows(~np.isnan(numbers))
    utility = np.where(first >= 0, numbers[first], np.nan)
    own = utility[rows.choice.codes]
    rows.source.refuse(
        ~np.isnan(numbers) & (numbers != own),
        lambda row: (
            f"{rows.name(row)} has the {name} {numbers[row]:.15g} here but {own[row]:.15g} in an earlier row. "
            "Give it one. If it depends on the next state, give its mean."
        ),
    )
    return utility


def _next_states(rows: _Rows, unused: Bools) -> Ints:
    """Each row's next state, with the number of states for the end. Nothing follows the `unused` rows."""
    source, states = rows.source, rows.state.labels
    column = source.column(_required(source, _NEXT), as_labels=True)
    codes, labels = pd.factorize(respelled_column(column, source.spelling.settled.get(_required(source, STATE), {})))
    labels = pd.Index(np.asarray(labels))
    found = states.get_indexer(labels)
    if (found == _UNKNOWN).any():
        # R writes a gap as NA, and pandas writes the whole numbers of a column with gaps as 7.0.
        whole = [re.sub(r"^(-?\d+)\.0$", r"\1", one) if isinstance(one, str) else one for one in labels]
        found = np.where(found == _UNKNOWN, states.get_indexer(pd.Index(whole, tupleize_cols=False)), found)
        found[(found == _UNKNOWN) & labels.isin(["", "NA"])] = len(states)
    following = np.append(found, len(states))[codes]

    def unknown(row: int) -> str:
        label = column.iloc[row]
        alike = states[states.astype(str).str.casefold().isin([str(label).casefold(), str(label).removesuffix(".0")])]
        spelling = f"Did you mean {quote(alike[0])}?" if len(alike) else f"The states are {quote_some(states)}."
        return (
            f"{rows.name(row)} leads to the state {quote(label)}, which has no moves. {spelling} "
            "Correct the label, give that state its moves, or leave next_state empty to end the process."
        )

    source.refuse((following == _UNKNOWN) & ~unused, unknown)
    return np.where(following == _UNKNOWN, len(states), following)


def _probabilities(rows: _Rows, available: Bools) -> Floats:
    """Each row's chance. What rounding leaves of the sum is spread, since a discount near 1 would magnify it."""
    source, choice = rows.source, rows.choice.codes
    name = roles.PROBABILITY.find(source, nameable=False)
    chance = np.full(len(source), np.nan) if name is None else source.measurements(name)
    source.refuse(
        np.isnan(chance) & (np.bincount(choice) > 1)[choice],
        lambda row: (
            f"{rows.name(row)} has several rows, and this one has no probability. "
            "Keep one row, or give each next state its chance in the column 'probability'."
        ),
    )
    source.refuse(
        (chance < 0) | (chance > 1 + _SUM_TOLERANCE),
        lambda row: f"the probability is {chance[row]:g}. Give a number from 0 to 1.",
    )
    chance = np.where(np.isnan(chance), 1.0, chance)
    total = np.where(available, np.bincount(choice, chance), 1.0)[choice]
    source.refuse(
        np.abs(total - 1) > _SUM_TOLERANCE * (1 + 1e-6),
        lambda row: (
            f"the probabilities of {rows.name(row)} sum to {total[row]:.9g}. Make them sum to 1. "
            "A chance that the process ends is a row with an empty next_state."
        ),
    )
    return chance / total


def _refuse_dead_ends(rows: _Rows, steps: list[Step]) -> None:
    """A state must have a choice at the stage after any move that leads to it."""
    states, alternatives, prefix = rows.state.labels, rows.alternative.labels, rows.source.prefix()
    for number, step in enumerate(steps):
        stage = number + rows.first_stage
        if not len(step.state):
            raise InputError(f"{prefix}Stage {stage} has no move with a utility. Give it one.")
        if number == 0:
            continue
        before, lacking = steps[number - 1], np.append(np.diff(step.starts) == 0, False)
        if (entry := first_true(lacking[before.transitions.indices])) is not None:
            choice = np.searchsorted(before.transitions.indptr, entry, side="right") - 1
            raise InputError(
                f"{prefix}State {quote(states[before.transitions.indices[entry]])} is a dead end at stage {stage}: "
                f"it has no move then, but alternative {quote(alternatives[before.alternative[choice]])} of state "
                f"{quote(states[before.state[choice]])} leads to it. Give it a move at that stage, or leave "
                "next_state empty to end the process."
            )


def _nest_members(mev: Any, alternatives: pd.Index) -> list[Hashable]:
    """The alternatives that some nest names. `Noise.assign` refuses whatever is no distribution."""
    if isinstance(mev, MixedMEV):
        raise InputError(
            "A process does not take tastes that vary. Give an MEV distribution, and solve a process for each class."
        )
    listed = mev.values() if isinstance(mev, Mapping) else mev if isinstance(mev, Iterable) else [mev]
    members: dict[Hashable, Any] = {}
    for one in listed:
        if isinstance(one, MEV):
            if any(member not in alternatives for member in one.memberships):
                one.graph(alternatives)  # names the member that is missing
            members |= one.memberships
    return list(members)
