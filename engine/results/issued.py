"""The log of what each run issued, as long tables."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from ...common.errors import InputError, require_choice, some
from ...storage.reader.options import listed
from ...storage.results.folder import ResultsFolder
from ...storage.results.issue import ISSUED_TABLES, Issue
from ...storage.results.legacy import NO_LOG
from ...storage.results.log import Entry
from .forecasts import Bound, between
from .long_tables import MATRIX_TABLES, Selection, matrix_rows

WHAT = (*MATRIX_TABLES, *ISSUED_TABLES, "runs")


def read_issued(
    results: str | Path,
    what: str = "runs",
    *,
    models: Sequence[str] | None = None,
    horizons: Sequence[int] | None = None,
    start: Bound = None,
    end: Bound = None,
    latest: bool = False,
) -> pd.DataFrame:
    """Return what each run in a folder issued for the period after its data, as it was then.

    `what` is "runs", "covariance", "volatility", "mean", "risk", "weights", "holdings" or
    "diversification". `start` and `end` choose by that period, and `latest` keeps the last run.
    """
    wanted = Selection(models, horizons, start, end, latest)
    batches = issued_batches(ResultsFolder.at(results), what, wanted)
    table: pd.DataFrame = pa.concat_tables(batches).to_pandas()
    return table


def issued_batches(folder: ResultsFolder, what: str, wanted: Selection) -> Iterator[Any]:
    """Yield Arrow tables with the same columns. Matrices come one at a time."""
    require_choice("what", what, WHAT)
    columns = {"model": listed(wanted.models or []), "horizon": listed(wanted.horizons or [])}
    log, empty = folder.log(folder.unopened()), True
    if not (entries := log.entries):
        raise InputError(
            f"{folder.location} has no log of issued figures. Give the folder that `flexm run` "
            f"wrote. {NO_LOG}"
        )
    chosen = [entry for entry in entries if between(_period(entry), wanted.start, wanted.end)[0]]
    issues = ((entry.run, log.read(entry)) for entry in chosen[-1 if wanted.latest else 0 :])
    for batch in (_matrices if what in MATRIX_TABLES else _tables)(issues, what, columns):
        empty = False
        yield batch
    if empty:
        asked = "".join(f" for the {key} {some(each)}" for key, each in columns.items() if each)
        raise InputError(
            f'The log has no "{what}"{asked} in that span. Its runs are for {entries[0].period} '
            f'to {entries[-1].period}; what="runs" lists them.'
        )


def _period(entry: Entry) -> pd.Index:
    return pd.Index([int(entry.period)] if entry.period.isdigit() else [pd.Timestamp(entry.period)])


def _origin(run: int, issue: Issue) -> dict[str, Any]:
    about = issue.about
    return {
        "run": run,
        "issued_at": about["issued_at"],
        "version": about["versions"]["flexm"],
        "data_hash": about["data_hash"],
    }


def _matrices(
    issues: Iterator[tuple[int, Issue]], what: str, wanted: dict[str, list[Any]]
) -> Iterator[Any]:
    models, horizons = wanted["model"], wanted["horizon"]
    for run, issue in issues:
        time, assets = pa.array([issue.about["time"]]), issue.about["assets"]
        for (model, horizon), matrix in issue.covariances.items():
            if (not models or model in models) and (not horizons or horizon in horizons):
                table = matrix_rows(what, model, horizon, time, assets, matrix[None])
                for k, (name, value) in enumerate(_origin(run, issue).items()):
                    table = table.add_column(k, name, pa.repeat(value, len(table)))
                yield table


def _tables(
    issues: Iterator[tuple[int, Issue]], what: str, wanted: dict[str, list[Any]]
) -> Iterator[Any]:
    """They are joined first, since a later release may have given a table more columns."""
    parts = []
    for run, issue in issues:
        about = issue.about
        facts = {key: [about[key]] for key in ("code_hash", "best", "units")}
        runs = pd.DataFrame({**facts, "warnings": ["\n".join(about["warnings"])]})
        if (table := {**issue.tables, "runs": runs}.get(what)) is not None:
            for column, each in wanted.items():
                table = table[table[column].isin(each)] if each and column in table else table
            first = {**_origin(run, issue), "time": about["time"]}
            parts.append(table.assign(**first)[[*first, *table.columns]])
    if any(map(len, parts)):
        yield pa.Table.from_pandas(pd.concat(parts), preserve_index=False).replace_schema_metadata()
