"""The built site, as a reader meets it in Chromium. `make browser` builds it and runs these."""

import functools
import http.server
import json
import re
import shutil
import threading
from pathlib import Path

import pytest

import freetap

pytestmark = pytest.mark.browser

ROOT = Path(__file__).parents[2]
SITE = ROOT / "build" / "site"
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
REFERENCE = sorted((ROOT / "docs" / "reference").glob("*.rst"))
SOURCES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *REFERENCE, *NOTEBOOKS]
PHONE = {"width": 390, "height": 844}


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def address():
    assert (SITE / "README.html").exists(), "build the site first, with `make docs`"
    handler = functools.partial(QuietHandler, directory=SITE)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def tab(address):
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "these tests need Chromium on the PATH"
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=[offline])
        yield browser.new_page(base_url=address, viewport=PHONE)
        browser.close()


@pytest.fixture
def page(tab, address):
    """The tab. An error in a script, a missing file or a call to the internet fails the test."""
    faults = []
    listeners = {
        "pageerror": lambda error: faults.append(error),
        "response": lambda answer: answer.status < 400 or faults.append(answer.url),
        "request": lambda request: request.url.startswith(address) or faults.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield tab
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert faults == []


def visit(page, source):
    page.goto(source.relative_to(ROOT).with_suffix(".html").as_posix())
    page.evaluate("MathJax.startup.promise")


def search(page, query):
    """The addresses of the results, best first."""
    page.goto(f"search.html?q={query}")
    page.get_by_text("Search finished").wait_for()
    return page.eval_on_selector_all(
        "ul.search li > a", "all => all.map(a => a.attributes.href.value)"
    )


TOO_WIDE = """all => all
    .filter(box => box.scrollWidth > box.clientWidth + 1)
    .map(box => box.dataset.text ?? box.textContent.slice(0, 80))"""
PROSE = """article => {
    const copy = article.cloneNode(true);
    copy.querySelectorAll("mjx-container, pre, code, .sig").forEach(part => part.remove());
    return copy.textContent;
}"""


@pytest.mark.parametrize("source", SOURCES, ids=lambda source: source.name)
def test_mathematics_is_typeset_and_fits_a_phone(page, source):
    visit(page, source)
    page.eval_on_selector_all("details", "all => all.forEach(box => box.open = true)")
    page.evaluate("fitEquations()")
    # MathJax shows an unknown command in red.
    errors = page.locator("mjx-assistive-mml :is(merror, [mathcolor=red])")
    assert errors.all_text_contents() == []
    prose = page.eval_on_selector("article", PROSE)
    assert re.findall(r".{0,20}(?:[α-ωΔΛΣ²ᵀ₀-₉√∞]|\\[a-z(]).{0,20}", prose) == []
    # A matrix of results may scroll in its box. What an author wrote must fit.
    written = "html, article p, div.equation:not(.cell_output *)"
    assert page.eval_on_selector_all(written, TOO_WIDE) == []


def test_unicode_becomes_the_same_formula_and_words_stay_words(page):
    visit(page, ROOT / "docs" / "theory.md")
    formula = page.locator('.math[data-text="R⁻¹ = f"] mjx-assistive-mml').first
    assert formula.locator("msup").text_content() == "R−1"
    prose = " ".join(page.eval_on_selector("article", PROSE).split())
    assert "B. Çakmak and O. Winther, A Theory of" in prose


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_downloads_and_keeps_its_solutions_closed(page, path):
    visit(page, path)
    with page.expect_download() as started:
        page.get_by_role("link", name="Download this notebook").click()
    assert started.value.suggested_filename == path.name
    assert started.value.path().read_bytes() == path.read_bytes()

    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    is_open = ["solution" not in cell["metadata"].get("tags", []) for cell in code]
    shown = page.locator("div.cell").all()
    assert [cell.is_visible() for cell in shown] == is_open
    summaries = page.locator("details.solution > summary").all()
    assert summaries
    for summary in summaries:
        summary.click()
    assert all(cell.is_visible() for cell in shown)

    for picture in page.locator("article img").all():
        assert len(picture.get_attribute("alt").split()) > 3
    assert page.locator("script[type*=widget]").count() == 0


def test_every_entry_links_to_its_guide_and_its_source(page):
    entries = {}
    for source in REFERENCE:
        visit(page, source)
        entries |= page.eval_on_selector_all(
            "dt.sig[id]",
            """all => Object.fromEntries(all.map(entry =>
                [entry.id, [...entry.querySelectorAll(".entry-links a")].map(a => a.href)]))""",
        )
    assert {f"freetap.{name}" for name in freetap.__all__} <= set(entries)
    fetch = functools.cache(lambda url: page.request.get(url, fail_on_status_code=True).text())
    for name, (guide, source) in entries.items():
        url, _, anchor = guide.partition("#")
        assert f'id="{anchor}' in fetch(url), name
        url, _, line = source.partition("#")
        from_line = re.sub("<.*?>", "", fetch(url).split(f'id="{line}">')[1])
        defined = re.search(r"(?:def|class) (\w+)", from_line)[1]
        assert defined in name.split("."), name


def test_the_entry_of_predict_leads_to_its_guide_its_source_and_its_types(page):
    for words, target in [
        ("guide", "h1:has-text('Predicting')"),
        ("source", ":target:has-text('def predict(')"),
        ("Model", "[id='freetap.Model']:target"),
        ("Prediction", "[id='freetap.Prediction']:target"),
    ]:
        page.goto("docs/reference/dynamics.html")
        entry = page.locator("dl:has(> [id='freetap.predict'])")
        entry.get_by_role("link", name=words, exact=True).first.click()
        page.locator(target).wait_for()


@pytest.mark.parametrize(
    ("query", "wanted", "among"),
    [
        ("ft.predict", "docs/reference/dynamics.html#freetap.predict", 1),
        ("solve", "docs/reference/your-own-data.html#freetap.solve", 1),
        ("Onsager", "docs/theory.html", 3),
        ("install", "docs/start.html", 1),
    ],
)
def test_search_puts_the_right_page_first(page, query, wanted, among):
    assert wanted in search(page, query)[:among]


def test_excerpts_show_no_tex(page):
    search(page, "cumulants")
    page.wait_for_load_state("networkidle")
    excerpts = page.locator("ul.search p.context").all_text_contents()
    assert len(excerpts) > 5
    assert [text for text in excerpts if re.search(r"\\[a-z(\[]|undefined", text)] == []


def test_the_front_page_has_a_heading_for_installing(page):
    page.goto("index.html")
    page.get_by_role("heading", name="Install").wait_for()
