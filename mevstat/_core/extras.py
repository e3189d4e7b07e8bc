"""Dask and Zarr are optional. This module recognises Dask objects without importing Dask, and imports on demand."""

import sys
from importlib import import_module
from typing import Any

from mevstat.errors import SetupError


def is_lazy(value: object) -> bool:
    """Whether this is a Dask array or table, or an xarray object that holds one."""
    dask = sys.modules.get("dask")
    return dask is not None and hasattr(dask, "is_dask_collection") and bool(dask.is_dask_collection(value))


def require(module: str, purpose: str) -> Any:
    """Import a module of the `dask` extra, or say how to install it. `purpose` starts the sentence of the error."""
    try:
        return import_module(module)
    except ImportError:
        raise SetupError(f"{purpose} needs {module}, which is missing. Run: pip install 'mevstat[dask]'") from None
