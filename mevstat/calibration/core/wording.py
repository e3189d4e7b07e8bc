"""A stored warning may be read by another kind of caller than the one who fitted the model.

So a file holds arguments as Python spells them, and they are spelled anew for whoever loads it.
"""

import re

from mevstat.errors import argument, quote

# The arguments that the warnings of a fit name, each with its values before the bare keyword.
_ARGUMENTS: list[tuple[str, object]] = [
    *(("cov_type", kind) for kind in ("HC0", "cluster", "nonrobust")),
    *(("locations", kind) for kind in ("common", "alternative", True)),
    ("method", "exact"),
    *((keyword, None) for keyword in ("V", "cov_type", "groups", "weights", "fixed", "bounds", "nests", "shared")),
    *((keyword, None) for keyword in ("unit", "starts", "max_iterations", "reference", "available", "subset")),
    *((keyword, None) for keyword in ("scale", "varying", "panel", "draws", "classes", "random", "bias_correction")),
]


def for_a_file(message: str) -> str:
    return _replaced(message, {argument(*one): _in_python(*one) for one in _ARGUMENTS})


def for_the_caller(message: str) -> str:
    return _replaced(message, {_in_python(*one): argument(*one) for one in _ARGUMENTS})


def _in_python(keyword: str, value: object) -> str:
    return f"{keyword}=" if value is None else f"{keyword}={quote(value)}"


def _replaced(message: str, spellings: dict[str, str]) -> str:
    """Only whole words are replaced, so a label in quotes stays as it is."""
    words = "|".join(map(re.escape, spellings))
    return re.sub(rf"(?<!\S)(?:{words})(?=[\s.,;:)]|$)", lambda found: spellings[found.group()], message)
