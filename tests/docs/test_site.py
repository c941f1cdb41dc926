"""The site that `make docs` builds."""

import re
import subprocess
import sys
from html.parser import HTMLParser
from urllib.parse import unquote, urlsplit

import pytest

import flexm
from docs.site.public import with_docstrings
from tests.docs.pages import PAGES, ROOT
from tests.public_interface import recorded

INDEX = ROOT / "docs/index.md"


def in_navigation(page):
    """Yield a page, and every page that its tables of contents lead to."""
    yield page
    trees = "".join(re.findall(r"(?s)```\{toctree\}(.*?)```", page.read_text(encoding="utf-8")))
    for name in re.findall(r"(?m)^(?:\w+ <)?([\w./-]+)>?$", trees):
        yield from in_navigation((page.parent / f"{name}.md").resolve())


def test_every_page_is_in_the_navigation():
    assert {*PAGES} <= {*in_navigation(INDEX)}


class Links(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.ids, self.links = {""}, []
        self.feed(file.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        found = dict(attributes)
        self.ids.add(found.get("id"))
        self.links += [(tag, urlsplit(found[key])) for key in ("href", "src") if found.get(key)]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    build = ["sphinx", "--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs", ROOT, folder]
    done = subprocess.run(
        [sys.executable, "-m", *build], capture_output=True, text=True, cwd=folder
    )
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    from tests.browser import CHROMIUM

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])


@pytest.mark.processes
def test_every_link_arrives_and_nothing_is_loaded_from_outside(site):
    pages = {file: Links(file) for file in site.rglob("*.html")}
    assert len(pages) > len(PAGES)
    for file, page in pages.items():
        for tag, link in page.links:
            if link.netloc:
                assert tag == "a", (file, link)
                continue
            target = (file.parent / unquote(link.path)).resolve() if link.path else file
            assert target.is_file(), (file, link)
            assert target not in pages or unquote(link.fragment) in pages[target].ids, (file, link)


@pytest.mark.processes
def test_the_reference_has_every_public_name_and_member(site):
    files = list(site.glob("docs/reference/*.html"))
    ids = {name for file in files for name in Links(file).ids if name}
    assert {*with_docstrings()} <= ids
    attributes = [
        name
        for file in files
        for name in re.findall(r"<dt><strong>([\w, ]+)</strong>", file.read_text(encoding="utf-8"))
    ]
    shown = {name.rpartition(".")[2] for name in ids} | {*", ".join(attributes).split(", ")}
    for subject, names in recorded().items():
        if subject.startswith("members of"):
            assert set(names) <= shown, subject


@pytest.mark.processes
def test_a_docstring_keeps_its_equation_and_its_options(site, browser):
    (page := browser.new_page()).goto((site / "docs/reference/models.html").as_uri())
    entry = page.locator('dl:has(> [id="flexm.FlexM"])')
    text = " ".join(entry.inner_text().split())
    assert flexm.FlexM.__doc__.splitlines()[0] in text
    assert "start='stationary'" in text
    assert any("H[t+1] = C" in block for block in entry.locator("pre").all_inner_texts())
    assert set(entry.locator("dd dt strong").all_inner_texts()) == set(vars(flexm.FlexM()))


@pytest.mark.processes
def test_the_reference_shows_no_markup_and_no_internal_path(site, browser):
    page = browser.new_page()
    for file in site.glob("docs/reference/*.html"):
        page.goto(file.as_uri())
        text = page.inner_text("article")
        assert not re.findall(r"flexm\.(?:models|engine)\S*|returned\.[A-Z]|`|::", text), file


@pytest.mark.processes
def test_search_finds_a_page_and_pages_fit_a_phone(site, browser):
    page, faults = browser.new_page(viewport={"width": 390, "height": 800}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
    page.goto(f"{(site / 'search.html').as_uri()}?q=shortfall")
    page.wait_for_selector('#search-results a[href*="tutorial.html"]')
    for name in ("tutorial", "reference/fits", "evidence/forecasts"):
        page.goto((site / f"docs/{name}.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, name
    assert not faults
