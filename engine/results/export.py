"""Stored forecasts as one long table in CSV or Parquet, written a few matrices at a time."""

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
    models: Sequence[str] | None = None,
    horizons: Sequence[int] | None = None,
    start: Bound = None,
    end: Bound = None,
    latest: bool = False,
    overwrite: bool = False,
    issued: bool = False,
) -> Path:
    """Write a run's forecasts to `out`, by default forecasts.csv in its folder, and return `out`.

    `what="covariance"` gives a row for each model, horizon, time and ordered pair of assets, with
    its covariance and correlation. `"volatility"` gives one for each asset. `latest` keeps only the
    forecast for the period after the data. An asset without a forecast has no row for that time.

    With `issued`, the rows are those of `read_issued`, and go to issued.csv by default.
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
    for k, field in enumerate(table.schema):
        if pa.types.is_string(field.type) or pa.types.is_large_string(field.type):
            coded = table[k].combine_chunks().dictionary_encode()
            safe = pa.array(map(as_text, coded.dictionary.to_pylist()), field.type)
            table = table.set_column(k, field, safe.take(coded.indices))
    return table


def _forecast_batches(folder: ResultsFolder, what: str, wanted: Selection) -> Iterator[Any]:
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
