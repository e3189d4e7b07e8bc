"""Optimal decisions under Multivariate Extreme Value (MEV) choices, without scenarios."""

import sys as _sys

import lazy_loader

from mevstat._version import __version__ as __version__

# The public names are listed in __init__.pyi. Each loads on first use, so the import is instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

if "rpycall" in _sys.modules:  # reticulate runs this Python
    from mevstat._core import reticulate as _reticulate

    _reticulate.explain_dfidx()
