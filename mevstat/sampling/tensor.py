"""Labelled scenario tensors that record how they were drawn."""

import json
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import pandas as pd
import xarray as xr

from mevstat._core.checks import require_memory, whole_number
from mevstat._core.seeds import Seed, as_stored_seed
from mevstat._core.types import Labels, Progress, SamplerName
from mevstat._version import __version__
from mevstat.errors import InputError, argument, quote_some
from mevstat.mev.distributions import MEV
from mevstat.mev.labels import as_index
from mevstat.mev.mixture import MixedMEV, Mixture
from mevstat.mev.noise import Distributions, Noise
from mevstat.mev.records import from_record, to_record
from mevstat.sampling.lazy import Chunks, lazy_scenarios
from mevstat.sampling.mixture_stream import MixtureStream
from mevstat.sampling.stream import Stream


def sample(
    mev: Distributions | Mixture,
    n: int,
    *,
    alternatives: Labels | None = None,
    dcps: Labels | None = None,
    sampler: SamplerName = "numpy",
    seed: Seed = None,
    chunks: Chunks | None = None,
    progress: Progress | None = None,
) -> xr.DataArray:
    """Draw scenarios of the oscillations θ, the random parts of the utilities.

    The draws are exact. A longer sample from the same seed begins with the shorter one.

    Parameters
    ----------
    mev : MEV, a dict, Series or list of them, or Mixture
        One distribution, or one for each discrete choice problem (DCP). A mixture brings its own DCPs and
        alternatives. Its scenarios also hold the drawn tastes' departure from the mean utilities, so that
        `mixture.mean()` plus a scenario is what the DCPs see (of costs, the mean less the scenario).
    n : int
        The number of scenarios.
    alternatives : list of labels or int, optional
        The alternatives, or their number. The default is the members of the nests of a single distribution.
    dcps : list of labels or int, optional
        The DCPs, or their number. Each gets draws of its own. The default is those that `mev` lists, if any.
    sampler : {"numpy", "evd", "evd-alog"}, default "numpy"
        "numpy" follows Stephenson (2003), and takes any nests. "evd" calls R's evd package nest by nest, and
        "evd-alog" makes the paper's single call of it. Those two need R, and take one level of nests.
    seed : int, Generator or None, optional
        The seed of the draws. None takes a fresh one.
    chunks : int, dict or "auto", optional
        Makes the result a lazy Dask array, with the same values, which may be larger than memory. Give the number
        of scenarios in a chunk, a dict of chunk sizes by dimension, or "auto".
    progress : callable, optional
        Called with (done, total) while drawing. It is not called for a lazy result.

    Returns
    -------
    DataArray
        θ by (scenario, dcp, alternative), or by (scenario, alternative) if there are no DCPs. Its `attrs` record
        the seed as a whole number, the sampler and the distribution.

    Examples
    --------
    >>> import mevstat as ms
    >>> ms.sample(ms.Logit(), 1000, alternatives=["truck", "van"], dcps=3, seed=1).shape
    (1000, 3, 2)
    """
    count = whole_number(n, "The number of scenarios", least=1)
    seed = as_stored_seed(seed)
    if isinstance(mev, MixedMEV):
        raise InputError("The tastes of this model vary, so its scenarios depend on the utilities. Pass the mixture.")
    if isinstance(mev, Mixture):
        mev = _lined_up(mev, dcps, alternatives)
        dcps, alternatives = mev.index, mev.columns
    if dcps is None and not isinstance(mev, MEV):
        dcps = _dcps_of(mev)
    if alternatives is None:
        alternatives = _members_of(mev)
    rows, columns = as_index(1 if dcps is None else dcps, "DCP"), as_index(alternatives, "alternative")
    require_memory(
        8 * (count if chunks is None else 1) * len(rows) * len(columns),
        f"A tensor of {count:,} scenarios × {len(rows):,} DCPs × {len(columns):,} alternatives",
        f"Draw fewer scenarios, or draw them in chunks, with {argument('chunks', 'auto')} or into a .zarr file. "
        "The closed form needs no scenarios.",
    )
    law = mev if isinstance(mev, Mixture) else Noise.assign(mev, rows, columns)
    stream = MixtureStream(law, sampler, seed, count) if isinstance(law, Mixture) else Stream(law, sampler, seed, count)
    theta = stream.scenarios(0, count, progress) if chunks is None else lazy_scenarios(stream, count, chunks)
    tensor = xr.DataArray(
        # Without `fastpath`, xarray imports Dask's arrays to inspect the values, which takes longer than most samples.
        xr.Variable(("scenario", "dcp", "alternative"), theta, fastpath=True),
        name="theta",
        attrs={
            "distribution": json.dumps(noise_record(law)),
            "sampler": sampler,
            "seed": seed,
            "mevstat_version": __version__,
        },
    )
    # A dimension given as a count gets no labels, so that it lines up with any table by position.
    for dimension, given, index in (("dcp", dcps, rows), ("alternative", alternatives, columns)):
        if given is not None and not isinstance(given, Integral):
            tensor = tensor.assign_coords(_coordinate(dimension, index))
    return tensor.isel(dcp=0) if dcps is None else tensor


def recorded_distribution(theta: xr.DataArray) -> Distributions | None:
    """The distribution that `sample` noted on a tensor, with the alternatives named by text as in a table.

    It is None for a mixture, whose record lacks the tables.
    """
    try:
        record = json.loads(theta.attrs["distribution"], object_hook=_with_text_label)
        if record["kind"] == "mixture":
            return None
        if record["kind"] != "per-dcp":
            return from_record(record)
        distinct = [from_record(one) for one in record["distributions"]]
        each = [distinct[number] for number in record["of_dcp"]]
        return dict(zip(theta.indexes["dcp"], each, strict=True)) if "dcp" in theta.indexes else each
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError("The record of its distribution does not fit the scenarios. Draw them anew.") from None


def _lined_up(mixture: Mixture, dcps: Labels | None, alternatives: Labels | None) -> Mixture:
    mixture.require_finite()
    if alternatives is not None and not as_index(alternatives, "alternative").equals(mixture.columns):
        raise InputError(
            f"The mixture has the alternatives {quote_some(mixture.columns)}. Leave out {argument('alternatives')}."
        )
    return mixture if dcps is None else mixture.select(dcps)


def _with_text_label(entry: dict[str, Any]) -> dict[str, Any]:
    return entry | {"alternative": str(entry["alternative"])} if "alternative" in entry else entry


def _coordinate(dimension: str, index: pd.Index) -> Any:
    if isinstance(index, pd.MultiIndex):
        return xr.Coordinates.from_pandas_multiindex(index, dimension)
    plain = index.inferred_type in ("string", "integer")
    return {dimension: xr.Variable(dimension, index.to_numpy(), fastpath=plain)}


def _dcps_of(mev: Any) -> Labels:
    if isinstance(mev, Mapping | pd.Series):
        return list(mev.keys())
    return len(mev) if isinstance(mev, list | tuple) else 1


def _members_of(mev: Any) -> Labels:
    if isinstance(mev, MEV):
        return mev.alternative_labels(None)
    raise InputError(f"Pass a distribution such as Logit(), or one per DCP together with {argument('alternatives')}.")


def noise_record(noise: Noise | Mixture) -> dict[str, Any]:
    if isinstance(noise, Mixture):
        return to_record(noise)
    records = [to_record(mev) for mev in noise.distributions]
    if len(records) == 1:
        return records[0]
    return {"kind": "per-dcp", "distributions": records, "of_dcp": noise.group.tolist()}
