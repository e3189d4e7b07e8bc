"""Open a user's file: its limits, its compression and its kind."""

import bz2
import gzip
import io
import lzma
import mmap
import os
import stat
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from mevstat._core.atomic import StrPath
from mevstat._core.checks import require_memory
from mevstat._core.stored import refusing_damage
from mevstat.errors import InputError

Content = bytes | mmap.mmap

MAX_BYTES = 8 * 10**9
_STEP = 1 << 26
_LARGE = 1 << 22
# Reading holds the bytes, the cells and the numbers at once.
_MEMORY_PER_BYTE = 4

_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_KINDS = {
    "workbook": (b"PK\x03\x04",),
    "old workbook": (b"\xd0\xcf\x11\xe0",),
    "parquet": (b"PAR1\x15", b"PAR1\x00"),
    "rds": (b"X\n\x00\x00", b"B\n\x02\x00", b"B\n\x03\x00", b"A\n2\n", b"A\n3\n", b"A\r\n2\r", b"A\r\n3\r"),
    "rdata": tuple(b"RD%c%d%c" % (form, n, end) for form in b"XAB" for n in (2, 3) for end in b"\r\n"),
    "netcdf": (b"\x89HDF\r\n", b"CDF\x01", b"CDF\x02", b"CDF\x05"),
    "zstd": (b"\x28\xb5\x2f\xfd",),
}


def kind_of(data: Content) -> str:
    """The kind of a file by its first bytes, since suffixes are often wrong."""
    return next((kind for kind, marks in _KINDS.items() if data[:16].startswith(marks)), "text")


def peek(path: StrPath, size: int = 16, *, unpack: bool = False) -> bytes:
    """The first bytes of a regular file. Anything else gives none, so that a pipe is not used up."""
    try:
        if Path(path).is_file():
            with open(path, "rb") as file:
                opener = _decompressor(file.peek(16)) if unpack else None
                return (opener(file) if opener else file).read(size)
    except (OSError, ValueError, EOFError, zlib.error, lzma.LZMAError):
        pass
    return b""


def read_content(path: StrPath) -> Content:
    """The content of a file or pipe, unpacked if it is compressed. Large, plain text comes as a memory map."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The file is given as a {type(path).__name__}. Give its path.")
    try:
        status = os.stat(path)
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            raise InputError(f"{path} is a folder or a device. Name a file.")
        check_size(status.st_size, str(path))
        with open(path, "rb") as file:
            data = _read_file(file, status.st_size) if status.st_size else _read_stream(file, str(path))
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the file and its rights.") from None
    if opener := _decompressor(data):
        with refusing_damage(str(path), "compressed file"), opener(io.BytesIO(data)) as stream:
            data = _read_stream(stream, str(path))
    if not data:
        raise InputError(f"{path} is empty. Save it again.")
    return data


def check_size(size: int, source: str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{source} holds more than the limit of {MAX_BYTES / 1e9:g} GB. "
            "Split it, or keep scenarios in a netCDF file."
        )
    require_memory(size * _MEMORY_PER_BYTE, f"Reading {source}", "Use a smaller file, or more memory.")


def _decompressor(data: Content) -> Callable[[IO[bytes]], Any] | None:
    return next((opener for mark, opener in _COMPRESSIONS.items() if data[:16].startswith(mark)), None)


def _read_file(file: io.BufferedReader, size: int) -> Content:
    """Large text goes into huge pages, which fill in less than half the time of a bytes object."""
    head = file.peek(16)
    if size >= _LARGE and hasattr(mmap, "MADV_HUGEPAGE") and kind_of(head) == "text" and not _decompressor(head):
        memory = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
        with suppress(OSError):  # a kernel without huge pages
            memory.madvise(mmap.MADV_HUGEPAGE)
        if file.readinto(memory) == size and not file.peek(1):
            return memory
        file.seek(0)  # the file changed its size meanwhile
    return file.read()


def _read_stream(stream: IO[bytes], source: str) -> bytes:
    parts, size = [], 0
    while part := stream.read(_STEP):
        parts.append(part)
        size += len(part)
        check_size(size, source)
    return b"".join(parts)
