"""Twins of the NumPy kernels, compiled by numba. Only `_core.fast` loads them, since numba is optional."""
