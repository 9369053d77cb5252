"""The page's controls in headless Chromium, at laptop and phone widths."""

import shutil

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
    ):
        store_seeds(results, problem, sampler, speed)
    store(results, "epilepsy", MARKUP, status="failed", reason="a long reason " * 30)
    # The page is opened away from its tables and figures, to show that it needs neither.
    page = shutil.copy(write_report([results]), tmp_path_factory.mktemp("alone"))
    with chromium(tmp_path_factory.mktemp("profile")) as driver:
        yield driver, f"file://{page}"


@pytest.fixture(params=[1366, 375], ids=["laptop", "phone"])
def browser(opened, request):
    driver, address = opened
    screen = {"width": request.param, "height": 768, "deviceScaleFactor": 1, "mobile": False}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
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
    for expected in (["80.0", "950", "12,000", "failed"], ["12,000", "950", "80.0", "failed"], before):
        heading.click()
        assert shown(browser) == expected


def test_filters_and_search_combine(browser):
    from selenium.webdriver.support.select import Select

    Select(find(browser, "select[aria-label=Sampler]")).select_by_value("gibbs")
    assert shown(browser) == ["80.0", "950"]
    find(browser, "input").send_keys("TOE")
    assert (shown(browser), find(browser, "output").text) == (["950"], "1 of 4 rows")
    Select(find(browser, "select[aria-label=Sampler]")).select_by_index(0)
    assert shown(browser) == ["12,000", "950"]


def test_the_page_fits_the_screen_and_stands_alone(browser):
    assert browser.execute_script("const e = document.documentElement; return e.scrollWidth <= e.clientWidth")
    assert (
        browser.execute_script("return [...document.images].map(image => image.naturalWidth > 0)")
        == [True] * 3
    )
    assert MARKUP in find(browser, "select[aria-label=Sampler]").text
    assert not browser.get_log("browser")
