"""Stored forecasts as one long table in CSV or Parquet, written a few matrices at a time."""

import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from ...analysis.scores import correlations, volatilities
from ...common.errors import InputError, require_choice
from ...common.universe import has_forecast
from ...storage.files.disk import Disk
from ...storage.files.place import Place
from ...storage.reader.options import listed
from ...storage.results.folder import ResultsFolder
from ...storage.tables import as_text
from ...tasks.backtests.forecasts import Forecasts
from .forecasts import Bound, RunForecasts

_VALUES_AT_ONCE = 2**19
_FORMATS = {".csv": "csv", ".parquet": "parquet", ".pq": "parquet"}


def export_forecasts(
    results: str | Path,
    out: str | Path | None = None,
    *,
    format: str | None = None,
    what: str = "covariance",
    models: Sequence[str] | None = None,
    horizons: Sequence[int] | None = None,
    start: Bound = None,
    end: Bound = None,
    latest: bool = False,
    overwrite: bool = False,
) -> Path:
    """Write a run's forecasts to `out`, by default forecasts.csv in its folder, and return `out`.

    `what="covariance"` gives a row for each model, horizon, time and ordered pair of assets, with
    its covariance and correlation. `"volatility"` gives one for each asset. `latest` keeps only the
    forecast for the period after the data. An asset without a forecast has no row for that time.
    """
    found = RunForecasts(results)
    require_choice("what", what, ("covariance", "volatility"))
    out, format = _destination(found.folder, out, format, overwrite)
    sources = {name: found.of(name) for name in listed(models or found.names)}
    for horizon in (steps := list(dict.fromkeys(listed(horizons or found.horizons)))):
        found.require_horizon(horizon)
    if latest and (start is not None or end is not None):
        raise InputError("latest cannot go with start or end. Give one or the other.")
    rows = found.rows(start, end)[-1 if latest else 0 :]
    batches = (
        batch
        for name, source in sources.items()
        for k in steps
        for batch in _batches(found, name, source, k, rows, what, format == "csv")
    )
    first, unfinished = next(batches), out.with_name(f".unfinished-{uuid.uuid4().hex[:8]}")
    open_writer = csv.CSVWriter if format == "csv" else parquet.ParquetWriter
    try:
        with found.unchanged(), open_writer(str(unfinished), first.schema) as writer:
            writer.write_table(first)
            for batch in batches:
                writer.write_table(batch)
        unfinished.replace(out)
    finally:
        unfinished.unlink(missing_ok=True)
    return out


def _destination(
    folder: ResultsFolder, out: str | Path | None, format: str | None, overwrite: bool
) -> tuple[Path, str]:
    beside = folder.place.public if isinstance(folder.place, Disk) else Path()
    if out and not isinstance(Place.of(out), Disk):
        raise InputError("An export goes to a local file. Name one, and copy it from there.")
    path = Path(out) if out else beside / f"forecasts.{format or 'csv'}"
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


def _batches(
    found: RunForecasts,
    name: str,
    source: Forecasts,
    horizon: int,
    rows: range,
    what: str,
    for_csv: bool,
) -> Iterator[Any]:
    time, text = found.time, as_text if for_csv else str
    assets = pa.array([text(asset) for asset in found.assets])
    daily = isinstance(time, pd.DatetimeIndex) and time.is_normalized
    times, width = pa.array(time.to_numpy("datetime64[D]" if daily else None)), len(assets)
    for first in rows[:: (step := max(1, _VALUES_AT_ONCE // width**2))]:
        (h,) = source.read(range(first, min(first + step, rows.stop)), [horizon])
        known = has_forecast(h)
        if what == "covariance":
            t, i, j = np.nonzero(known[:, :, None] & known[:, None, :])
            columns = {"asset_i": assets.take(i), "asset_j": assets.take(j)}
            columns |= {"covariance": h[t, i, j], "correlation": correlations(h)[t, i, j]}
        else:
            t, i = np.nonzero(known)
            columns = {"asset": assets.take(i), "volatility": volatilities(h)[t, i]}
        about = {"model": pa.repeat(text(name), len(t)), "horizon": np.full(len(t), horizon)}
        yield pa.table({**about, "time": times.take(first + t), **columns})
