"""The adapter by which a plain DataFrame of returns becomes Observations.

`flexm.read_returns` gives a DataFrame, which has no room for a convention or for further series.
The reader leaves those as notes in its `attrs`, which pandas hands on to any table that is made
from it. The public functions read the notes once, and believe them only as far as the table still
has the returns that were read. The code that they call never looks at `attrs`.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .errors import count, warn
from .observations import HoldsObservations, Observations
from .series import FINE, FurtherSeries, columns_or_nan
from .tables import to_pandas

_CONVENTION, _SERIES = "flexm_convention", "flexm"
#: About this many rows are compared to see whether a table is still in the units that were read.
_COMPARED_ROWS = 50
#: For each of the two units, the factor that converts returns to the other, and the other's name.
_RESCALED = {"percent": (0.01, "decimal"), "decimal": (100.0, "percent")}


class _Note(str):
    """A string for a table's `attrs`, which also refers to the observations as they were `read`.

    Whatever compares, copies or saves the table sees plain text, and never copies the observations.
    """

    read: Observations

    @classmethod
    def of(cls, text: str, read: Observations) -> Self:
        note = cls(text)
        note.read = read
        return note

    def __deepcopy__(self, _: Any) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def noted_table(observed: Observations) -> pd.DataFrame:
    """Return a copy of the returns, with their convention and further series noted in `attrs`."""
    table = observed.table()
    if table.empty:
        return table
    if observed.convention:
        table.attrs[_CONVENTION] = _Note.of(" ".join(observed.convention.values()), observed)
    if observed.series:
        text = f"read with {', '.join(observed.series)} {observed.digest()[:12]}"
        table.attrs[_SERIES] = _Note.of(text, observed)
    return table


def as_observations(given: Any, frame: pd.DataFrame, series: Collection[str] = ()) -> Observations:
    """Return a caller's argument `given` as Observations. `frame` is its checked table of returns.

    Of the further series that came with the returns, only those named in `series` are kept.
    """
    if isinstance(given, HoldsObservations):
        observed = given.observations.only(series)
        if not observed.assets.equals(frame.columns):
            observed = observed.of_assets(observed.assets.get_indexer(frame.columns))
        return observed.with_returns(frame.to_numpy())
    observed = Observations.of(frame)
    convention = _noted_convention(given, observed)
    observed = replace(
        observed, convention=convention, series=_noted_series(given, observed, series)
    )
    if not (read := whole_reading(given)):
        return observed
    observed = replace(observed, changes=read.changes)
    if convention:  # the returns are still those that were read
        return replace(observed, quotes=read.quotes, periods_per_year=_year_of(read, observed))
    return observed


def _year_of(read: Observations, observed: Observations) -> float | None:
    """Return the reading's periods in a year, unless the caller has kept under half of a span."""
    rows, _ = _positions(read, observed.labels[[0, -1]], observed.assets)
    return read.periods_per_year if 2 * len(observed) > rows[1] - rows[0] + 1 else None


def described(given: Any) -> Mapping[str, str]:
    """Return the method and the units of a caller's returns, as far as the reader knew them."""
    table = to_pandas(given)
    if _CONVENTION not in getattr(table, "attrs", {}):
        return {}
    return as_observations(table, pd.DataFrame(table)).convention


def whole_reading(given: Any) -> Observations | None:
    """Return all the returns that the reader gave, if the caller's table was cut from them."""
    note = getattr(given, "attrs", {}).get(_CONVENTION)
    return note.read if isinstance(note, _Note) else None


def _noted_convention(given: Any, observed: Observations) -> dict[str, str]:
    """Return the convention in a table's note, if most returns are still as they were read.

    If the caller has rescaled them from percent to decimals or back, the result has the new units.
    """
    note = getattr(given, "attrs", {}).get(_CONVENTION)
    if not isinstance(note, _Note) or observed.returns.dtype.kind != "f":
        return {}
    step = 1 + len(observed) // _COMPARED_ROWS
    now = observed.returns[::step]
    rows, columns = _positions(note.read, observed.labels[::step], observed.assets)
    before = _as_read(note.read, rows, columns)
    both = np.abs(before * now) > 0
    ratios = now[both] / before[both]

    def mostly(factor: float) -> bool:
        return bool(2 * (np.abs(ratios / factor - 1.0) <= 1e-7).sum() > len(ratios))

    known = dict(note.read.convention)
    if mostly(1.0):
        return known
    if "units" in known:
        factor, units = _RESCALED[known["units"]]
        if mostly(factor):
            return {**known, "units": units}
    return {}


def _noted_series(
    given: Any, observed: Observations, names: Collection[str]
) -> dict[str, FurtherSeries]:
    """Return the named series in a table's note, for the rows and columns that it has now."""
    note = getattr(given, "attrs", {}).get(_SERIES)
    if note is None or not names:
        return {}
    if not isinstance(note, _Note):
        warn(
            "The returns came with finer ones or other series, which a saved table does not keep. "
            "To use them, save what flexm.read_data gives, or read the data again."
        )
        return {}
    read = note.read.only(names)
    rows, columns = _positions(read, observed.labels, observed.assets)
    series = {name: each.of_periods(rows).of_assets(columns) for name, each in read.series.items()}
    if FINE in series:
        before = _as_read(read, rows, columns)
        if days := _matching_days(series.pop(FINE), before, observed.returns):
            series[FINE] = days
    return series


def _matching_days(
    days: FurtherSeries, before: np.ndarray, now: np.ndarray
) -> FurtherSeries | None:
    """Return the returns within the periods, rescaled as the caller has rescaled each column.

    `before` has the periods' returns as they were read, and `now` as the caller passed them. A
    period whose return was changed in any other way loses its `days`, with a warning. If every
    return was, the result is None.
    """
    # A column's factor comes from its first return, so that no day depends on a later return.
    first = (np.abs(before * now) > 0).argmax(axis=0), np.arange(now.shape[1])
    usable = np.abs(before[first] * now[first]) > 0
    factors = np.divide(now[first], before[first], out=np.ones(len(usable)), where=usable)
    same = np.isclose(now, factors * before, rtol=1e-6, atol=0.0)
    total = int((~np.isnan(now)).sum())
    if changed := total - int(same.sum()):
        warn(
            f"{changed:,} of the {count(total, 'return')} changed after the data was sampled, "
            "so the days within those periods are not used. To use them, make the change "
            "before flexm.read_returns samples the data."
        )
    if not same.any():
        return None
    kept = np.repeat(same, days.counts, axis=0)
    return replace(days, values=np.where(kept, factors * days.values, np.nan))


def _positions(
    read: Observations, labels: np.ndarray, assets: pd.Index
) -> tuple[np.ndarray, np.ndarray]:
    """Return where rows and assets stand among those `read`, with -1 for any that is not there.

    Threads may share a note, and pandas's own lookup is not safe for that.
    """
    known = read.labels
    rows = np.full(len(labels), -1)
    if labels.dtype.kind == known.dtype.kind:
        found = np.minimum(known.searchsorted(labels), len(known) - 1)
        rows = np.where(known[found] == labels, found, -1)
    if assets.is_(read.assets):
        return rows, np.arange(len(assets))
    columns = {name: k for k, name in enumerate(read.assets.tolist())}
    return rows, np.array([columns.get(name, -1) for name in assets.tolist()])


def _as_read(read: Observations, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the returns at these positions, and NaN where one is -1."""
    values = columns_or_nan(read.returns[rows], columns)
    values[rows < 0] = np.nan
    return values
