"""Building report.html and the CSV files in tables/ from a finished store."""

from __future__ import annotations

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
    funds,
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

#: Each section's anchor, its title and the function that makes its blocks, in the page's order.
#: A section without blocks is left out.
_SECTIONS = (
    ("accuracy", "Accuracy", accuracy.section),
    ("calibration", "Calibration", calibration.section),
    ("universe", "Universe", universe.section),
    ("residuals", "Residuals", residuals.section),
    ("risk", "Value-at-risk", risk.section),
    ("funds", "Funds", funds.section),
    ("stress", "Stress", stress.section),
    ("portfolios", "Portfolios", portfolios.section),
    ("diversification", "Diversification", diversification.section),
    ("history", "Volatility and correlation", history.section),
    ("parameters", "Parameters", parameters.section),
    ("data", "Data", data.section),
    ("warnings", "Warnings", data.warnings),
)


def write_report(results: str | Path) -> Path | str:
    """Write report.html and the CSV files in tables/ again, in a results folder.

    Every run writes these files, so this is needed only if they were deleted or edited, or to get
    the report of a newer flexm. They are made from results.zarr alone, and no model is fitted. The
    command `flexm report` does the same. To write the report elsewhere, use `Results.report`.

    Parameters
    ----------
    results : str or Path
        The results folder or `s3://` URL: the `out` of `backtest` or `run_study`, or the `--out` of
        `flexm run`.

    Returns
    -------
    Path or str
        The path of report.html, or its URL if the results are in S3.

    Examples
    --------
    >>> from pathlib import Path
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2021":, ["KO", "PEP"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> result = flexm.backtest(returns, "ewma", refit_every=126, out="results", progress=False)
    >>> Path("results/report.html").unlink()
    >>> flexm.write_report("results").exists()
    True
    """
    folder = ResultsFolder.holding(results)
    with folder.locked():
        recover(folder)
        folder.require_own()
        store = folder.require_finished()
        written = write_files(folder.location, tables_and_report(store))
        if (ledger := store.ledger) and not written.items() <= ledger.beside.items():
            # This release may write the files differently from the release that ran the study.
            # Record their new checksums, or `flexm verify` would report them as damaged.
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
    """Return the line under the report's title, which says what was backtested and when."""
    periods, backtest = len(source.time) - 1, source.settings["backtest"]
    subject = f"{count(len(source.assets), 'asset')}, {count(len(source.names), 'model')}"
    if not periods:
        return subject
    return (
        f"{subject}, {count(periods, source.period)} out of sample from {label(source.time[0])} to "
        f"{label(source.time[-2])}, refitted every {count(backtest['refit_every'], source.period)}"
    )
