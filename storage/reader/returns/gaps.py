"""Missing values: holidays are filled, and anything longer is the user's choice."""

import numpy as np
import pandas as pd

from ....common.calendar import is_evenly_spaced, spacing_of
from ....common.errors import InputError, count, quoted, some
from ....common.labels import label
from ....kernels.arrays import Flags, Indices
from ..options import ReadOptions
from ..report import ReadReport

HOLIDAY_ROWS = 5


def runs(flags: Flags) -> tuple[Indices, Indices]:
    """Return the position of each run of true values, and the position just after its end."""
    edges = np.flatnonzero(np.diff(np.r_[False, flags, False]))
    return edges[::2], edges[1::2]


def _is_daily(index: pd.Index) -> bool:
    return spacing_of(index).name in ("daily", "intraday")


def fill_limit(index: pd.Index, options: ReadOptions) -> int:
    """Return the longest gap to fill. By default only daily prices have holidays."""
    if options.max_fill is not None:
        return options.max_fill
    return HOLIDAY_ROWS if options.kind == "prices" and _is_daily(index) else 0


def drop_closed_days(values: pd.DataFrame, report: ReadReport) -> pd.DataFrame:
    """Leave out the empty rows that are no missing period.

    They are the rows at either end, a few days at a time on which nothing traded, and in weekly or
    slower data the rows between two periods, such as a vendor adds for the dates of dividends.
    """
    empty, index = np.asarray(np.isnan(values.to_numpy()).all(axis=1)), values.index
    closed, daily = np.zeros(len(values), bool), _is_daily(index)
    traded = index[~empty]
    period = spacing_of(traded).days
    slow = isinstance(traded, pd.DatetimeIndex) and period > 6 and is_evenly_spaced(traded)
    for start, stop in zip(*runs(empty), strict=True):
        if start == 0 or stop == len(values):
            closed[start:stop] = True
        elif slow:
            closed[start:stop] = ~_missing_periods(index[start - 1 : stop + 1], period)
        elif daily:
            weekdays = np.busday_count(index[start].date(), index[stop].date())
            closed[start:stop] = weekdays <= HOLIDAY_ROWS
    if closed.any():
        first = label(index[int(closed.argmax())])
        report.notes.append(f"Left out {count(closed.sum(), 'row')} with no value, first {first}.")
        return values[~closed]
    return values


def _missing_periods(dates: pd.Index, period: float) -> Flags:
    """Tell which of the dates between the first and the last stand for a period of so many days."""
    elapsed = ((dates - dates[0]) / pd.Timedelta(days=period)).to_numpy(float)
    due = np.arange(1, round(elapsed[-1]))
    nearest = np.abs(elapsed[1:-1, None] - due).argmin(axis=0)
    return np.isin(np.arange(len(dates) - 2), nearest)


def fill_holidays(values: pd.DataFrame, limit: int, kind: str) -> pd.DataFrame:
    """Fill the gaps of up to `limit` rows, with the last price or a zero return.

    No part of a longer gap is filled, so a gap's first rows depend on when it ends.
    """
    filled, index = values.to_numpy(copy=True), values.index
    # Rows can be absent as well as empty, so a short gap in daily data must also be short in days.
    days = (index - index[0]).days.to_numpy() if _is_daily(index) else np.zeros(len(index))
    missing = np.isnan(filled)
    for column in np.flatnonzero(missing.any(axis=0)):
        for start, stop in zip(*runs(missing[:, column]), strict=True):
            if (
                start
                and stop - start <= limit
                and days[stop - 1] - days[start - 1] <= 2 * limit + 4
            ):
                filled[start:stop, column] = filled[start - 1, column] if kind == "prices" else 0.0
    return pd.DataFrame(filled, index, values.columns, copy=False)


