"""Scenario tensors in Zarr folders, which Dask workers write and read in parallel."""

import json
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mevstat._core import extras
from mevstat._core.atomic import StrPath, unwritable, workplace
from mevstat._core.stored import refusing_damage
from mevstat.errors import InputError
from mevstat.io.tensors import RECORD, Described, ValuesOnDisk, from_stored

_CHUNK_ELEMENTS = 1 << 22


def is_zarr(path: StrPath) -> bool:
    return any(Path(path, name).is_file() for name in ("zarr.json", ".zgroup"))


def check_folder(path: StrPath, inputs: Iterable[StrPath | None] = ()) -> None:
    """Only scenarios that mevstat wrote are replaced, since a folder may hold anything."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {Path(path).parent} does not exist. Create it first.")
    if any(source is not None and Path(source).resolve().is_relative_to(target) for source in inputs):
        raise InputError(f"{path} is, or holds, an input of this run. Write elsewhere.")
    if target.exists() and not _holds_only_scenarios(target):
        raise InputError(f"{path} exists, and holds more than mevstat's scenarios. Remove it, or write elsewhere.")


def write_zarr(described: Described, path: StrPath) -> None:
    zarr = extras.require("zarr", "A .zarr store")
    extras.require("dask.array", "A .zarr store")
    theta = described.theta
    rows = theta.chunksizes["scenario"][0] if theta.chunks else max(1, _CHUNK_ELEMENTS * len(theta) // theta.size)
    values = theta.variable.chunk(dict.fromkeys(theta.dims, -1) | {"scenario": rows}).astype(float)
    dataset = xr.Dataset({"theta": (theta.dims, values.data, {RECORD: described.record})}, described.coordinates())
    # Noise does not compress. The checksum finds a damaged chunk, and a lost one reads as NaN.
    encoding = {"theta": {"compressors": [zarr.codecs.Crc32cCodec()], "fill_value": np.nan}}
    with _atomic_folder(path) as partial:
        dataset.to_zarr(partial, mode="w", zarr_format=3, consolidated=False, encoding=encoding)


def read_zarr(path: StrPath, variable: str | None) -> xr.DataArray:
    extras.require("zarr", "A .zarr store")
    array = extras.require("dask.array", "A .zarr store")
    source = str(path)

    def chunked(stored: xr.DataArray) -> Any:
        chunks = stored.encoding.get("chunks") or "auto"
        return array.from_array(
            ValuesOnDisk(stored.variable, source, "Zarr store"), chunks, name=False, meta=np.empty((0,) * stored.ndim)
        )

    with refusing_damage(source, "Zarr store"):
        dataset = xr.open_zarr(Path(path).resolve(), chunks=None, consolidated=False, decode_times=False)
        return from_stored(dataset, variable, source, chunked)


def _holds_only_scenarios(folder: Path) -> bool:
    try:
        record = json.loads(json.loads((folder / "theta" / "zarr.json").read_bytes())["attributes"][RECORD])
        labels = {level["column"] for dimension in record["dimensions"] for level in dimension["labels"]}
        return {entry.name for entry in folder.iterdir()} <= {"zarr.json", "theta", "probability", *labels}
    except (OSError, ValueError, KeyError, TypeError):
        return False


@contextmanager
def _atomic_folder(path: StrPath) -> Iterator[Path]:
    check_folder(path)
    target = Path(path).resolve()
    former = target.with_name(f".former-{secrets.token_hex(6)}.zarr")
    try:
        with workplace(target.parent, ".zarr") as (partial, require_intact):
            yield partial
            require_intact()
            try:
                if target.exists():  # a folder cannot be renamed over another
                    target.rename(former)
                partial.rename(target)
            finally:
                if former.exists():  # put it back if it was not replaced, and otherwise where it will be removed
                    former.rename(partial if target.exists() else target)
    except OSError as error:
        raise unwritable(Path(path), error) from None
