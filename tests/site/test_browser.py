"""The built site and a report, opened from disk in a real Chromium."""

import os
import re
import shutil
from functools import cache
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urldefrag, urlparse
from urllib.request import url2pathname

import pytest
from playwright.sync_api import expect, sync_playwright

from plpnb.notebooks import catalog
from plpnb.notebooks.build import build
from plpnb.notebooks.report import report_html

BOOK = catalog.ROOT / "book"
PAGES = sorted(
    path.relative_to(BOOK).with_suffix(".html").as_posix()
    for path in [*BOOK.glob("*.md"), *BOOK.glob("[acgr]*/*.md"), *BOOK.glob("[acgr]*/*.ipynb")]
)
PHONE = {"width": 375, "height": 800}
MOST_BYTES = 2_000_000

PROSE = """() => {
  const copy = document.querySelector("article, main").cloneNode(true);
  copy.querySelectorAll("pre, code, script, mjx-container, .sig").forEach((node) => node.remove());
  return copy.textContent;
}"""
# The selector `:visible` would lay out each hidden claim in turn.
COUNT_VISIBLE = "(all) => all.filter((node) => node.checkVisibility() && node.offsetHeight).length"
MATH_FAULTS = """() => [
  ...document.querySelectorAll(
    "mjx-merror, [data-mjx-error], mjx-mtext[style*='red'], g[fill='red'], " +
    ".math:not(:has(mjx-container))"
  )
].map((node) => node.textContent)"""


@pytest.fixture(scope="module")
def page():
    """One tab for all the tests, since opening another costs more than loading a page."""
    names = ["chromium", "google-chrome", "chromium-browser"]
    found = os.environ.get("PLPNB_BROWSER") or next(filter(None, map(shutil.which, names)), None)
    if not found:
        stop = pytest.fail if os.environ.get("PLPNB_REQUIRE_BROWSER") else pytest.skip
        stop("no browser: install Chromium, or set PLPNB_BROWSER to its path")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=["--disable-gpu"])
        page = browser.new_page(offline=True)
        page.set_default_timeout(120_000)
        yield page


@pytest.fixture(scope="module")
def site(page, tmp_path_factory):
    return build(tmp_path_factory.mktemp("site"), run_notebooks=False)[0].parent


@pytest.fixture
def visit(page):
    """Opens a file at phone width. The test fails on a script error or a stray request."""
    page.set_viewport_size(PHONE)
    faults = []
    listeners = {
        "pageerror": lambda error: faults.append(str(error)),
        "requestfailed": lambda request: faults.append(request.url),
        "request": lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url),
    }
    for event, listener in listeners.items():
        page.on(event, listener)

    def go(path, query=""):
        page.goto(path.as_uri() + query)
        page.evaluate("window.MathJax?.startup?.promise.then(() => null)")
        return page

    yield go
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    page.goto("about:blank")
    assert not faults


def local_path(url):
    return Path(url2pathname(urlparse(url).path))


@cache
def anchors(path):
    found, parser = set(), HTMLParser()
    parser.handle_starttag = lambda _, attributes: found.add(dict(attributes).get("id"))
    parser.feed(path.read_text(encoding="utf-8"))
    return found


def assert_reads_well(page):
    assert page.evaluate(MATH_FAULTS) == []
    assert re.findall(r".{0,30}(?:\$|\\[a-zA-Z(\[]|:::|\*\*\w).{0,30}", page.evaluate(PROSE)) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert page.locator(".solution .exercise, details:not(.plpnb-fold) aside").count() == 0
    assert page.locator("figure:not(:has(figcaption)), figure img:not([alt*=' '])").count() == 0


@pytest.mark.parametrize("name", PAGES)
def test_every_page(site, visit, name):
    path = site / "book" / name
    page = visit(path)
    assert_reads_well(page)

    images = page.evaluate("[...document.images].map((image) => image.src)")
    files = {path, *(local_path(url) for url in images if url.startswith("file:"))}
    assert sum(file.stat().st_size for file in files) < MOST_BYTES

    wanted = {}
    for link in page.evaluate("[...document.links].map((link) => link.href)"):
        if link.startswith("file:"):
            url, fragment = urldefrag(link)
            wanted.setdefault(local_path(url), set()).update(filter(None, [unquote(fragment)]))
    for target, fragments in wanted.items():
        assert target.exists()
        assert not fragments or fragments <= anchors(target), target


