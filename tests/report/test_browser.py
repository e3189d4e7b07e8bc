import base64
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat.report.page import write_report

pytestmark = pytest.mark.browser

SITES = ["<b>", "$x$", "<script>document.title='run'</script>", '<img src="missing.png">', "{{ 1 }} &amp;  東京"]
TITLE = "</title><i>$t$"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        pytest.skip("Chromium is not installed")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def opened(browser, tmp_path):
    """Open a report, and check afterwards that it asked for nothing but itself."""
    path, requests, complaints = tmp_path / "report.html", [], []
    page = browser.new_page(offline=True, viewport={"width": 1000, "height": 800})
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))  # where a blocked request would show

    def open_report(solution, write=write_report, **options):
        write(solution, path, **options)
        page.goto(path.as_uri())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0 && image.alt)")
        return page

    yield open_report
    page.close()
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert complaints == []


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


def printed_pages(page):
    return len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))


def test_labels_show_as_typed_on_any_screen_and_on_paper(opened):
    V = pd.DataFrame(np.arange(12.0).reshape(6, 2)[::-1] / 4, index=[*SITES, "w" * 400], columns=["$y$", "</text>"])
    mev = ms.NestedLogit([ms.Nest("<u>", list(V.columns), beta=2.0)])
    page = opened(ms.facility_location(V, mev, fixed_cost=1.0, max_open=5).solve(), title=TITLE, notes=["<hr>"])
    assert page.title() == TITLE
    assert page.locator(".names li").all_inner_texts() == SITES
    assert page.locator("#ranking td:nth-child(2)").all_inner_texts() == list(V.index)
    assert page.locator("b, i, u, hr, script, img:not([src^='data:'])").count() == 0
    picture = base64.b64decode(page.locator("#choices img").get_attribute("src").split(",")[1])
    assert {"<b>", "$x$", "$y$", "</text>"} <= set(ElementTree.fromstring(picture).itertext())
    for width in (1000, 375):
        page.set_viewport_size({"width": width, "height": 800})
        assert not overflows(page)
    page.set_viewport_size({"width": 672, "height": 800})  # A4 within its margins
    page.emulate_media(media="print")
    assert not overflows(page)
    assert 2 <= printed_pages(page) <= 5


@pytest.mark.thorough
def test_ten_thousand_sites_stay_a_few_pages(opened):
    rng = np.random.default_rng(1)
    program = ms.facility_location(rng.normal(size=(10_000, 8)), ms.Logit(), fixed_cost=2.0, max_open=2500)
    page = opened(program.solve(), seconds=0.1)
    assert page.locator("h1").inner_text() == "Open 2,500 of the 10,000 sites"
    assert page.locator(".figures").bounding_box()["y"] < 600 and not overflows(page)
    assert page.evaluate("document.body.scrollHeight") < 6000
    assert printed_pages(page) <= 6
    ranks = page.locator("#ranking > .scroll td:first-child").all_inner_texts()
    assert {"1", "2,500", "2,501"} <= set(ranks) and len(ranks) < 30
    assert page.evaluate("document.querySelectorAll('#ranking details tbody tr').length") == 10_000
    page.locator("#decision summary").click()
    assert page.locator("#decision details li").last.is_visible()


def test_the_labels_of_a_fit_show_as_typed(opened):
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"case": np.arange(60).repeat(5), "alt": SITES * 60, "<hr>": rng.normal(size=300)})
    table["chosen"] = (rng.integers(5, size=(60, 1)) == range(5)).ravel()
    fit = ms.fit_choices(table, "chosen ~ `<hr>`", nests=[ms.Nest("<u>", SITES[:2], beta=2.0)])
    page = opened(fit, ms.write_fit_report, title=TITLE)
    assert page.title() == TITLE and page.locator("#shares td:first-child").all_inner_texts() == SITES
    assert page.locator("b, i, u, hr, script, img:not([src^='data:'])").count() == 0
    picture = base64.b64decode(page.locator("#nests img").get_attribute("src").split(",")[1])
    assert {"<b>", "$x$", "<u>"} <= set(ElementTree.fromstring(picture).itertext())
    page.set_viewport_size({"width": 375, "height": 800})
    assert not overflows(page)


def test_a_market_shows_its_labels_as_typed_and_what_one_more_site_earns(opened):
    rng = np.random.default_rng(1)
    V = pd.DataFrame(rng.normal(size=(3, 5)), ["<hr>", "$y$", "w" * 400], SITES)
    market = ms.Market(V, ms.Logit(), demand=[500, 300, 200], rivals=SITES[3:])
    one, two = (ms.max_capture(market, max_open=count).solve() for count in (1, 2))
    places = {"coordinates": dict(zip(SITES, rng.random((5, 2)), strict=True)), "customer_coordinates": {"$y$": (0, 0)}}
    page = opened(one, title=TITLE, **places)
    assert page.locator(".names li").all_inner_texts() == one.selected
    assert set(page.locator("#rivals td:first-child").all_inner_texts()) == set(SITES[3:])
    assert f"by {two.objective - one.objective:.1f} (" in page.locator("#more").inner_text()
    assert "lacks 2 customers" in page.locator("#map").inner_text()
    assert page.locator("b, i, u, hr, script, img:not([src^='data:'])").count() == 0
    picture = base64.b64decode(page.locator("#map img").get_attribute("src").split(",")[1])
    assert {"<b>", "$x$"} <= set(ElementTree.fromstring(picture).itertext())
    page.set_viewport_size({"width": 375, "height": 800})
    assert not overflows(page)
