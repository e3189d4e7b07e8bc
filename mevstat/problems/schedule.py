"""Single-machine scheduling with several configurations per job, of section 3.2."""

from collections.abc import Hashable
from typing import Any, cast

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints, first_true_cell
from mevstat._core.checks import finite_number
from mevstat._core.types import ByLabel
from mevstat.errors import InputError, quote, quote_some
from mevstat.mev.labels import Labelled, as_series, is_data_array, locate, positions, table_labels
from mevstat.mev.units import warn_if_unitless
from mevstat.problems.circuit import Circuit, read_order
from mevstat.problems.tour import as_arcs, is_reversed
from mevstat.programs.capacities.program import with_capacities
from mevstat.programs.form import TwoStage
from mevstat.programs.program import Program
from mevstat.programs.recourse.reading import Oscillations, Utilities, read_recourse
from mevstat.programs.solution import Solution
from mevstat.programs.stages.requirements import Limits

_REMEDY = "Give set-up times for more pairs of jobs."


class ScheduleSolution(Solution):
    """A `Solution` whose `x` marks which job follows which. Get one from the `solve` of `machine_schedule`.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> times = pd.DataFrame({"slow": [9.0, 7.0, 8.0], "fast": [8.0, 7.0, None]}, index=["white", "red", "black"])
    >>> cleaning = pd.DataFrame([[0, 1, 1], [4, 0, 1], [9, 5, 0]], index=times.index, columns=times.index)
    >>> ms.machine_schedule(times, ms.Logit(), setup=cleaning).solve().sequence
    ['white', 'red', 'black']
    """

    @property
    def sequence(self) -> list[Hashable]:
        """The jobs in the order in which they run."""
        return cast(Circuit, self.form.stage).visits(self.decision())[1:]


class _Sequence(Circuit):
    """A circuit through the machine's start, to which the last job returns for free."""

    def read_visits(self, visits: list[Hashable]) -> Ints:
        return np.r_[0, 1 + read_order(visits, self.nodes[1:], "job")]

    def describe_infeasibility(self) -> str:
        return f"No sequence exists: {self.why_infeasible()}. {_REMEDY}"


def machine_schedule(
    times: Utilities,
    mev: Oscillations = None,
    *,
    setup: ByLabel | pd.DataFrame,
    start: Hashable = "start",
    capacities: Limits = None,
) -> Program[ScheduleSolution]:
    """Order the jobs on one machine for the least expected makespan. Each job runs in its quickest configuration.

    Job j after job i takes E[min_k (setup_ijk + times_jk − θ_ijk)] over its configurations k, so there is a discrete
    choice problem for each pair of jobs.

    Parameters
    ----------
    times : DataFrame, DataArray, array or Mixture
        The known running times, with a row per job and a column per configuration. NaN marks an unavailable one.
    mev : MEV, dict, Series or list
        The distribution of the oscillations θ: one for all, or one for each job. A mixture needs none.
    setup : float, DataFrame, Series or dict
        The set-up times, in one of four forms: one number; a table with the earlier jobs as rows and the later ones as
        columns; a Series or dict by (from, to); or a table with (from, to) rows and a column per configuration. A pair
        that is absent or NaN is forbidden.
    start : label
        Set-ups from this label are those of the first job. If there are none, the first job needs no set-up.
    capacities : list of Limit, optional
        Limits on what the choices of all jobs use together, which hold in expectation. Their terms are configurations.

    Returns
    -------
    Program
        Its solutions are of the class `ScheduleSolution`, and its `evaluate` also takes the jobs in their order.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> times = pd.DataFrame({"slow": [9.0, 7.0, 8.0], "fast": [8.0, 7.0, None]}, index=["white", "red", "black"])
    >>> cleaning = pd.DataFrame([[0, 1, 1], [4, 0, 1], [9, 5, 0]], index=times.index, columns=times.index)
    >>> ms.machine_schedule(times, ms.Logit(), setup=cleaning).solve().sequence
    ['white', 'red', 'black']
    """
    own = read_recourse(times, mev, noun="job", negate=True)
    jobs, configurations, running = own.dcps, own.alternatives, -own.utilities
    if start in jobs.to_flat_index():
        raise InputError(f"A job is called {quote(start)}, as is the machine's start. Give start= another label.")
    if (cell := first_true_cell(running < 0)) is not None:
        job, k = cell
        raise InputError(
            f"Job {quote(jobs[job])} takes {running[job, k]:g} in configuration {quote(configurations[k])}. "
            "Give a time of 0 or more."
        )
    nodes = pd.Index([start, *jobs], dtype=object, tupleize_cols=False)
    setups = _setup_times(setup, nodes, configurations)
    warn_if_unitless(own.distributions, setups, "the setup times")
    tails, later = np.nonzero(~np.isnan(setups + running).all(axis=2))
    returns = np.arange(1, len(nodes))
    codes = [np.r_[tails, returns], np.r_[later + 1, 0 * returns]]
    arcs = pd.MultiIndex(levels=[nodes, nodes], codes=codes, names=["from", "to"])
    circuit = _Sequence(arcs, nodes, np.ones(len(arcs), dtype=bool), directed=True)
    if reason := circuit.why_impossible():
        raise InputError(f"No sequence exists: {reason}. {_REMEDY}")
    recourse = own.derived(later, -setups[tails, later], arcs[: len(tails)])
    form = TwoStage(circuit, recourse, np.arange(len(tails)), sense="cost")
    return with_capacities(Program(form, ScheduleSolution), capacities)


