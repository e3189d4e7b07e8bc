"""A fresh interpreter, for what cannot be tried in the process of the tests."""

import sys

# Looking for garbage among the libraries, as they load and at the end, would take a fifth of a short run.
_SPARING = "import atexit, gc; gc.set_threshold(50_000); atexit.register(gc.freeze)\n"


def python_running(code):
    """The command that runs this code."""
    return [sys.executable, "-c", _SPARING + code]
