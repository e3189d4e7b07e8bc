"""A limit is respected, and named."""

import gzip
import sys
import tracemalloc

import psutil
import pytest

import mevstat as ms
from mevstat._core import memory
from mevstat._core.checks import require_memory
from mevstat._core.stored import refusing_damage
from mevstat.tables.read import files

GB = 10**9


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("name", "use", "flag"), [("RLIMIT_AS", "vms", "-v"), ("RLIMIT_DATA", "data", "-d")])
def test_ulimit(name, use, flag):
    import resource

    kind = getattr(resource, name)
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (getattr(psutil.Process().memory_info(), use) + GB // 2, before[1]))
    try:
        require_memory(0.3 * GB, "This", "")
        with pytest.raises(ms.InputError, match=rf"needs 0.7 GB, but 0.5 GB are free under .* GB \(ulimit {flag}\)"):
            require_memory(0.7 * GB, "This", "")
    finally:
        resource.setrlimit(kind, before)


@pytest.mark.parametrize(
    ("membership", "mount", "limit", "use", "cache", "none"),
    [
        ("0::/job/step", "", "memory.max", "memory.current", "inactive_file", "max"),
        (
            "5:cpu:/x\n4:memory:/job/step",
            "memory",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "total_active_file",
            2**63,
        ),
    ],
)
def test_the_limit_of_a_parent_cgroup(membership, mount, limit, use, cache, none, tmp_path, monkeypatch):
    """The group has used 0.9 of its 1 GB, of which 0.2 are cache that the system can drop."""
    (job := tmp_path / mount / "job").joinpath("step").mkdir(parents=True)
    contents = {f"step/{limit}": none, limit: GB, use: 9 * GB // 10, "memory.stat": f"anon 1\n{cache} {GB // 5}"}
    for name, content in contents.items():
        (job / name).write_text(f"{content}\n")
    (tmp_path / "cgroup").write_text(membership)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.free_memory() == (3 * GB // 10, " under the memory limit of 1.0 GB (cgroup)")


def test_a_file_that_unpacks_beyond_the_limit_is_refused_before_it_is_held(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 20_000_000)
    monkeypatch.setattr(files, "_STEP", 1 << 20)
    (tmp_path / "t.gz").write_bytes(gzip.compress(b"a,1\n" * 250_000) * 400)
    tracemalloc.start()
    try:
        with pytest.raises(ms.InputError, match="more than the limit of 0.02 GB"):
            files.read_content(tmp_path / "t.gz")
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


def test_a_file_that_only_starts_as_if_it_were_too_large(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 3_000_000)
    monkeypatch.setattr(files, "_STEP", 1 << 20)
    content = b"0" * 1_500_000 + bytes(range(256)) * 4000
    (tmp_path / "t.gz").write_bytes(gzip.compress(content[:1_500_000]) + gzip.compress(content[1_500_000:], 0))
    assert files.read_content(tmp_path / "t.gz") == content


def test_a_limit_is_not_called_damage(tmp_path):
    (tmp_path / "deep.json").write_text("[" * 100_000 + "]" * 100_000)
    with pytest.raises(ms.InputError, match="deep.json is nested too deeply, beyond the limit"):
        ms.load_model(tmp_path / "deep.json")
    with pytest.raises(ms.InputError, match="Reading t needs more memory than is free"), refusing_damage("t", "file"):
        bytes(2**62)
