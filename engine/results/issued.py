"""Reading the log in issued/, which keeps what each run forecast for the period after its data."""

from __future__ import annotations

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
    models: str | Sequence[str] | None = None,
    horizons: int | Sequence[int] | None = None,
    start: Bound = None,
    end: Bound = None,
    latest: bool = False,
) -> pd.DataFrame:
    """Read what each past run forecast at the time, for an audit or a record of live forecasts.

    A rerun can rewrite a backtest's history, for instance after a price is corrected. So every run
    also adds its figures for the period after its data to a log in the results folder, and no later
    run changes them. This function reads that log.

    Parameters
    ----------
    results : str or Path
        The results folder or `s3://` URL: the `out` of `backtest` or `run_study`, or the `--out` of
        `flexm run` or `flexm risk`.
    what : str, default "runs"
        The table to read.

        - "runs" has a row for each run, with the `best` model, the returns' `units`, the
          `code_hash`, the run's `warnings`, and the `new_warnings` among them.
        - "covariance" has the `covariance` and `correlation` for each model, horizon and ordered
          pair of assets.
        - "volatility" has the `volatility` for each model, horizon and asset.
        - "mean" has the forecast `mean` return for each model and asset.
        - "risk" has the value-at-risk and expected shortfall for each model, portfolio, horizon and
          level, with the columns of the table "next_risk".
        - "holdings" has the `position` behind those risk figures, for each portfolio and asset.
        - "funds" has each fund's figures, such as the `tracking_error`, for each level and horizon.
        - "limits" has the `value`, `utilisation` and `status` of each fund's limits.
        - "positions" has each fund's positions, with their contributions and their proxies.
        - "weights" has the `weight` for each model, strategy and asset.
        - "diversification" has the `next_weight` for each risk aversion, set of assets and asset,
          if the study has a [diversification] table.
        - "revisions" has what each revised return `was` and is `now`, by `period` and `asset`, if
          the study has accepted any.
    models : str or list of str, optional
        The names of the models to keep. The default is all of them.
    horizons : int or list of int, optional
        The horizons to keep, in periods. The default is all of them.
    start, end : str, date or int, optional
        The first and the last forecast period to keep, as dates such as "2022-06-15". If the
        returns have no dates, give labels of their index. The default is every period.
    latest : bool, default False
        Whether to keep only the last run. It cannot be combined with `start` or `end`.

    Returns
    -------
    DataFrame
        A long table. Besides the columns above, every row has the number of its `run`, the time
        `issued_at` in UTC, flexm's `version`, the `data_hash` that identifies the returns, and the
        `time` that was forecast. Both times are ISO text. Means and volatilities are in the
        returns' units and covariances in their square, and none is annualised.

    Raises
    ------
    InputError
        If the folder has no log, or nothing in the log matches the selection.

    Examples
    --------
    Two runs write to one folder, and the second has one more day of returns.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2021":, ["AAPL"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> for known in (returns[:-1], returns):
    ...     result = flexm.backtest(known, "ewma", refit_every=126, out="results", progress=False)
    >>> log = flexm.read_issued("results", "volatility")
    >>> print(log[["run", "time", "asset", "volatility"]].round(2))
       run        time asset  volatility
    0    1  2022-12-28  AAPL        2.20
    1    2  2022-12-29  AAPL        2.26
    """
    wanted = Selection(models, horizons, start, end, latest)
    batches = issued_batches(ResultsFolder.at(results), what, wanted)
    table: pd.DataFrame = pa.concat_tables(batches).to_pandas()
    return table


def issued_batches(folder: ResultsFolder, what: str, wanted: Selection) -> Iterator[Any]:
    """Yield the selected rows of the log as Arrow tables that all have the same columns."""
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
    """Return the columns that say which run issued a row."""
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
    """Yield an Arrow table of covariances or volatilities for each wanted matrix of each run."""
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
    """Yield the wanted rows of all the runs as a single Arrow table.

    The runs are joined first, because a later release may have given a table more columns.
    """
    parts = []
    for run, issue in issues:
        about = issue.about
        facts = {key: [about[key]] for key in ("code_hash", "best", "units")}
        messages = {key: ["\n".join(about.get(key, []))] for key in ("warnings", "new_warnings")}
        runs = pd.DataFrame({**facts, **messages})
        if (table := {**issue.tables, "runs": runs}.get(what)) is not None:
            for column, each in wanted.items():
                table = table[table[column].isin(each)] if each and column in table else table
            first = {**_origin(run, issue), "time": about["time"]}
            parts.append(table.assign(**first)[[*first, *table.columns]])
    if any(map(len, parts)):
        yield pa.Table.from_pandas(pd.concat(parts), preserve_index=False).replace_schema_metadata()
