"""Scenario tensors in netCDF files, written a slab at a time and read lazily when large."""

import io
import json
import math
import os
import re
import struct
import warnings
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr
from xarray.core import indexing

from mevstat._core.atomic import StrPath, atomic_path
from mevstat._core.checks import require_memory
from mevstat._core.stored import refusing_damage
from mevstat.io.tensors import RECORD, Described, ValuesOnDisk, from_stored
from mevstat.tables.read.files import peek

LAZY_BYTES = 1 << 26
_HEAD_BYTES = 1 << 24
_CHUNK_ELEMENTS = 1 << 16
_SLAB_ELEMENTS = 1 << 22


class _DeferredErrorFile(io.FileIO):
    """A file that holds back a failed write until the end, because HDF5 can crash while it handles one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


def write_netcdf(described: Described, path: StrPath) -> None:
    with atomic_path(path, size=8 * described.theta.size) as partial, _DeferredErrorFile(partial, "r+") as file:
        try:
            # From HDF5 1.8 on, the file's own structures carry checksums.
            with h5netcdf.File(file, "w", libver=("v108", "latest")) as store:
                _fill(store, described, file)
        except Exception:
            if file.failure is None:
                raise
        if file.failure:
            raise file.failure


def _fill(store: Any, described: Described, file: _DeferredErrorFile) -> None:
    theta = described.theta
    store.dimensions = dict(theta.sizes)
    coordinates = described.coordinates()
    for name, (dimension, labels) in coordinates.items():
        if labels.dtype == object:
            # Strings of variable length live where HDF5 keeps no checksum, so text is an array of characters.
            encoded = np.array([label.encode() for label in labels])
            store.dimensions[f"{name}_bytes"] = encoded.itemsize
            characters = encoded.view("S1").reshape(len(encoded), -1)
            text = store.create_variable(name, (dimension, f"{name}_bytes"), data=characters, fletcher32=True)
            text.attrs["_Encoding"] = np.bytes_("utf-8")
        else:
            store.create_variable(name, (dimension,), data=labels, fletcher32=True)
    width = theta.size // len(theta)
    rows = min(len(theta), max(1, _CHUNK_ELEMENTS // width))
    rows = math.ceil(len(theta) / math.ceil(len(theta) / rows))  # so that the last chunk wastes no room
    values = store.create_variable("theta", theta.dims, float, chunks=(rows, *theta.shape[1:]), fletcher32=True)
    step = rows * max(1, _SLAB_ELEMENTS // (rows * width))
    for start in range(0, len(theta), step):
        if file.failure is None:
            values[start : start + step] = np.asarray(theta.variable[start : start + step], dtype=float)
    # The record has these too. They are repeated for those who open the file with xarray or ncdf4.
    for name in ("distribution", "sampler", "seed", "mevstat_version"):
        if isinstance(theta.attrs.get(name), str | int | np.integer):
            values.attrs[name] = theta.attrs[name]
    if beside := [name for name in coordinates if name not in theta.dims]:
        values.attrs["coordinates"] = np.bytes_(" ".join(beside))
    values.attrs[RECORD] = np.bytes_(json.dumps(json.loads(described.record)))


def read_netcdf(path: StrPath, variable: str | None) -> xr.DataArray:
    source = str(path)
    with refusing_damage(source, "netCDF file"), warnings.catch_warnings(action="ignore"):
        store = _open_store(os.path.abspath(path))
        try:
            dataset = xr.open_dataset(store, cache=False, decode_times=False, decode_timedelta=False)
            theta = from_stored(
                dataset,
                variable,
                source,
                lambda array: indexing.LazilyIndexedArray(_LazyValues(array.variable, source)),
            )
            if theta.nbytes <= LAZY_BYTES:
                theta.load()
        finally:
            store.close()  # xarray opens it again for each lazy read
    theta.set_close(store.close)
    return theta


def _open_store(path: str) -> Any:
    """A store that we can close. open_dataset may leave a damaged file open, and HDF5 then ignores its repair."""
    if peek(path).startswith(b"CDF"):
        return xr.backends.ScipyDataStore(path)
    _check_hdf5(path)
    return xr.backends.H5NetCDFStore.open(path, phony_dims="access")


def _check_hdf5(path: StrPath) -> None:
    """Catch the damage on which HDF5 loops for ever, and that on which h5netcdf prints a traceback."""
    head = peek(path, _HEAD_BYTES)
    # A global heap has no checksum. Each object in it has an index and a size, and must lead to the next.
    for heap in re.finditer(rb"GCOL\x01\0\0\0(.{8})", head, re.DOTALL):
        place, end = heap.end(), min(len(head), heap.start() + int.from_bytes(heap[1], "little"))
        while place + 16 <= end:
            index, size = struct.unpack_from("<H6xQ", head, place)
            if index == size == 0:
                raise ValueError("a heap is broken")
            place += 16 + -(-size // 8) * 8 if index else size
    with h5py.File(path) as file:
        dict(file.attrs)


class _LazyValues(xr.backends.BackendArray):
    """Lets xarray index the values on disk, and refuses a part that would not fit in memory."""

    def __init__(self, variable: xr.Variable, source: str) -> None:
        self.values = ValuesOnDisk(variable, source, "netCDF file")
        self.shape, self.dtype = self.values.shape, self.values.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        size = 8 * self.values.variable[key].size
        require_memory(size, f"Loading {self.values.source}", "Take a slice of the scenarios at a time.")
        return self.values[key]
