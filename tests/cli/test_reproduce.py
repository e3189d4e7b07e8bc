import shutil
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO

import pandas as pd
import pytest
import xarray as xr

from mevstat.cli.app import main

GRID = "--quick --sites 12 --nu 50 --p 2,5 --scenarios 4,10 --out-of-sample 100 --delta 70 --sampler numpy --workers 1"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, printed = tmp_path_factory.mktemp("reproduce") / "new" / "out", StringIO()
    with redirect_stdout(printed), redirect_stderr(printed):
        assert main(["reproduce", "--out", str(folder), "--seed", "7", *GRID.split()]) == 0
    return folder, printed.getvalue()


@pytest.mark.thorough
def test_every_output_is_written(run):
    folder, printed = run
    for number in range(1, 10):
        assert (folder / f"fig{number}.png").read_bytes().startswith(b"\x89PNG")
        pdf = (folder / f"fig{number}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf
    results = xr.load_dataset(folder / "results.nc")
    assert (results.attrs["seed"], results.attrs["sampler"], results.attrs["format_version"]) == (7, "numpy", 1)
    assert xr.load_dataset(folder / "timings.nc").attrs["solver"] == "highs"
    for number, kind in ((1, "L"), (2, "NL")):
        table = pd.read_csv(folder / f"table{number}.csv")
        assert list(table) == ["p", "scenarios", "gap_mean", "gap_sd", "zero_share"]
        assert table.gap_mean.tolist() == pytest.approx(
            results.gap.sel(kind=kind).mean(["nu", "repetition"]).values.ravel()
        )
        assert f"${table.gap_mean[3]:.2f}$" in (folder / f"table{number}.tex").read_text()
    assert "Instances: 8, seed 7, sampler numpy" in printed and "12 of 12 tasks done" in printed


@pytest.mark.thorough
@pytest.mark.browser
def test_the_report_stands_alone_in_a_browser(run, tmp_path):
    from playwright.sync_api import sync_playwright

    alone = shutil.copy(run[0] / "report.html", tmp_path)
    with sync_playwright() as playwright:
        path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
        browser = playwright.chromium.launch(executable_path=path)
        page, requests = browser.new_page(viewport={"width": 400, "height": 800}), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(f"file://{alone}")
        assert [url for url in requests if not url.startswith("data:")] == [f"file://{alone}"]
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 9
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
        ours = pd.read_csv(run[0] / "table2.csv").gap_mean[3]
        cells = page.locator("#table2 tbody tr").last.locator("td").all_inner_texts()
        assert cells[:3] == ["5", "10", "4.20"] and cells[3].replace("−", "-").startswith(f"{ours:.2f} ± ")
        assert "sites" in page.inner_text("#departures")
        assert "EVPI %, exact" in page.inner_text("#indicators-NL")
        assert all(word in page.inner_text("#run") for word in ("Seed\t7", "numpy", "HiGHS", "highspy", "mevstat"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--nu 10;20", "--nu is '10;20'"),
        ("--timing all", "'full'"),
        ("--solver auto", "'highs', 'gurobi'"),
        ("--workers 0", "workers is 0"),
        ("--kinds L,X", "class is 'X'"),
    ],
)
def test_bad_options_give_one_line_and_no_folder(cli, tmp_path, arguments, message):
    outcome = cli("reproduce", "--out", tmp_path / "out", "--sampler", "numpy", *arguments.split())
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1) and message in outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.thorough
def test_another_seed_is_not_mixed_in(cli, run):
    outcome = cli("reproduce", "--out", run[0], *GRID.split())
    assert outcome.code == 2 and "seed 7, not 0" in outcome.err
