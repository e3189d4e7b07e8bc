"""How much memory this process may still take, and which limit decides that."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
# For each version of cgroups: its folder, its files of limit and use, and the entries for cache that can be dropped.
_VERSION_1 = ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file"))
_VERSION_2 = ("", "memory.max", "memory.current", ("active_file", "inactive_file"))


def free_memory() -> tuple[int, str]:
    """The bytes that are free, and words such as " under the limit of 4 GB (ulimit -v)" where a limit sets them."""
    import psutil

    free, limit = min([(int(psutil.virtual_memory().available), ""), *_under_ulimit(), *_under_cgroups()])
    return max(free, 0), limit


def _under(limit: int, used: int, name: str) -> tuple[int, str]:
    return limit - used, f" under the memory limit of {limit / 1e9:,.1f} GB ({name})"


def _under_ulimit() -> Iterator[tuple[int, str]]:
    if sys.platform == "linux":  # macOS does not enforce these limits, and Windows has none
        import resource

        import psutil

        used = psutil.Process().memory_info()
        for kind, taken, flag in ((resource.RLIMIT_AS, used.vms, "-v"), (resource.RLIMIT_DATA, used.data, "-d")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield _under(limit, taken, f"ulimit {flag}")


def _under_cgroups() -> Iterator[tuple[int, str]]:
    """A container or a batch job sees the memory of its host, but is killed at its group's limit, or a parent's."""
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, limit_file, use_file, cached = _VERSION_1 if controllers else _VERSION_2
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            folder = _GROUPS / mount / group
            with suppress(OSError, ValueError):  # a group that is hidden from us, or whose limit is "max"
                limit, used = int((folder / limit_file).read_text()), 0
                with suppress(OSError, ValueError):
                    used = int((folder / use_file).read_text())
                    counts = dict(entry.split() for entry in (folder / "memory.stat").read_text().splitlines())
                    used -= sum(int(counts.get(name, 0)) for name in cached)
                yield _under(limit, used, "cgroup")
