"""The report and the CSV tables of a store."""

import json
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import jinja2
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from ..common.errors import count
from ..common.labels import label
from ..storage.files.checked import write_files
from ..storage.results.commit import recover
from ..storage.results.finished import write_ledger
from ..storage.results.folder import REPORT, REPORT_MARK, TABLES, ResultsFolder
from ..storage.store import Store
from ..storage.tables import as_csv
from .page.drawings import Drawings
from .sections import (
    accuracy,
    calibration,
    data,
    diversification,
    headline,
    history,
    parameters,
    portfolios,
    residuals,
    risk,
    stress,
    universe,
)
from .source import Source
from .verdict import verdict

#: Each section's anchor, title and blocks, in the page's order. One without blocks is left out.
_SECTIONS = (
    ("accuracy", "Accuracy", accuracy.section),
    ("calibration", "Calibration", calibration.section),
    ("universe", "Universe", universe.section),
    ("residuals", "Residuals", residuals.section),
    ("risk", "Value-at-risk", risk.section),
    ("stress", "Stress", stress.section),
    ("portfolios", "Portfolios", portfolios.section),
    ("diversification", "Diversification", diversification.section),
    ("history", "Volatility and correlation", history.section),
    ("parameters", "Parameters", parameters.section),
    ("data", "Data", data.section),
    ("warnings", "Warnings", data.warnings),
)


def write_report(results: str | Path) -> Path | str:
    """Rebuild report.html and tables/ from the store in a results folder; return the report."""
    folder = ResultsFolder.holding(results)
    with folder.locked():
        recover(folder)
        folder.require_own()
        store = folder.require_finished()
        written = write_files(folder.location, tables_and_report(store))
        if (ledger := store.ledger) and not written.items() <= ledger.beside.items():
            # Another release writes them otherwise, which `flexm verify` must not take for damage.
            write_ledger(folder.store, replace(ledger, beside=ledger.beside | written))
    return folder.report.public


def tables_and_report(store: Store) -> dict[str, bytes]:
    """Return a store's tables and report, by their names in a results folder."""
    source = Source(store)
    tables = {f"{TABLES}/{name}.csv": as_csv(each) for name, each in source.every_table().items()}
    return {**tables, REPORT: render(source).encode()}


def render(source: Source) -> str:
    """Return the page, with its styles, scripts and data inside it."""
    sections = [(anchor, title, build(source)) for anchor, title, build in _SECTIONS]
    scripts = map(_page_file, ("tables.js", "pairs.js", "report.js"))
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(_page_file("report.html")).render(
        type=type,
        mark=Markup(REPORT_MARK),
        style=Markup(_page_file("report.css")),
        script=Markup("\n".join(['"use strict";', *scripts])),
        drawings=Drawings(),
        plotly=Markup(get_plotlyjs()),
        source=source,
        subject=_subject(source),
        verdict=verdict(source.scores, source.significance),
        ranking=headline.ranking(source),
        next_label=label(source.time[-1]),
        next_period=headline.next_period(source),
        warnings=len(source.root["warnings"]) + len(source.data["doubts"]),
        sections=sections,
        settings=json.dumps(source.settings, indent=2, ensure_ascii=False),
    )


def _page_file(name: str) -> str:
    return (files(__package__) / "page" / name).read_text("utf-8")


def _subject(source: Source) -> str:
    periods, backtest = len(source.time) - 1, source.settings["backtest"]
    subject = f"{count(len(source.assets), 'asset')}, {count(len(source.names), 'model')}"
    if not periods:
        return subject
    return (
        f"{subject}, {count(periods, source.period)} out of sample from {label(source.time[0])} to "
        f"{label(source.time[-2])}, refitted every {count(backtest['refit_every'], source.period)}"
    )
