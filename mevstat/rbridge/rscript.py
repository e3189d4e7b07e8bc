"""R in a process of its own. It needs no rpy2, so it serves any R, and several at once.

One process for each Rscript stays open, and answers calls until Python ends. Values travel in files, in the binary
form that r/bridge.R describes, and come back as they do from `embedded`.
"""

import atexit
import filecmp
import os
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from mevstat._core.resources import shipped
from mevstat.errors import MevstatError
from mevstat.rbridge import embedded

_NULL, _LIST, _DOUBLE, _INTEGER, _LOGICAL, _TEXT = range(6)
_DONE = b"mevstat is done"
_lock = threading.RLock()
_running: dict[tuple[int, str], "_Process"] = {}


def default() -> str | None:
    """The Rscript of R_HOME if that is set, or else the first on the PATH."""
    home = os.environ.get("R_HOME")
    return shutil.which("Rscript", path=str(Path(home, "bin")) if home else None)


def call(program: str, file: str, function: str, arguments: Mapping[str, Any], state: np.ndarray | None = None) -> Any:
    """Call a function of r/`file` in the R of this Rscript. Arguments travel as values, never as code."""
    key = (os.getpid(), program)  # a forked worker must not share its parent's process
    request = {"file": file, "name": function, "arguments": arguments, "state": state}
    with _lock:
        if key not in _running:
            _running[key] = _Process(program)
        try:
            answer = _running[key].ask(request)
        except BaseException:  # after Ctrl-C, R would still be at work on this call
            _running.pop(key).close(patience=0)
            raise
    return embedded.value_of(answer, function)


@atexit.register
def close_all() -> None:
    for key in [key for key in _running if key[0] == os.getpid()]:
        _running.pop(key).close(patience=2)


class _Process:
    def __init__(self, program: str) -> None:
        self._program = program
        serve = "folder <- commandArgs(TRUE); source(file.path(folder, 'bridge.R')); mevstat_serve(folder)"
        try:
            # A .Rprofile may print, prompt or quit.
            self._process = subprocess.Popen(
                [program, "--no-init-file", "-e", serve, str(shipped("r"))],
                env=_environment(program),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                bufsize=0,
                start_new_session=True,  # Ctrl-C at Python's prompt must not end an idle R
            )
        except OSError as error:
            raise MevstatError(f"{program} does not start ({error.strerror}).") from None

    def ask(self, request: Mapping[str, Any]) -> Any:
        assert self._process.stdin and self._process.stdout
        with tempfile.TemporaryDirectory(prefix="mevstat-") as folder:
            path, last = Path(folder, "values"), b"it printed nothing"
            with path.open("wb") as file:
                _write(file, request)
            with suppress(OSError):  # if R has ended, its output says why
                self._process.stdin.write(os.fsencode(path) + b"\n")
            for line in self._process.stdout:
                if line.strip() == _DONE:
                    with path.open("rb") as file:
                        return _read(file)
                last = line.strip() if line.strip() not in (b"", b"Execution halted") else last
        raise MevstatError(f"{self._program} ended without an answer ({last.decode(errors='replace')[:300]}).")

    def close(self, patience: float) -> None:
        with self._process, suppress(OSError):
            assert self._process.stdin
            try:
                self._process.stdin.write(b"\n")
                self._process.wait(patience)
            except subprocess.TimeoutExpired:
                self._process.kill()


def _environment(program: str) -> dict[str, str]:
    """Ours, without what another R has set. With that R's folders, this one would load the wrong packages."""
    variables = embedded.environment_without_r()
    if home := variables.get("R_HOME"):
        own = shutil.which("Rscript", path=str(Path(home, "bin")))
        if own is None or not filecmp.cmp(own, program, shallow=False):  # an Rscript holds the path of its R
            return {name: value for name, value in variables.items() if not name.startswith("R_")}
    return variables


def _write(file: IO[bytes], value: Any) -> None:
    """None is NULL, a mapping a named list, a list or tuple a list, and an array a vector or array."""

    def integers(*numbers: int) -> None:
        file.write(np.array(numbers, dtype=np.intc).tobytes())

    if value is None:
        integers(_NULL, 0, 0)
    elif isinstance(value, Mapping | list | tuple):
        integers(_LIST, len(value), 0)
        _write(file, np.array(list(value)) if isinstance(value, Mapping) and value else None)
        for item in value.values() if isinstance(value, Mapping) else value:
            _write(file, item)
    else:
        array = np.asarray(value)
        kind = {"f": _DOUBLE, "i": _INTEGER, "u": _INTEGER, "b": _LOGICAL}.get(array.dtype.kind, _TEXT)
        shape, flat = array.shape if array.ndim > 1 else (), array.ravel(order="F")
        integers(kind, array.size, len(shape), *shape)
        if kind == _TEXT:
            texts = [str(item).encode() for item in flat]
            integers(*map(len, texts))
            file.write(b"".join(texts))
        else:
            file.write(flat.astype(float if kind == _DOUBLE else np.intc, casting="same_kind").tobytes())


def _read(file: IO[bytes]) -> Any:
    """Numbers and logicals give arrays, text a list of str, and a list a dict if it has names."""
    kind, size, rank = np.fromfile(file, np.intc, 3).tolist()
    shape = np.fromfile(file, np.intc, rank).tolist() or [size]
    if kind == _NULL:
        return None
    if kind == _LIST:
        names, items = _read(file), [_read(file) for _ in range(size)]
        return items if names is None else dict(zip(names, items, strict=True))
    if kind == _TEXT:
        return [file.read(length).decode(errors="replace") for length in np.fromfile(file, np.intc, size).tolist()]
    values = np.fromfile(file, float if kind == _DOUBLE else np.intc, size).reshape(shape, order="F")
    return values.astype(bool) if kind == _LOGICAL else values
