"""The `r` blocks of every page, and the guards for raw reticulate. R takes long to start, so one process runs them all.

The lines of a block that start with `#>` must be what it prints, with `...` for any text.
"""

import doctest
import re
import shutil
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```r\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.mlogit
def test_the_r_examples_of_the_manual_and_raw_reticulate(run_r, tmp_path):
    scripts = {}
    for page in PAGES:
        for number, code in enumerate(BLOCK.findall(page.read_text()), 1):
            folder = tmp_path / "pages" / "-".join(page.relative_to(ROOT).parts)
            if number == 1:
                shutil.copytree(ROOT / "data", folder / "data")
            (script := folder / f"block-{number:02}.R").write_text(code)
            scripts[script] = code
    assert scripts
    run_r("R", "CMD", "INSTALL", "--no-docs", "--no-byte-compile", "--no-test-load", ROOT / "r")
    run_r("Rscript", HERE / "run_pages.R", HERE / "raw_reticulate.R")

    faults, flags = [], doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    for script, code in scripts.items():
        shown = "".join(re.findall(r"^#> ?(.*\n)", code, re.MULTILINE))
        printed = script.with_suffix(".out").read_text()
        is_checked = shown or re.search(r"^(Error|Warning): ", printed, re.MULTILINE)
        if is_checked and not doctest.OutputChecker().check_output(shown, printed, flags):
            faults.append(f"{script.parent.name}, {script.stem} shows\n{shown}but prints\n{printed}")
    assert not faults, "\n".join(faults)
