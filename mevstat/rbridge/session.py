"""Safe calls of R. It starts in this process only after a trial in another has gone well, and else runs by Rscript."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mevstat._core.component import Component
from mevstat.errors import SetupError
from mevstat.rbridge import embedded, rscript
from mevstat.rbridge.diagnosis import diagnose

_lock = threading.RLock()
_known: dict[str, Component] = {}


def require(packages: Sequence[str] = ("evd",)) -> dict[str, str]:
    """The versions of R, of rpy2 if it is used, and of these packages, or a SetupError with the first remedy."""
    needed = ("R", *packages)
    with _lock:
        # A failure is looked at anew each time, because the user may have repaired it since.
        if not all(name in _known and _known[name].works for name in needed):
            # Only these are loaded, since survival takes longer than R itself.
            _known.update(diagnose(packages, _known.get("rpy2") if "R" in _known and _known["R"].works else None))
        for name in needed:
            if not _known[name].works:
                raise SetupError(f"{_known[name].problem}. {_known[name].remedy}")
        return {name: _known[name].version or "unknown" for name in ("R", "rpy2", *packages) if _known[name].works}


def available(packages: Sequence[str] = ("evd",)) -> bool:
    try:
        require(packages)
    except SetupError:
        return False
    return True


def call(
    file: str,
    function: str,
    arguments: Mapping[str, Any],
    *,
    seed: np.random.SeedSequence | None = None,
    packages: Sequence[str] = ("evd",),
) -> Any:
    """Call a function of r/`file` from any thread. `seed` fills R's generator for this call alone."""
    state = None if seed is None else seed.generate_state(624).view(np.int32)
    with _lock:
        require(packages)
        if _known["rpy2"].works and not embedded.loads():
            _known["rpy2"] = replace(_known["rpy2"], problem="rpy2 does not load in this process")
        if _known["rpy2"].works:
            return embedded.call(file, function, arguments, state)
        return rscript.call(rscript.default() or "Rscript", file, function, arguments, state)