def settle_gaps(
    name: str, values: pd.DataFrame, limit: int, options: ReadOptions, report: ReadReport
) -> pd.DataFrame:
    """Return the rows and assets that the option gaps keeps."""
    missing = values.isna().to_numpy()
    # A holiday on the first day has no earlier price, but is not a late listing.
    late = missing.argmin(axis=0)
    if skip := int(late[late <= limit].max(initial=0)):
        report.notes.append(f"Left out the first {count(skip, 'row')}, in which a market was shut.")
        values, missing = values[skip:], missing[skip:]
    faulty = np.asarray(missing.any(axis=0))
    if not faulty.any():
        return values

    index, assets = values.index, values.columns
    columns = np.flatnonzero(faulty)
    faults = [_fault(assets[k], index, missing[:, k]) for k in columns.tolist()]
    if options.gaps == "keep":
        report.warnings.append(f"{_summary(missing)} {some(faults)}.")
        return values
    starts, stops = runs(np.asarray(~missing.any(axis=1)))
    longest = max(zip(stops - starts, starts, strict=True), default=(0, 0))
    common = values[longest[1] : longest[1] + longest[0]]
    kept = "no rows"
    if len(common):
        span = f"{label(common.index[0])} to {label(common.index[-1])}"
        kept = f"{count(len(common), 'row')} of {len(values):,}, {span}"
    if options.gaps == "common" and len(common) > 1:
        report.warnings.append(f"Kept the common sample: {kept}. {some(faults)}.")
        return common
    if options.gaps == "drop" and not faulty.all():
        report.warnings.append(
            f"Dropped {count(faulty.sum(), 'asset')} of {len(assets):,}: {some(faults)}."
        )
        if faulty.sum() > 8:
            report.notes.append(f"The dropped assets are {quoted(assets[faulty], len(assets))}.")
        return values.loc[:, ~faulty]
    message = (
        f'{name} has missing values: {some(faults)}. Set the option gaps to "keep" to leave them '
        f'missing, to "common" for the longest stretch that all assets share ({kept}), or to '
        f'"drop" for the assets without gaps '
        f"({(~faulty).sum():,} of {len(assets):,})."
    )
    if any(len(runs(~missing[:, k])[0]) > 1 for k in columns):
        filling = "the last price" if options.kind == "prices" else "a zero return"
        message += (
            f" The option max_fill, now {limit}, fills gaps of that many rows with {filling}."
        )
    raise InputError(message)


def _summary(missing: Flags) -> str:
    some_values = ~missing.all(axis=0)
    stretches = (~missing[1:] & missing[:-1]).sum(axis=0) + ~missing[0]
    kinds = {
        "starting late": missing[0] & some_values,
        "ending early": missing[-1] & some_values,
        "with gaps between": stretches > 1,
        "with no value": ~some_values,
    }
    tally = ", ".join(f"{flags.sum():,} {kind}" for kind, flags in kinds.items() if flags.any())
    return (
        f"Kept {count(int(missing.sum()), 'missing value')} as NaN ({missing.mean():.1%} of all), "
        f"in {missing.any(axis=0).sum():,} of {count(missing.shape[1], 'asset')}: {tally}."
    )


def _fault(asset: str, index: pd.Index, missing: Flags) -> str:
    if missing.all():
        return f'"{asset}" has no values'
    row = "" if isinstance(index, pd.DatetimeIndex) else "row "
    parts = []
    gaps = list(zip(*runs(missing), strict=True))
    for start, stop in gaps[:3]:
        if start == 0:
            parts.append(f"starts at {row}{label(index[stop])}")
        elif stop == len(index):
            parts.append(f"ends at {row}{label(index[start - 1])}")
        else:
            through = f" to {label(index[stop - 1])}" if stop - start > 1 else ""
            parts.append(f"lacks {row}{label(index[start])}{through}")
    more = [f"has {count(len(gaps) - 3, 'more gap')}"] if len(gaps) > 3 else []
    return f'"{asset}" ' + " and ".join(parts + more)
