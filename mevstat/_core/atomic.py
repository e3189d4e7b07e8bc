"""Files are written whole or not at all, and never over an input."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mevstat.errors import InputError

StrPath = str | os.PathLike[str]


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
    partial = target.with_name(f".partial-{secrets.token_hex(6)}{Path(path).suffix}")
    try:
        # Some network drives report a size of 0.
        if size and (disk := shutil.disk_usage(target.parent)).total and size > disk.free:
            raise OSError(errno.ENOSPC, "")
        partial.touch(exist_ok=False)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise unwritable(Path(path), error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: StrPath, text: str, inputs: Iterable[StrPath | None] = ()) -> None:
    with atomic_path(path, inputs) as partial:
        partial.write_text(text, encoding="utf-8", newline="")


def unwritable(path: Path, error: OSError) -> InputError:
    reason = os.strerror(error.errno) if error.errno else str(error)
    remedy = "free space or write" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "write"
    return InputError(f"{path} cannot be written: {reason}. Nothing was changed; {remedy} elsewhere.")
