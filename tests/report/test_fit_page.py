import base64
import html
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat._core.resources import shipped
from mevstat.calibration.forecast.scoring import reliability

PAST = shipped("data") / "shipments.csv"


def section(page, name):
    found = re.search(rf'<section id="{name}">(.*?)</section>', page, re.DOTALL)
    return found[1] if found else ""


def words_in_picture(part):
    return set(ElementTree.fromstring(base64.b64decode(re.search(r'base64,([^"]*)', part)[1])).itertext())


@pytest.mark.filterwarnings("default::mevstat.errors.MevstatWarning")
def test_the_command_writes_the_fit_as_one_page(cli, tmp_path):
    path = tmp_path / "fit.html"
    model = ["--formula", "chosen ~ margin + margin:hours", "--case", "shipment", "--unit", "margin", "--starts", 1]
    nests = ["--nest", "road=truck,van,shuttle:0.25", "--nest", "rail=shuttle:0.75,block"]
    done = cli("fit", "choices", PAST, *model, *nests, "--report", path, "--out", tmp_path / "m.json")
    page, fit = path.read_text(), ms.load_model(tmp_path / "m.json")
    assert done.code == 0 and "is also in 'margin:hours'" in html.unescape(section(page, "warnings"))
    assert all(f"{end:#.5g}" in section(page, "estimates") for end in fit.conf_int().loc["asc[van]"])
    ratio = f"λ = {fit.nests.loc['road', 'lambda']:.2f}"
    assert {"road", ratio, "partner", "0.25"} <= words_in_picture(section(page, "nests"))
    observed = pd.read_csv(PAST).query("alternative == 'van'")["chosen"].sum() / 1200
    assert f"{100 * observed:.2f}" in section(page, "shares")
    for wrong in (["--report", tmp_path / "fit.pdf"], ["--report-title", "x"], ["--report", path, "--out", path]):
        assert cli("fit", "choices", PAST, *model, *wrong).code == 2
    assert path.read_text() == page


def test_a_loaded_model_of_many_alternatives(tmp_path):
    labels = [f"zone {number}" for number in range(40)]
    mev = ms.NestedLogit([ms.Nest("centre", labels[:25], beta=2)])
    ms.save_model(ms.fit_oscillations(ms.sample(mev, 5, alternatives=labels, seed=1), mev.nests), tmp_path / "m.json")
    ms.write_fit_report(ms.load_model(tmp_path / "m.json"), tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text()
    assert "λ = " in "".join(words_in_picture(section(page, "nests"))) and not section(page, "shares")


def test_the_ranges_of_the_reliability_plot_hold_for_a_true_model():
    rng, cases = np.random.default_rng(1), 5000
    x, weights = rng.normal(size=(cases, 3)), rng.uniform(0.2, 3, cases)
    chosen = (2 * x + rng.gumbel(size=x.shape)).argmax(axis=1)[:, None] == range(3)
    table = pd.DataFrame({"case": np.arange(cases).repeat(3), "alt": [1, 2, 3] * cases, "w": weights.repeat(3)})
    table = table.assign(x=x.ravel(), chosen=chosen.ravel())

    def squared_gaps(slope):
        fit = ms.fit_choices(table, "chosen ~ x | 0", weights="w", cov_type="HC0", fixed={"x": slope})
        bins = reliability(fit, fit.own_layout, bins=50)
        return (((bins["observed"] - bins["predicted"]) / bins["std err"]) ** 2).mean()

    assert abs(squared_gaps(2.0) - 1) < 3 * np.sqrt(2 / 50) and squared_gaps(1.0) > 5
