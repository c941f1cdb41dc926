"""Pages in the machine's own Chromium."""

import os
import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field

from playwright.sync_api import Page, sync_playwright

CHROMIUM = os.environ.get("CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)


@dataclass
class Visit:
    page: Page
    errors: list = field(default_factory=list)
    requests: list = field(default_factory=list)

    def wait(self):
        self.page.wait_for_selector("body[data-state=ready]", timeout=120_000)

    def open_every_tab(self):
        for tab in self.page.get_by_role("tab").all():
            tab.click()
            self.wait()


@contextmanager
def visit(report, width=1280, height=800):
    """Load a report, and note each console error and each request for anything else."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        seen = Visit(browser.new_page(viewport={"width": width, "height": height}))
        address = report.absolute().as_uri()
        seen.page.on("console", lambda m: m.type in ("error", "warning") and seen.errors.append(m))
        seen.page.on("pageerror", lambda error: seen.errors.append(error))
        seen.page.on(
            "request",
            lambda r: r.url.startswith((address, "data:", "blob:")) or seen.requests.append(r.url),
        )
        seen.page.goto(address)
        seen.wait()
        yield seen
        browser.close()
