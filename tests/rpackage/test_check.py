"""R's own check of the package in r/, which runs its examples and its testthat tests. The build runs the vignette."""

import re
from collections import Counter
from pathlib import Path

import pytest

import mevstat

PACKAGE = Path(__file__).resolve().parents[2] / "r"


@pytest.mark.mlogit
def test_r_cmd_check_finds_nothing(run_r, tmp_path):
    run_r("R", "CMD", "build", "--no-manual", PACKAGE, R_COMPILE_PKGS="0")
    output = run_r(
        *("R", "CMD", "check", "--no-manual", "--no-vignettes", f"mevstat_{mevstat.__version__}.tar.gz"),
        "--install-args=--no-byte-compile --no-test-load",
        _R_CHECK_CRAN_INCOMING_="false",
        _R_CHECK_SYSTEM_CLOCK_="false",
        _R_CHECK_FORCE_SUGGESTS_="false",
        _R_CHECK_TESTS_NLINES_="0",
    )
    assert "Status: OK" in output, output
    tests = (tmp_path / "mevstat.Rcheck" / "tests" / "testthat.Rout").read_text()
    assert re.search(r"FAIL 0 \| WARN 0 \| SKIP 0 \| PASS [1-9]", tests), tests


def test_the_package_has_the_version_of_the_library():
    assert f"\nVersion: {mevstat.__version__}\n" in (PACKAGE / "DESCRIPTION").read_text()


def test_no_name_is_defined_twice():
    """All files share one namespace, in which the later definition would win without a word."""
    code = "\n".join(file.read_text() for file in (PACKAGE / "R").iterdir())
    counts = Counter(re.findall(r"^(\S+) <- ", code, re.MULTILINE))
    assert counts["logit"] == 1
    assert [name for name, count in counts.items() if count > 1] == []
