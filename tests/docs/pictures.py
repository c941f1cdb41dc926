"""Redraws the tutorial's pictures from its own blocks, in Chromium: `make pictures`."""

import re
import tempfile
from contextlib import chdir
from pathlib import Path

from playwright.sync_api import sync_playwright
from plotly.graph_objects import Figure

from tests.browser import CHROMIUM
from tests.docs.pages import TUTORIAL, blocks
from tests.docs.python import run_python

WIDTH, HEIGHT = 740, 380


def figures():
    """Yield each figure that ends a block of the tutorial."""
    namespace = {}
    for block in blocks(TUTORIAL):
        value = run_python(block, namespace)[1] if block.language == "python" else None
        if isinstance(value, Figure):
            yield value


def draw(figure, browser, picture):
    figure.update_layout(width=WIDTH, height=figure.layout.height or HEIGHT)
    figure.write_html(file := Path("figure.html").absolute(), config={"staticPlot": True})
    page = browser.new_page(device_scale_factor=1.5)
    page.goto(file.as_uri())
    page.wait_for_selector(".main-svg")
    page.locator(".plotly-graph-div").screenshot(path=picture)


if __name__ == "__main__":
    pictures = re.findall(r"\((images/tutorial-\w+\.png)\)", TUTORIAL.read_text(encoding="utf-8"))
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        pairs = list(zip(figures(), pictures, strict=True))
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
            for figure, picture in pairs:
                draw(figure, browser, TUTORIAL.parent / picture)
