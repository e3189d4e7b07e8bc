"""A scenario tensor lined up with a second stage, and read a slab at a time."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core.arrays import Floats, Ints, first_true, first_true_cell, in_threads, on_one_thread, row_blocks
from mevstat._core.extras import is_lazy
from mevstat._core.reticulate import refuse_na
from mevstat.errors import InputError, quote, warn
from mevstat.mev.labels import aligned, is_data_array, positions
from mevstat.mev.mixture import Mixture
from mevstat.programs.recourse.mixture import MixtureRecourse
from mevstat.programs.recourse.protocol import Recourse
from mevstat.programs.recourse.volumes import each_choice
from mevstat.programs.sequential.recourse import refuse_process

_DIMENSIONS = ("scenario", "dcp", "alternative")
_SLAB_ELEMENTS = 1 << 23
_HOW = "Draw them with sample(mev, n, alternatives=V.columns, dcps=V.index)."


class Scenarios:
    """Oscillations θ by scenario, DCP and alternative, with the scenarios' probabilities.

    A labelled dimension lines up by label, and any other by position. The tensor may be in memory, on disk or
    a Dask array, whose chunks are reduced where they are made.
    """

    def __init__(self, recourse: Recourse, theta: Any, probabilities: Any = None) -> None:
        refuse_process(recourse, "A model over scenarios")
        self._theta = _three_dimensional(theta)
        labelled = is_data_array(theta)
        if isinstance(recourse, MixtureRecourse):
            require_tastes(recourse.mixture, theta)
        self.labels = self._theta.get_index("scenario") if labelled else pd.RangeIndex(len(self._theta))
        dcps, alternatives = self._order(1, recourse.dcps, "DCP"), self._order(2, recourse.alternatives, "alternative")
        self._reader = _SlabReader(recourse, self.labels, dcps, alternatives)
        if probabilities is None and labelled and "probability" in theta.coords:
            probabilities = theta.coords["probability"].to_numpy()
        self.weights = _weights(probabilities, self.labels)

    def __len__(self) -> int:
        return len(self.labels)

    def best(self) -> Iterator[tuple[slice, Floats]]:
        """Runs of scenarios with each DCP's best utility, as (scenario, dcp)."""
        if not is_lazy(self._theta):
            yield from ((rows, self._reader.best(theta, rows.start)) for rows, theta in self._slabs())
            return
        best = self._lazy_best()
        step = max(1, _SLAB_ELEMENTS // (best.chunksize[0] * best.shape[1]))
        start = 0
        for first in range(0, best.numblocks[0], step):
            run = best.blocks[first : first + step].compute()[:, :, 0]
            yield slice(start, start + len(run)), run
            start += len(run)

    def mean_best(self) -> Floats:
        if is_lazy(self._theta):
            return self._lazy_best(self.weights).sum(axis=0, split_every=32).compute()[:, 0]
        return sum((self.weights[rows] @ best for rows, best in self.best()), np.zeros(1))

    def realised(self) -> Floats:
        """V + θ for all scenarios at once, NaN where unavailable."""
        return np.concatenate([self._reader.realised(theta, rows.start) for rows, theta in self._slabs()])

    def _slabs(self) -> Iterator[tuple[slice, Floats]]:
        """Runs of scenarios with their θ, so that a tensor on disk is never loaded whole."""
        step = max(1, _SLAB_ELEMENTS * len(self) // self._theta.size)
        for start in range(0, len(self), step):
            rows = slice(start, min(start + step, len(self)))
            yield rows, np.asarray(self._theta[rows], dtype=float)

    def _lazy_best(self, weights: Floats | None = None) -> Any:
        """As (scenario, dcp, 1). Dropping that axis would keep Dask from making one task of drawing and reducing."""
        import dask

        theta = self._theta.data if is_data_array(self._theta) else self._theta
        if theta.numblocks[1:] != (1, 1):
            theta = theta.rechunk((max(1, min(theta.chunksize[0], _SLAB_ELEMENTS * len(self) // theta.size)), -1, -1))
        shared = (dask.delayed(part, traverse=False) for part in (self._reader, weights))
        return theta.map_blocks(_best_of_chunk, *shared, chunks=(*theta.chunks[:2], 1), meta=np.empty((0, 0, 0)))

    def _order(self, axis: int, wanted: pd.Index, noun: str) -> Ints | slice:
        if is_data_array(self._theta) and _DIMENSIONS[axis] in self._theta.indexes:
            return positions(wanted, self._theta.indexes[_DIMENSIONS[axis]], noun, "The scenario tensor")
        if self._theta.shape[axis] != len(wanted):
            raise InputError(
                f"The scenarios have {self._theta.shape[axis]} {noun}s, but the utilities have {len(wanted)}. {_HOW}"
            )
        return slice(None)


class ChoiceScenarios(Scenarios):
    """Scenarios with a row for every single choice of DCPs that have volumes. It gives each DCP's mean per choice."""

    def __init__(self, recourse: Recourse, volume: Floats, theta: Any, probabilities: Any = None) -> None:
        self.choices, self.owners = each_choice(recourse, volume)
        super().__init__(self.choices, theta, probabilities)
        places = (np.arange(len(self.owners)), self.owners)
        self._means = sparse.csr_array((1 / volume[self.owners], places), shape=(len(self.owners), len(volume)))

    @staticmethod
    def are(theta: Any, dcps: pd.Index, volume: Floats) -> bool:
        """Whether the rows of this tensor are single choices, and not whole DCPs."""
        theta = _three_dimensional(theta)
        if is_data_array(theta) and "dcp" in theta.indexes:
            first = theta.indexes["dcp"][0]
            return isinstance(first, str) and "#" in first and first not in dcps
        return theta.shape[1] == volume.sum() != len(dcps)

    def best(self) -> Iterator[tuple[slice, Floats]]:
        return ((rows, best @ self._means) for rows, best in super().best())

    def mean_best(self) -> Floats:
        return super().mean_best() @ self._means if is_lazy(self._theta) else super().mean_best()


@dataclass(frozen=True, eq=False)
class _SlabReader:
    """Puts a run of scenarios in the order of the utilities, and adds them. `first` is the run's position."""

    recourse: Recourse
    scenarios: pd.Index
    dcps: Ints | slice
    alternatives: Ints | slice

    def realised(self, theta: Floats, first: int) -> Floats:
        theta = theta[:, self.dcps][:, :, self.alternatives]
        self._require_finite(theta, first)
        return theta + self.recourse.utilities

    def best(self, theta: Floats, first: int) -> Floats:
        utilities = self.recourse.utilities.T[:, None, :]
        best = np.empty(theta.shape[:2])

        def fill(block: slice) -> None:
            part = theta[block, self.dcps][:, :, self.alternatives]
            # With the alternatives first, the maximum runs over long rows, not over many short ones.
            realised = np.array(part.transpose(2, 0, 1), dtype=float, order="C")
            if not np.isfinite(realised).all():
                self._require_finite(part, first + block.start)
            realised += utilities
            np.fmax.reduce(realised, axis=0, out=best[block])

        in_threads(fill, row_blocks(len(theta), utilities.size))
        return np.maximum(best, 0, out=best) if self.recourse.opt_out else best

    def _require_finite(self, theta: Floats, first: int) -> None:
        recourse = self.recourse
        unusable = np.isinf(theta) | (np.isnan(theta) & ~np.isnan(recourse.utilities))
        if (cell := first_true_cell(unusable)) is not None:
            scenario, dcp, alternative = cell
            raise InputError(
                f"Scenario {quote(self.scenarios[first + scenario])} has the oscillation "
                f"{theta[scenario, dcp, alternative]} for alternative {quote(recourse.alternatives[alternative])} "
                f"at DCP {quote(recourse.dcps[dcp])}. Give a finite number for every available alternative."
            )


def require_tastes(mixture: Mixture, theta: Any) -> None:
    """Scenarios are added to the mean utilities, so those of a plain distribution would lose the spread of tastes."""
    how = "Draw them from the mixture, with sample(program.mixture, n) or from the same model and table."
    try:
        record = json.loads(theta.attrs["distribution"])
        kind, variance = record["kind"], float(record.get("taste_variance", 0))
    except (AttributeError, KeyError, TypeError, ValueError):
        warn(
            "The scenarios do not record where they come from. They are added to the mixture's mean utilities, so "
            "they must hold the spread of tastes as well as the oscillations, as those drawn from the mixture do."
        )
        return
    if kind != "mixture":
        raise InputError(f"The scenarios hold oscillations alone, and would leave out the spread of tastes. {how}")
    if record.get("tastes") != mixture.tastes:
        drawn = record.get("tastes")
        raise InputError(f"The scenarios have {drawn} tastes, but the problem has {mixture.tastes} ones. {how}")
    if not math.isclose(variance, mixture.components.taste_variance, rel_tol=1e-6, abs_tol=1e-18):
        warn(f"The scenarios come from another mixture, whose tastes have a different spread. {how}")


def _best_of_chunk(theta: Floats, reader: _SlabReader, weights: Floats | None, block_info: Any = None) -> Floats:
    start, stop = block_info[0]["array-location"][0]
    best = on_one_thread(reader.best, theta, start)
    if weights is not None:
        best *= weights[start:stop, None]
    return best[:, :, None]


def _three_dimensional(theta: Any) -> Any:
    if is_data_array(theta):
        if set(theta.dims) != set(_DIMENSIONS):
            raise InputError(f"The scenarios have the dimensions {theta.dims}, not {_DIMENSIONS}. {_HOW}")
        theta = theta.transpose(*_DIMENSIONS)
    else:
        theta = theta if is_lazy(theta) else np.asarray(theta)
        if theta.ndim != 3:
            raise InputError(f"The scenarios have the shape {theta.shape}, not {_DIMENSIONS}. {_HOW}")
    if theta.dtype.kind not in "fiu":
        raise InputError(f"The scenarios hold {theta.dtype} values, not numbers. {_HOW}")
    if not len(theta):
        raise InputError(f"There are no scenarios. {_HOW}")
    if isinstance(theta, np.ndarray):
        refuse_na(theta, "The scenarios")
    return theta


def _weights(probabilities: Any, scenarios: pd.Index) -> Floats:
    if probabilities is None:
        return np.full(len(scenarios), 1 / len(scenarios))
    weights = aligned(probabilities, scenarios, "scenario", "The probability")
    if (k := first_true(weights < 0)) is not None:
        raise InputError(f"Scenario {quote(scenarios[k])} has the probability {weights[k]:g}. Give 0 or more.")
    if abs(weights.sum() - 1) > 1e-6:
        raise InputError(f"The scenarios' probabilities sum to {weights.sum():.9g}. Divide them by their sum.")
    return weights
