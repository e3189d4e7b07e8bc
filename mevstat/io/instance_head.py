"""The first lines of an instance file, which tell it from a table without the libraries that reading it needs."""

import re

from mevstat._core.atomic import StrPath
from mevstat.tables.read.files import peek

# R writes 100000 as 1e+05, and a spreadsheet pads short lines with separators.
_COUNT = r'[\s,;"]*([1-9]\d{0,11}|[1-9]e\+0\d)(?:\.0*)?[ \t\xa0,;"]*[\r\n]'
COUNTS = re.compile(r"(?:sep=.)?" + _COUNT * 3)


def is_instance_file(path: StrPath) -> bool:
    """Whether the file starts with three lines of one count each, as no table does."""
    head = peek(path, 1 << 16, unpack=True)
    # The counts are ASCII, so dropping all other bytes undoes any encoding and byte-order mark.
    return COUNTS.match(head.replace(b"\0", b"").decode("ascii", "ignore")) is not None
