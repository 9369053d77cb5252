"""The page's controls in headless Chromium, at laptop and phone widths."""

import shutil
from pathlib import Path

import pytest
from support.browser import chromium, needs_chromium
from support.records import store, store_seeds

from reports.render.page import write_report

MARKUP = "<img/src=x/onerror=document.title=1>"

pytestmark = needs_chromium


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    results = tmp_path_factory.mktemp("results")
    for problem, sampler, speed in (
        ("toenail", "gibbs", 950),
        ("toenail", "ars", 12_000),
        ("epilepsy", "gibbs", 80),
        ("epilepsy", "slice", 9),
    ):
        store_seeds(results, problem, sampler, speed)
    store(results, "epilepsy", MARKUP, status="failed", reason="a long reason " * 30)
    # The page is opened away from its tables and figures, to show that it needs neither.
    page = shutil.copy(write_report([results]), tmp_path_factory.mktemp("alone"))
    Path(page).with_name("other.html").write_text("<!doctype html><title>Another page</title>")
    with chromium(tmp_path_factory.mktemp("profile")) as driver:
        yield driver, f"file://{page}"


@pytest.fixture(params=[1366, 375], ids=["laptop", "phone"])
def browser(opened, request):
    driver, address = opened
    screen = {"width": request.param, "height": 768, "deviceScaleFactor": 1, "mobile": False}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    driver.get("about:blank")  # or it would be a reload, which keeps the filters
    driver.get(address)
    return driver


def find(browser, selector):
    return browser.find_element("css selector", f"#table-ranking {selector}")


def shown(browser):
    return browser.execute_script(
        "const table = document.querySelector('#table-ranking table');"
        "const column = [...table.rows[0].cells].findIndex(cell => cell.textContent == 'Worst ESS/s');"
        "return [...table.tBodies[0].rows].filter(row => row.offsetHeight)"
        ".map(row => row.cells[column].textContent.trim().split(' ')[0])"
    )


def test_sorting_is_numeric_with_cells_that_have_no_figure_last(browser):
    before = shown(browser)
    heading = browser.find_element("xpath", "//*[@id='table-ranking']//button[.='Worst ESS/s']")
    rising = ["9.00", "80.0", "950", "12,000"]
    for expected in ([*rising, "failed"], [*reversed(rising), "failed"], before):
        heading.click()
        assert shown(browser) == expected


def choose(browser, box, label, text):
    from selenium.webdriver.support.select import Select

    Select(
        browser.find_element("css selector", f"{box} select[aria-label='{label}']")
    ).select_by_visible_text(text)


def test_filters_and_search_combine(browser):
    choose(browser, "#table-ranking", "Sampler", "gibbs")
    assert shown(browser) == ["80.0", "950"]
    find(browser, "input").send_keys("TOE")
    assert (shown(browser), find(browser, "output").text) == (["950"], "1 of 5 rows")
    choose(browser, "#table-ranking", "Sampler", "Sampler: all")
    assert shown(browser) == ["12,000", "950"]


@pytest.mark.parametrize("is_reloaded", [False, True])
def test_after_back_the_filters_show_what_they_apply(browser, is_reloaded):
    choose(browser, "#table-ranking", "Sampler", "gibbs")
    find(browser, "input").send_keys("toe")
    browser.get(browser.current_url.replace("index.html", "other.html"))
    browser.back()
    if is_reloaded:
        browser.refresh()
    controls = [find(browser, selector) for selector in ("select[aria-label=Sampler]", "input")]
    assert [control.get_property("value") for control in controls] == ["gibbs", "toe"]
    assert shown(browser) == ["950"]


def compared(browser, first, second):
    """The sentence on two samplers, and each problem's ratio and outcome."""
    choose(browser, "#compare", "First sampler", first)
    choose(browser, "#compare", "Second sampler", second)
    rows = browser.execute_script(
        "return [...document.querySelectorAll('#compare tbody tr')]"
        ".map(row => [...row.cells].slice(0, 3).map(cell => cell.firstChild.textContent))"
    )
    return browser.find_element("css selector", "#compare output").text, rows


def test_any_two_samplers_are_compared_either_way_round(browser):
    said, rows = compared(browser, "ars", "gibbs")
    assert "ars gave 12.6 times the worst ESS per second of gibbs" in said
    assert rows == [["toenail", "12.6", "ars faster"], ["epilepsy", "no ratio", "not tried by both"]]
    assert compared(browser, "gibbs", "ars")[1][0] == ["toenail", "0.0792", "ars faster"]
    for pair in (("gibbs", MARKUP), (MARKUP, "gibbs")):
        said, rows = compared(browser, *pair)
        assert "on none of these problems" in said and rows[0] == [
            "epilepsy",
            "no ratio",
            "only gibbs passed",
        ]
    assert compared(browser, "ars", "ars") == ("Choose two different samplers.", [])


def test_figures_are_whole_and_a_speed_is_in_sight_beside_its_labels(browser):
    edges = browser.execute_script(
        "const speed = document.querySelector('#table-ranking td.n');"
        "return [...document.images, speed].map(part => part.getBoundingClientRect().right)"
    )
    assert max(edges) <= browser.execute_script("return document.documentElement.clientWidth")
    assert "gibbs" in find(browser, "tbody tr").text


def test_a_table_says_that_it_scrolls_just_when_it_does(browser):
    found = browser.execute_async_script(
        "requestAnimationFrame(() => requestAnimationFrame(() => arguments[0]("
        "[...document.querySelectorAll('details[open] .frame')].map(frame => ["
        "frame.querySelector('table').offsetWidth > frame.offsetWidth + 1,"
        "frame.previousElementSibling.textContent.includes('sideways')]))))"
    )
    assert {tuple(pair) for pair in found} == {(True, True), (False, False)}


def test_the_page_fits_the_screen_and_stands_alone(browser):
    assert browser.execute_script("const e = document.documentElement; return e.scrollWidth <= e.clientWidth")
    assert (
        browser.execute_script("return [...document.images].map(image => image.naturalWidth > 0)")
        == [True] * 4
    )
    assert MARKUP in find(browser, "select[aria-label=Sampler]").text
    assert not browser.get_log("browser")
