"""Open a user's file: its limits, its compression and its kind."""

import bz2
import gzip
import io
import lzma
import mmap
import os
import re
import stat
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from mevstat._core.atomic import StrPath
from mevstat._core.checks import require_memory
from mevstat._core.stored import naming_limits, refusing_damage
from mevstat.errors import InputError
from mevstat.tables.read.archives import catalog_among, choose_member, is_workbook, likely_members
from mevstat.tables.read.options import TableOptions

Content = bytes | mmap.mmap

MAX_BYTES = 8 * 10**9
_STEP = 1 << 26
_LARGE = 1 << 22
_HEAD = 512
# Reading holds the bytes, the cells and the numbers at once.
_MEMORY_PER_BYTE = 4

_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
# What each kind of file starts with.
_KINDS = {
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "xls": rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00..\x10\x00",
    "parquet": rb"PAR1[\x15\x00]",
    "rds": rb"X\n\x00\x00|B\n[\x02\x03]\x00|A\n[23]\n|A\r\n[23]\r",
    "rdata": rb"RD[XAB][23][\r\n]",
    "netcdf": rb"\x89HDF\r\n|CDF[\x01\x02\x05]",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]@\(#\)",
    "por": rb".{40}ASCII SPSS PORT FILE|.{456,476}SPSSPORT",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "sas7bcat": rb"\x00{12}\xc2\xea\x81\x63",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "cport": rb"\*\*COMPRESSED\*\*",
}


@dataclass(frozen=True)
class Opened:
    """The content of a file, unpacked. `options` lacks the sheet if that served to choose a file in an archive."""

    data: Content
    source: str
    options: TableOptions
    catalog: Content | None = None  # the value labels of a SAS file, which are a file of their own


def kind_of(data: Content) -> str:
    """The kind of a file by its first bytes, since suffixes are often wrong."""
    head = data[:_HEAD]
    return next((kind for kind, start in _KINDS.items() if re.match(start, head, re.DOTALL)), "text")


def peek(path: StrPath, size: int = _HEAD, *, unpack: bool = False) -> bytes:
    """The first bytes of a regular file. Anything else gives none, so that a pipe is not used up."""
    with suppress(OSError, ValueError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile):
        if Path(path).is_file():
            with open(path, "rb") as file:
                stream: Any = file
                if unpack and kind_of(file.peek(_HEAD)) == "zip":
                    archive = zipfile.ZipFile(file)
                    if is_workbook(archive) or len(members := likely_members(archive)) != 1:
                        return b""
                    stream = archive.open(members[0])
                opener = _decompressor(stream.peek(_HEAD)) if unpack else None
                return bytes((opener(stream) if opener else stream).read(size))
    return b""


def read_content(path: StrPath) -> Content:
    """The content of a file or pipe, unpacked if it is compressed. Large, plain text comes as a memory map."""
    return open_file(path, TableOptions()).data


def open_file(path: StrPath, options: TableOptions) -> Opened:
    """As `read_content`, for a reader with options: `options.sheet` may name one of the files in a zip archive."""
    opened = Opened(_unpacked(read_bytes(path), str(path)), str(path), options)
    if kind_of(opened.data) == "zip":
        opened = _from_archive(opened)
    elif kind_of(opened.data) == "sas7bdat":
        folder = Path(path).parent
        if name := catalog_among([file.name for file in folder.glob("*.[sS][aA][sS]7*")], Path(path).name):
            opened = replace(opened, catalog=read_bytes(folder / name))
    if not opened.data:
        raise InputError(f"{opened.source} is empty. Save it again.")
    return opened


def read_bytes(path: StrPath) -> Content:
    """A file or pipe as it is, if it is within the limits."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The file is given as a {type(path).__name__}. Give its path.")
    try:
        status = os.stat(path)
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            raise InputError(f"{path} is a folder or a device. Name a file.")
        check_size(status.st_size, str(path))
        with naming_limits(str(path)), open(path, "rb") as file:
            return _read_file(file, status.st_size) if status.st_size else _read_stream(file, str(path))
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the file and its rights.") from None


def check_size(size: int, source: str, whole: bool = True) -> None:
    """Refuse a file of `size` bytes, unpacked. Unless `whole`, these are only its first bytes."""
    if size > MAX_BYTES:
        raise InputError(
            f"{source} holds more than the limit of {MAX_BYTES / 1e9:g} GB. "
            "Split it, or keep scenarios in a netCDF file."
        )
    what = f"Reading {source}" if whole else f"Reading just the first {size / 1e9:.1f} GB of {source}"
    require_memory(size * _MEMORY_PER_BYTE, what, "Use a smaller file, or more memory.")


def _from_archive(opened: Opened) -> Opened:
    """The table in a zip archive. A workbook is one too, and stays as it is."""
    with refusing_damage(opened.source, "workbook or zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(opened.data))
        if is_workbook(archive):
            return opened
        member, options = choose_member(archive, opened.source, opened.options)
        source = f"{opened.source}, file {member.filename!r}"

        def content(entry: zipfile.ZipInfo) -> Content:
            check_size(entry.file_size, source)
            return _unpacked(archive.read(entry), source)

        data = content(member)
        catalog = catalog_among(archive.namelist(), member.filename) if kind_of(data) == "sas7bdat" else None
        return Opened(data, source, options, content(archive.getinfo(catalog)) if catalog else None)


def _unpacked(data: Content, source: str) -> Content:
    opener = _decompressor(data)
    if opener is None:
        return data
    with refusing_damage(source, "compressed file"):
        packed = io.BytesIO(data)
        with opener(packed) as stream:
            first = stream.read(_STEP)
            try:
                check_size(len(first) * len(data) // packed.tell(), source)
            except InputError:
                # At this rate the file will not fit. Measuring it tells for certain, and takes no memory.
                size = len(first)
                while part := stream.read(_STEP):
                    check_size(size := size + len(part), source, whole=False)
            else:
                return _read_stream(stream, source, first)
        with opener(io.BytesIO(data)) as stream:
            return _read_stream(stream, source)


def _decompressor(data: Content) -> Callable[[IO[bytes]], Any] | None:
    return next((opener for mark, opener in _COMPRESSIONS.items() if data[:16].startswith(mark)), None)


def _read_file(file: io.BufferedReader, size: int) -> Content:
    """Large text goes into huge pages, which fill in less than half the time of a bytes object."""
    head = file.peek(_HEAD)
    if size >= _LARGE and hasattr(mmap, "MADV_HUGEPAGE") and kind_of(head) == "text" and not _decompressor(head):
        memory = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
        with suppress(OSError):  # a kernel without huge pages
            memory.madvise(mmap.MADV_HUGEPAGE)
        if file.readinto(memory) == size and not file.peek(1):
            return memory
        file.seek(0)  # the file changed its size meanwhile
    return file.read()


def _read_stream(stream: IO[bytes], source: str, first: bytes = b"") -> bytes:
    parts, size = [], 0
    part = first or stream.read(_STEP)
    while part:
        parts.append(part)
        check_size(size := size + len(part), source, whole=False)
        part = stream.read(_STEP)
    return b"".join(parts)
