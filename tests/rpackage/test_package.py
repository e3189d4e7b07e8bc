"""R's own check of the package in r/, and a run of its vignette, examples and tests and of the manual's `r` blocks.

The lines of a block that start with `#>` must be what it prints, with `...` for any text.
"""

import doctest
import re
import shutil
from collections import Counter
from pathlib import Path

import pytest

import mevstat

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
PACKAGE = ROOT / "r"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```r\n(.*?)^```", re.MULTILINE | re.DOTALL)
# R's tools start R dozens of times, and loading the package methods nearly doubles the time of each start.
QUICK_START = {"R_DEFAULT_PACKAGES": "utils,stats,graphics,grDevices,datasets"}


@pytest.mark.mlogit
def test_the_package_passes_its_check_and_all_its_code_runs(run_r, tmp_path):
    """R CMD check would start Python anew for the vignette, the examples and the tests, so session.R runs those."""
    shutil.copytree(PACKAGE, tmp_path / "source")
    log = run_r("R", "CMD", "INSTALL", "--no-byte-compile", "--no-test-load", "source")
    (tmp_path / "install.log").write_text(log)
    blocks = write_blocks(tmp_path / "pages")
    assert blocks

    output = run_r("Rscript", HERE / "session.R", HERE / "raw_reticulate.R", R_NSIZE="5000k")
    assert re.search(r"FAIL 0 \| WARN 0 \| SKIP 0 \| PASS [1-9]", output), output
    assert output.count("Running the example of") == len(list((PACKAGE / "man").glob("*.Rd")))
    faults = list(wrong_outputs(blocks))
    assert not faults, "\n".join(faults)

    run_r("R", "CMD", "build", "--no-manual", "--no-build-vignettes", "--no-resave-data", "source", **QUICK_START)
    output = run_r(
        *("R", "CMD", "check", "--no-manual", "--no-vignettes", "--no-examples", "--no-tests"),
        *("--library=library", "--install=check:install.log", f"mevstat_{mevstat.__version__}.tar.gz"),
        _R_CHECK_CRAN_INCOMING_="false",
        _R_CHECK_SYSTEM_CLOCK_="false",
        _R_CHECK_FORCE_SUGGESTS_="false",
        _R_CHECK_FF_CALLS_="false",  # there is no compiled code
        **QUICK_START,
    )
    assert "Status: OK" in output, output


def write_blocks(pages):
    """Give each page a folder with its blocks and the example data."""
    scripts = []
    for page in PAGES:
        folder = pages / "-".join(page.relative_to(ROOT).parts)
        for number, code in enumerate(BLOCK.findall(page.read_text()), 1):
            if number == 1:
                shutil.copytree(ROOT / "data", folder / "data")
            scripts.append(folder / f"block-{number:02}.R")
            scripts[-1].write_text(code)
    return scripts


def wrong_outputs(scripts):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    for script in scripts:
        shown = "".join(re.findall(r"^#> ?(.*\n)", script.read_text(), re.MULTILINE))
        printed = script.with_suffix(".out").read_text()
        is_checked = shown or re.search(r"^(Error|Warning): ", printed, re.MULTILINE)
        if is_checked and not doctest.OutputChecker().check_output(shown, printed, flags):
            yield f"{script.parent.name}, {script.stem} shows\n{shown}but prints\n{printed}"


def test_the_package_has_the_version_of_the_library():
    assert f"\nVersion: {mevstat.__version__}\n" in (PACKAGE / "DESCRIPTION").read_text()


def test_no_name_is_defined_twice():
    """All files share one namespace, in which the later definition would win without a word."""
    code = "\n".join(file.read_text() for file in (PACKAGE / "R").iterdir())
    counts = Counter(re.findall(r"^(\S+) <- ", code, re.MULTILINE))
    assert counts["logit"] == 1
    assert [name for name, count in counts.items() if count > 1] == []
