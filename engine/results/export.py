"""Stored forecasts as one long table in CSV or Parquet, written a few matrices at a time."""

from __future__ import annotations

import uuid
from collections.abc import Iterator, Sequence
from itertools import chain, product
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from ...common.errors import InputError, require_choice
from ...common.pieces import rows_at_once
from ...storage.files.addresses import storage_path
from ...storage.files.disk import Disk
from ...storage.reader.options import listed
from ...storage.results.folder import ResultsFolder
from ...storage.tables import as_text
from .forecasts import Bound, RunForecasts
from .issued import WHAT, issued_batches
from .long_tables import MATRIX_TABLES, Selection, matrix_rows

_FORMATS = {".csv": "csv", ".parquet": "parquet", ".pq": "parquet"}


def export_forecasts(
    results: str | Path,
    out: str | Path | None = None,
    *,
    format: str | None = None,
    what: str = "covariance",
    models: str | Sequence[str] | None = None,
    horizons: int | Sequence[int] | None = None,
    start: Bound = None,
    end: Bound = None,
    latest: bool = False,
    overwrite: bool = False,
    issued: bool = False,
) -> Path:
    """Write a backtest's forecasts to a CSV or Parquet file, as one long table.

    Use this to pass forecasts to a spreadsheet, a database or a program that is not in Python.
    The command `flexm export` does the same.

    Parameters
    ----------
    results : str or Path
        The results folder or `s3://` URL: the `out` of `backtest` or `run_study`, or the `--out` of
        `flexm run`.
    out : str or Path, optional
        The local file to write. The default is forecasts.csv in the results folder, or issued.csv
        if `issued` is true. For results in S3, that default file goes in the working folder.
    format : {"csv", "parquet"}, optional
        The file's format. By default it follows the name's suffix: .csv, .parquet or .pq.
    what : str, default "covariance"
        With "covariance" the table has a row for each ordered pair of assets, and with
        "volatility" a row for each asset. If `issued` is true, every choice of
        `flexm.read_issued` is allowed.
    models : str or list of str, optional
        The names of the models to keep. The default is all of them.
    horizons : int or list of int, optional
        The horizons to keep, in periods. The default is all of them.
    start, end : str, date or int, optional
        The first and the last forecast period to keep, as dates such as "2022-06-15". If the
        returns have no dates, give labels of their index. The default is every period.
    latest : bool, default False
        Whether to keep only the forecast for the period after the data ends. It cannot be
        combined with `start` or `end`.
    overwrite : bool, default False
        Whether to replace `out` if that file exists.
    issued : bool, default False
        Whether to export the log of what each past run forecast at the time, which
        `flexm.read_issued` describes, in place of the backtest's forecasts.

    Returns
    -------
    Path
        The file that was written.

    Notes
    -----
    Every row has the columns `model`, `horizon` and `time`, and describes the return over `horizon`
    periods, of which `time` is the first. The other columns are `asset_i`, `asset_j`, `covariance`
    and `correlation`, or else `asset` and `volatility`. Volatilities are in the returns' units and
    covariances in their square, and neither is annualised. An asset that has no forecast for a
    time has no rows for that time.

    In a CSV file, a name that starts with `=`, `+`, `-` or `@` gets a leading apostrophe, so that a
    spreadsheet does not run it as a formula.

    Examples
    --------
    >>> import pandas as pd
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2021":, ["KO", "PEP"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> result = flexm.backtest(returns, "ewma", refit_every=126, out="results", progress=False)
    >>> file = flexm.export_forecasts("results", "tomorrow.csv", what="volatility", latest=True)
    >>> print(pd.read_csv(file).round(2))
      model  horizon        time asset  volatility
    0  ewma        1  2022-12-29    KO        0.98
    1  ewma        1  2022-12-29   PEP        0.87
    """
    folder = ResultsFolder.at(results)
    read = issued_batches if issued else _forecast_batches
    batches = read(folder, what, Selection(models, horizons, start, end, latest))
    first = next(batches)
    out, format = _destination(folder, out, format, overwrite, "issued" if issued else "forecasts")
    unfinished = out.with_name(f".unfinished-{uuid.uuid4().hex[:8]}")
    open_writer = csv.CSVWriter if format == "csv" else parquet.ParquetWriter
    try:
        with open_writer(str(unfinished), first.schema) as writer:
            for batch in chain([first], batches):
                writer.write_table(_without_formulas(batch) if format == "csv" else batch)
        unfinished.replace(out)
    finally:
        unfinished.unlink(missing_ok=True)
    return out


def _destination(
    folder: ResultsFolder, out: str | Path | None, format: str | None, overwrite: bool, stem: str
) -> tuple[Path, str]:
    """Return the file to write and its format. `stem` is the default name, without a suffix."""
    beside = folder.location.public if isinstance(folder.location, Disk) else Path()
    if out and not isinstance(storage_path(out), Disk):
        raise InputError("An export goes to a local file. Name one, and copy it from there.")
    path = Path(out) if out else beside / f"{stem}.{format or 'csv'}"
    implied = _FORMATS.get(path.suffix.lower())
    if format is not None:
        require_choice("format", format, ("csv", "parquet"))
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path} cannot be written. Name a file in a folder that exists.")
    if (chosen := format or implied) is None or implied not in (None, chosen):
        raise InputError(f"The name {path} does not fit the format. End it in .csv or .parquet.")
    if path.exists() and not overwrite:
        raise InputError(
            f"{path} exists. Choose another name, or replace it with --overwrite (overwrite=True "
            "in Python)."
        )
    return path, chosen


def _without_formulas(table: Any) -> Any:
    """Return an Arrow table in which a spreadsheet would take no text for a formula."""
    for k, field in enumerate(table.schema):
        if pa.types.is_string(field.type) or pa.types.is_large_string(field.type):
            coded = table[k].combine_chunks().dictionary_encode()
            safe = pa.array(map(as_text, coded.dictionary.to_pylist()), field.type)
            table = table.set_column(k, field, safe.take(coded.indices))
    return table


def _forecast_batches(folder: ResultsFolder, what: str, wanted: Selection) -> Iterator[Any]:
    """Yield the selected forecasts as Arrow tables, each small enough to hold in memory."""
    found = RunForecasts(folder.location.public)
    if what in WHAT and what not in MATRIX_TABLES:
        raise InputError(
            f'what="{what}" is in the log of issued figures. Add --issued (issued=True in Python).'
        )
    require_choice("what", what, MATRIX_TABLES)
    sources = {name: found.of(name) for name in listed(wanted.models or found.names)}
    for horizon in (steps := list(dict.fromkeys(listed(wanted.horizons or found.horizons)))):
        found.require_horizon(horizon)
    rows = found.rows(wanted.start, wanted.end)[-1 if wanted.latest else 0 :]
    time, assets = found.time, found.assets
    daily = isinstance(time, pd.DatetimeIndex) and time.is_normalized
    times = pa.array(time.to_numpy("datetime64[D]" if daily else None))
    step = rows_at_once(len(assets) ** 2)
    with found.unchanged():
        for (name, source), k, first in product(sources.items(), steps, rows[::step]):
            (h,) = source.read(range(first, min(first + step, rows.stop)), [k])
            yield matrix_rows(what, name, k, times[first:], list(assets), h)
