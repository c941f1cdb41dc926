"""Stored forecasts as one long table in CSV or Parquet, written a few matrices at a time."""

import datetime
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from ..analysis.scores import correlations, volatilities
from ..models.checks import label
from ..models.errors import InputError, require_choice, some, suggest
from .place import Disk, Place
from .reader.options import listed, plain_date
from .results import ResultsFolder
from .store import Store, horizon_variable, model_group
from .tables import as_text

_VALUES_AT_ONCE = 2**19
_FORMATS = {".csv": "csv", ".parquet": "parquet", ".pq": "parquet"}

Bound = str | int | datetime.date | None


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
    forecast for the period after the data.
    """
    folder = ResultsFolder.holding(results)
    store = Store.open(folder.store)
    require_choice("what", what, ("covariance", "volatility"))
    out, format = _destination(folder, out, format, overwrite)
    settings = store.attributes()["settings"]["backtest"]
    names = _chosen("model", models, [model["name"] for model in settings["models"]])
    steps = _chosen("horizon", horizons, settings["horizons"])
    time = store.labels(model_group(names[0]), "time")
    rows = _rows(time, start, end, latest)
    batches = (
        batch
        for name in names
        for k in steps
        for batch in _batches(store, name, k, time, rows, what, format == "csv")
    )
    first, unfinished = next(batches), out.with_name(f".unfinished-{uuid.uuid4().hex[:8]}")
    open_writer = csv.CSVWriter if format == "csv" else parquet.ParquetWriter
    try:
        with open_writer(str(unfinished), first.schema) as writer:
            writer.write_table(first)
            for batch in batches:
                writer.write_table(batch)
        if Store.open(folder.store).attributes() != store.attributes():
            raise InputError("A run replaced the results during the export. Export again.")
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


def _chosen(what: str, wanted: Sequence[Any] | None, stored: list[Any]) -> list[Any]:
    for item in (chosen := list(dict.fromkeys(listed(wanted or stored)))):
        if item not in stored:
            advice = suggest(item, stored) if what == "model" else f"They have {some(stored)}."
            raise InputError(f'The results have no {what} "{item}". {advice}')
    return chosen


def _rows(time: pd.Index, start: Bound, end: Bound, latest: bool) -> range:
    if latest and (start is not None or end is not None):
        raise InputError("latest cannot go with start or end. Give one or the other.")
    dated = isinstance(time, pd.DatetimeIndex)
    labels, kept = (
        time.date if isinstance(time, pd.DatetimeIndex) else time,
        np.ones(len(time), bool),
    )
    for name, bound, within in (("start", start, np.greater_equal), ("end", end, np.less_equal)):
        if bound is not None:
            try:
                kept &= within(labels, plain_date(bound) if dated else int(str(bound)))
            except ValueError:
                example = "a date such as 2005-01-31" if dated else "a row number"
                raise InputError(f"{name} cannot be {bound!r}. Give {example}.") from None
    if not len(rows := np.flatnonzero(kept)):
        raise InputError(
            f"No forecast lies between start and end. They run from {label(time[0])} to "
            f"{label(time[-1])}."
        )
    return range(rows[-1 if latest else 0], rows[-1] + 1)


def _batches(
    store: Store, name: str, horizon: int, time: pd.Index, rows: range, what: str, for_csv: bool
) -> Iterator[Any]:
    group, text = model_group(name), as_text if for_csv else str
    assets = pa.array([text(asset) for asset in store.labels(group, "asset")])
    daily = isinstance(time, pd.DatetimeIndex) and time.is_normalized
    times, width = pa.array(time.to_numpy("datetime64[D]" if daily else None)), len(assets)
    for first in rows[:: (step := max(1, _VALUES_AT_ONCE // width**2))]:
        chosen = slice(first, min(first + step, rows.stop))
        h = store.read(group, horizon_variable(horizon), chosen)
        if what == "covariance":
            t, i, j = np.indices(h.shape).reshape(3, -1)
            columns = {"asset_i": assets.take(i), "asset_j": assets.take(j)}
            columns |= {"covariance": h.ravel(), "correlation": correlations(h).ravel()}
        else:
            t, i = np.indices(h.shape[:2]).reshape(2, -1)
            columns = {"asset": assets.take(i), "volatility": volatilities(h).ravel()}
        about = {"model": pa.repeat(text(name), len(t)), "horizon": np.full(len(t), horizon)}
        yield pa.table({**about, "time": times.take(first + t), **columns})
