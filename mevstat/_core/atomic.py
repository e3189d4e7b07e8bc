"""Files are written whole or not at all, and never over an input."""

import errno
import os
import re
import secrets
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from mevstat.errors import InputError

StrPath = str | os.PathLike[str]

_PARTIAL = re.compile(r"(\.partial-[0-9a-f]{12})(\.[^.]+|-lock)?")


def check_output(path: StrPath, inputs: Iterable[StrPath | None] = ()) -> None:
    """Refuse a place that cannot or must not be written. Call it before the work that fills the file."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{target} is not a regular file. Name a file to write.")
        if not target.resolve().parent.is_dir():
            raise InputError(f"{target}: the folder {target.parent} does not exist. Create it first.")
        # Replacing needs only the folder's permission, which would override the file's own.
        if not all(os.access(p, os.W_OK) for p in (target.resolve().parent, target) if p.exists()):
            raise PermissionError(errno.EACCES, "")
        for source in inputs:
            if source is not None and target.exists() and Path(source).exists() and target.samefile(source):
                raise InputError(f"{target} is an input of this run. Write to another file.")
    except OSError as error:
        raise unwritable(target, error) from None


@contextmanager
def atomic_path(path: StrPath, inputs: Iterable[StrPath | None] = (), *, size: int = 0) -> Iterator[Path]:
    """Yield a hidden path beside `path`, with the same suffix, which replaces `path` once it is complete.

    A file that is known to need `size` bytes is refused at once where they are not free.
    """
    check_output(path, inputs)
    target = Path(path).resolve()
    try:
        with workplace(target.parent, Path(path).suffix) as (partial, require_intact):
            # Some network drives report a size of 0.
            if size and (disk := shutil.disk_usage(target.parent)).total and size > disk.free:
                raise OSError(errno.ENOSPC, "")
            partial.touch(exist_ok=False)
            yield partial
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, partial)
            require_intact()
            partial.replace(target)
    except OSError as error:
        raise unwritable(Path(path), error) from None


@contextmanager
def workplace(folder: Path, suffix: str) -> Iterator[tuple[Path, Callable[[], object]]]:
    """Yield a free hidden path in `folder`, and a check that raises OSError if another process has cleared it.

    Whatever is at that path is removed afterwards. A killed process cannot do so, but the system releases its lock,
    and by that the next writer in the folder knows what it may clear.
    """
    _clear_leftovers(folder)
    while True:
        stem = f".partial-{secrets.token_hex(6)}"
        lock, partial = folder / f"{stem}-lock", folder / f"{stem}{suffix}"
        try:
            with lock.open("xb") as held:
                with suppress(OSError):  # a drive without locks, on which nothing is cleared either
                    _lock(held, wait=True)
                if lock.exists():  # or else it was cleared in the moment before it was locked
                    yield partial, lock.stat
                    return
        finally:
            _remove(partial)
            _remove(lock)


def _clear_leftovers(folder: Path) -> None:
    names: list[str] = []
    with suppress(OSError):  # a folder may be open to writing only
        names = os.listdir(folder)
    for found in filter(None, map(_PARTIAL.fullmatch, names)):
        lock = folder / f"{found[1]}-lock"
        with suppress(OSError):  # its writer is still at work, or it is another user's
            if sys.platform == "win32":  # refuses while the file is open
                lock.unlink(missing_ok=True)
            elif lock.exists():
                with lock.open("rb+") as held:
                    _lock(held, wait=False)
                    lock.unlink()
            _remove(folder / found[0])


def _lock(file: IO[bytes], wait: bool) -> None:
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()


def write_text(path: StrPath, text: str, inputs: Iterable[StrPath | None] = ()) -> None:
    with atomic_path(path, inputs) as partial:
        partial.write_text(text, encoding="utf-8", newline="")


def unwritable(path: Path, error: OSError) -> InputError:
    reason = os.strerror(error.errno) if error.errno else str(error)
    remedy = "free space or write" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "write"
    return InputError(f"{path} cannot be written: {reason}. Nothing was changed; {remedy} elsewhere.")