def _setup_times(setup: Any, nodes: pd.Index, configurations: pd.Index) -> Floats:
    """Times by earlier node, later job and configuration, NaN where forbidden."""
    jobs = nodes[1:]
    times = np.full((len(nodes), len(jobs), len(configurations)), np.nan)
    times[0] = 0
    if np.isscalar(setup):
        times[1:] = finite_number(setup, "The set-up time")
    else:
        pairs, values = _pairs(setup, nodes, configurations)
        earlier, later = (pairs.get_level_values(level) for level in ((1, 0) if is_reversed(pairs) else (0, 1)))
        tails = locate(earlier.unique(), nodes, "job", "The set-up table")[earlier.unique().get_indexer(earlier)]
        heads = locate(later.unique(), jobs, "job", "The set-up table")[later.unique().get_indexer(later)]
        if (tails == 0).any():
            times[0] = np.nan
        times[tails, heads] = values
    times[np.arange(1, len(nodes)), np.arange(len(jobs))] = np.nan
    if (cell := first_true_cell((times < 0) | np.isinf(times))) is not None:
        tail, head, k = cell
        raise InputError(
            f"The set-up from {quote(nodes[tail])} to {quote(jobs[head])} takes {times[tail, head, k]:g}. "
            "Give a finite time of 0 or more, or NaN to forbid that step."
        )
    return times


def _pairs(setup: Any, nodes: pd.Index, configurations: pd.Index) -> tuple[pd.MultiIndex, Floats]:
    """The (from, to) pairs, with one column of times or one per configuration."""
    jobs = nodes[1:]
    if (series := as_series(setup)) is not None:
        setup = series
    elif is_data_array(setup) and setup.ndim == 2:
        setup = setup.transpose(..., *{"to", "alternative"}.intersection(setup.dims))
        if any(labels is not None for labels in table_labels(setup)):
            bare = [side for side in setup.dims if side not in setup.indexes and setup.sizes[side] == len(jobs)]
            setup = setup.assign_coords(dict.fromkeys(bare, jobs.to_numpy())).to_pandas()
    if not isinstance(setup, pd.Series | pd.DataFrame):
        square = Labelled.read(setup, "set-up time")
        if square.source.shape != (len(jobs), len(jobs)):
            raise InputError(f"The set-ups have the shape {square.source.shape}. Give {len(jobs)} by {len(jobs)} jobs.")
        setup = pd.DataFrame(square.values, index=jobs, columns=jobs)
    if isinstance(setup, pd.DataFrame) and setup.index.nlevels == 1:
        values = Labelled.read(setup, "set-up time").values
        for side, labels in (("row", setup.index), ("column", setup.columns)):
            locate(labels, nodes, "job", "The set-up table")
            if len(absent := jobs[~jobs.isin(labels)]):
                raise InputError(f"The set-up table has no {side} for {quote_some(absent)}. Give one for every job.")
        return pd.MultiIndex.from_product([setup.index, setup.columns]), values.reshape(-1, 1)
    if setup.index.nlevels != 2:
        raise InputError("The set-ups have no (from, to) labels. Give pairs of jobs, or a table of jobs by jobs.")
    table = Labelled.read(setup if isinstance(setup, pd.DataFrame) else setup.to_frame("setup"), "set-up time")
    if isinstance(setup, pd.Series):
        return as_arcs(setup.index, "set-up"), table.values
    order = positions(configurations, table.alternatives, "configuration", "The set-up table")
    return as_arcs(setup.index, "set-up"), table.values[:, order]
