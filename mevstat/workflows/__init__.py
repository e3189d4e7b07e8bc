"""Whole jobs, from tables and plain options to a plain record. The commands run the same jobs."""

import lazy_loader

# The commands read the jobs' options as they start. So only api.py and types.py import NumPy or pandas at the top.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
