"""Pages in the machine's own Chromium."""

import os
import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field

from playwright.sync_api import Page, sync_playwright

CHROMIUM = os.environ.get("CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)


_FAULTS = """() => {
  const faults = [], box = (each) => each.getBoundingClientRect();
  const shown = (query, within = document) =>
    [...within.querySelectorAll(query)].filter((each) => box(each).width);
  const fault = (what, where) =>
    faults.push(`${what}: ${where.closest(".block").querySelector("h3")?.textContent}`);
  const page = document.documentElement;
  if (page.scrollWidth > Math.max(page.clientWidth, document.querySelector("main").offsetWidth))
    faults.push("the page scrolls sideways");

  for (const frame of shown(".scroll")) {
    if (frame.scrollHeight > frame.clientHeight + 1) fault("rows are cut off", frame);
    const hinted = frame.parentElement.innerText.includes("more columns");
    if (frame.scrollWidth > frame.clientWidth + 1 && !hinted) fault("columns are cut off", frame);
  }
  for (const cell of shown("th, td"))
    if (cell.scrollWidth > cell.clientWidth + 1) fault("a cell is cut off", cell);

  for (const section of shown("section")) {
    const parts = shown("table, .plot", section).map(box), edge = box(section).right;
    for (const table of shown("table", section)) {
      const own = box(table.closest(".block"));
      const level = parts.filter((part) => part.top < own.bottom && part.bottom > own.top);
      if (edge - Math.max(...level.map((part) => part.right)) > 60) fault("empty beside", table);
    }
  }

  for (const plot of shown(".plot")) {
    const svg = plot.querySelector(".main-svg"), own = box(plot);
    if (!svg || Math.abs(box(svg).width - own.width) > 1) fault("not drawn to size", plot);
    else if (plot._fullLayout._size.h < 40 || plot._fullLayout._size.w < 100) fault("tiny", plot);
    if (shown(".legend .scrollbar", plot).length) fault("the legend is cut off", plot);
    for (const text of shown(".xtick text, .ytick text, .bartext", plot))
      if (box(text).left < own.left - 1 || box(text).right > own.right + 1)
        fault(`${text.textContent} is cut off`, plot);
  }
  return faults;
}"""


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

    def choose(self, label, option):
        """Pick an option, by its text, from the list that has this label."""
        self.page.get_by_role("combobox", name=label).select_option(label=option)
        self.wait()

    def resize(self, width):
        self.page.set_viewport_size({"width": width, "height": 800})
        # The page hears of it before the next frame.
        self.page.evaluate("new Promise(requestAnimationFrame)")
        self.wait()

    def faults(self):
        """Return what is wrong with the geometry of all that shows."""
        return self.page.evaluate(_FAULTS)


@contextmanager
def visit(report, width=1280, height=800, scripts=True):
    """Load a report, and note each console error and each request for anything else."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        viewport = {"width": width, "height": height}
        seen = Visit(browser.new_page(viewport=viewport, java_script_enabled=scripts))
        address = report.absolute().as_uri()
        seen.page.on("console", lambda m: m.type in ("error", "warning") and seen.errors.append(m))
        seen.page.on("pageerror", lambda error: seen.errors.append(error))
        seen.page.on(
            "request",
            lambda r: r.url.startswith((address, "data:", "blob:")) or seen.requests.append(r.url),
        )
        seen.page.goto(address)
        if scripts:
            seen.wait()
        yield seen
        browser.close()
