"""Safe calls of R: it starts here only after a trial in another process has gone well."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mevstat._core.component import Component
from mevstat.errors import SetupError
from mevstat.rbridge import embedded
from mevstat.rbridge.diagnosis import diagnose

_lock = threading.RLock()
_known: dict[str, Component] = {}


def require(packages: Sequence[str] = ("evd",)) -> dict[str, str]:
    """The versions of R, rpy2 and these packages, or a SetupError with the first remedy."""
    needed = ("R", "rpy2", *packages)
    with _lock:
        # A failure is looked at anew each time, because the user may have repaired it since.
        if not all(name in _known and _known[name].works for name in needed):
            _known.update(diagnose(packages))  # only these, since survival takes longer to load than R itself
        for name in needed:
            if not _known[name].works:
                raise SetupError(f"{_known[name].problem}. {_known[name].remedy}")
        return {name: _known[name].version or "unknown" for name in needed}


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
        return embedded.call(file, function, arguments, state)
