"""LP and MPS files.

The solvers' own readers take what they do not understand for something else, and disagree with each other. These
readers account for every word of a file, and refuse the first that they cannot place.
"""

from mevstat.solvers.files.model import Named
from mevstat.solvers.files.writer import portable_names, write

__all__ = ["SUFFIXES", "Named", "portable_names", "write"]

SUFFIXES = (".lp", ".mps")
