"""The machine's description, and rows as Markdown tables that can be pasted into the manual."""

import os
import platform
import re
import subprocess
import sys
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

import psutil

from .bench import Row


def processor() -> str:
    if sys.platform == "darwin":
        return subprocess.check_output(["sysctl", "-n", "machdep.cpu.brand_string"], text=True).strip()
    info = Path("/proc/cpuinfo")
    named = re.search(r"^model name\s*: (.+)", info.read_text(), re.MULTILINE) if info.exists() else None
    return named[1] if named else platform.processor() or platform.machine()


def vector_unit() -> str:
    """NumPy's exp and log are several times as fast with AVX-512, which changes every ratio to SciPy."""
    info = Path("/proc/cpuinfo")
    flags = info.read_text().split() if info.exists() else []
    return " with AVX-512" if "avx512f" in flags else " with AVX2" if "avx2" in flags else ""


def machine() -> str:
    hardware = f"{processor()}{vector_unit()}, {os.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB"
    return f"{hardware}; Python {platform.python_version()}, NumPy {version('numpy')}, highspy {version('highspy')}"


def print_rows(rows: Iterable[Row]) -> None:
    """Each row appears as soon as it is measured. A row with other titles than the last begins a new table."""
    titles: list[str] = []
    for row in rows:
        if list(row) != titles:
            titles = list(row)
            print(f"\n| {' | '.join(titles)} |\n|{'---|' * len(titles)}")
        print(f"| {' | '.join(row.values())} |", flush=True)
