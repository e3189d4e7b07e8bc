"""Run as a program, this starts R and prints its version and those of the packages named as arguments.

If R crashes, only this process ends.
"""

import json
import sys
from collections.abc import Sequence

import numpy as np

from mevstat.rbridge import embedded


def versions(packages: Sequence[str]) -> dict[str, str]:
    """The versions of R and of these packages. One that does not load has an empty version."""
    found = embedded.call("bridge.R", "mevstat_versions", {"packages": np.array(packages, dtype=str)})
    return {name: version[0] for name, version in found.items()}


if __name__ == "__main__":
    print("\n" + json.dumps(versions(sys.argv[1:])))