def test_search_finds_a_term(site, visit):
    page = visit(site / "search.html", "?q=Lilliefors")
    expect(page.locator("#search-results")).to_contain_text("Goodness of fit", timeout=60_000)


def test_a_chapter_downloads_as_its_own_notebook_and_a_solution_unfolds(site, visit):
    page = visit(site / "book/chapters/classical.html")
    download = local_path(page.locator("a.btn-download-source-button").evaluate("(a) => a.href"))
    assert download.read_bytes() == catalog.chapter_path("classical").read_bytes()

    solution = page.locator(".solution").first
    expect(solution).to_have_class(re.compile("toggle-hidden"))
    folded = solution.bounding_box()["height"]
    solution.locator("button.toggle-button").click()
    expect(solution).not_to_have_class(re.compile("toggle-hidden"))
    expect(solution.locator(".cell_output")).to_be_visible()
    assert solution.bounding_box()["height"] > 2 * folded


def test_a_fold_opens_and_a_link_finds_its_place(site, visit):
    page = visit(site / "book/chapters/classical.html")
    fold = page.locator("details.plpnb-fold", has_text="Four estimators")
    expect(fold.locator("table").first).to_be_hidden()
    fold.locator("> summary").click()
    expect(fold.locator("table").first).to_be_visible()

    page = visit(site / "book/chapters/classical.html", "#equation-classical-wait")
    expect(page.locator("#equation-classical-wait")).to_be_visible()


def test_a_figure_enlarges_on_a_phone_and_what_scrolls_says_so(site, visit):
    page = visit(site / "book/chapters/classical.html")
    figure = page.locator("figure").first
    image, frame = figure.locator("img"), figure.locator(".plpnb-frame")
    small = image.bounding_box()["width"]
    image.click(position={"x": small - 20, "y": 20})
    assert image.bounding_box()["width"] == pytest.approx(2 * small, abs=1)
    assert frame.evaluate("(frame) => frame.scrollLeft") == pytest.approx(small, abs=1)
    expect(frame).to_have_class(re.compile("plpnb-scrolls"))
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    figure.get_by_role("button", name="Shrink").press("Enter")
    assert image.bounding_box()["width"] == small

    hint = "(table) => getComputedStyle(table.parentNode, '::before').content"
    table = page.locator("table", has_text="Coverage of the 80% bound")
    assert "Scroll sideways" in table.evaluate(hint)
    page.set_viewport_size({"width": 1400, "height": 800})
    expect(page.locator(".plpnb-scrolls:not(pre):visible, .plpnb-enlarge:visible")).to_have_count(0)


def assert_slider_moves(page):
    slider = page.locator(".plpnb-slider").first
    before = slider.locator("img:visible").get_attribute("src")
    slider.locator("input").press("End")
    assert slider.locator("img:visible").get_attribute("src") != before
    expect(slider.locator("output")).to_have_text("3")


def test_a_slider_moves_by_keyboard(site, visit):
    assert_slider_moves(visit(site / "book/chapters/processes.html"))


@pytest.mark.parametrize("name", catalog.notebooks("chapters"))
def test_every_report_stands_alone(visit, tmp_path, name):
    report = tmp_path / "report.html"
    report.write_text(report_html(catalog.read(catalog.chapter_path(name))), encoding="utf-8")
    page = visit(report)
    assert page.locator("mjx-container").count() > 20
    assert_reads_well(page)
    if name == "processes":
        assert_slider_moves(page)


def test_a_cell_leads_to_its_evidence_and_the_report_filters(site, visit):
    page, cell = visit(site / "book/audit/kim2005.html"), "kim2005/table-4.1/5,5/beta_mean"
    page.locator(f'a[href$="#{cell}"]').click()
    # While it waits, `expect` would describe the whole of this long page.
    page.locator(f'[id="{cell}"]').get_by_text("arithmetic").wait_for(state="visible")

    page = visit(site / "book/audit/report/audit.html")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    page.get_by_label("agree, weak check").check()
    page.get_by_label("Bar-Lev").check()
    shown = page.locator(".claim").evaluate_all(COUNT_VISIBLE)
    assert shown == page.locator(".in-barlev1992 .is-weak").count() > 0
