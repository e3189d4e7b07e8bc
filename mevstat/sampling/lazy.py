"""Scenario tensors as Dask arrays. Each chunk is drawn where and when it is needed."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np

from mevstat._core.arrays import Floats, on_one_thread
from mevstat._core.checks import one_of, require_memory, whole_number
from mevstat._core.extras import require
from mevstat.sampling.mixture_stream import MixtureStream
from mevstat.sampling.stream import Stream

# The scenarios in a chunk, the chunk sizes by dimension, or "auto".
Chunks: TypeAlias = int | Literal["auto"] | Mapping[str, int]
_DIMENSIONS = ("scenario", "dcp", "alternative")
_AUTO_ELEMENTS = 1 << 23


def lazy_scenarios(stream: Stream | MixtureStream, count: int, chunks: Chunks) -> Any:
    array = require("dask.array", "A chunked tensor")
    sizes = _sizes(chunks, stream.shape)
    step = min(sizes[0], count)
    require_memory(
        8 * step * stream.shape[0] * stream.shape[1], f"A chunk of {step:,} scenarios", "Use smaller chunks."
    )
    runs = array.core.normalize_chunks((step, -1, -1), (count, *stream.shape))
    shared = require("dask", "A chunked tensor").delayed(stream, traverse=False)
    return array.map_blocks(_draw, shared, chunks=runs, meta=np.empty((0, 0, 0))).rechunk((step, *sizes[1:]))


def _draw(stream: Stream | MixtureStream, block_info: Any = None) -> Floats:
    start, stop = block_info[None]["array-location"][0]
    return on_one_thread(stream.scenarios, start, stop)


def _sizes(chunks: Chunks, shape: tuple[int, int]) -> list[int]:
    sizes = dict(zip(_DIMENSIONS, (max(1, _AUTO_ELEMENTS // (shape[0] * shape[1])), *shape), strict=True))
    if chunks != "auto":
        for name, size in (chunks if isinstance(chunks, Mapping) else {"scenario": chunks}).items():
            sizes[one_of(name, "A dimension to chunk", _DIMENSIONS)] = whole_number(size, "A chunk size", least=1)
    return list(sizes.values())
