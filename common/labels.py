"""Labels of rows and assets: the dates that they stand for, and how two sets of them match."""

import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_string_dtype

from .errors import InputError, quoted, warn

_WRITTEN_DATE = re.compile(
    r"\d+[-/.]\d+[-/.]\d+|^\d{4}[-/]\d\d$|^\d\d?/\d{4}$|^\d{8}$|\d{4}.?Q\d|"
    r"[a-z]{3}\b.*\d{4}|\d[-/ ]?[a-z]{3}[-/ ]?\d\d",
    re.IGNORECASE,
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]")
#: Whole numbers that are dates, by their least and greatest value.
_NUMBERED_DATES = {"%Y%m": (180001, 220012), "%Y%m%d": (18000101, 22001231)}
_UNIX_TIMES = {"s": 10**8, "ms": 10**11, "us": 10**14, "ns": 10**17}


def label(value: object) -> str:
    """Return a row's label as people write it: a date has no time of day unless it needs one."""
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return f"{value:%Y-%m-%d}"
    return str(value)


def is_positional(labels: pd.Index) -> bool:
    """Tell whether the labels are 0, 1, 2 and so on, as those of an array are."""
    return labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))


def dates_of(labels: pd.Index) -> pd.DatetimeIndex | None:
    """Return the dates that labels of any type stand for, or None. A period is its last day.

    Text that may have the day or the month first is read in the way that puts it in order.
    """
    if isinstance(labels, pd.DatetimeIndex):
        return labels
    if isinstance(labels, pd.PeriodIndex):
        ends = labels.to_timestamp(how="end")
        return ends.normalize() if ends.normalize().nunique() == ends.nunique() else ends
    if isinstance(labels, pd.CategoricalIndex):
        return dates_of(pd.Index(labels.tolist()))
    if labels.nlevels > 1 or not len(known := labels.dropna()):
        return None
    first, readings = known[0], []
    if labels.dtype.kind in "iu":
        readings = _numbered_readings(int(known.min()), int(known.max()))
    elif isinstance(first, str) and _WRITTEN_DATE.search(first):
        readings = _written_readings(known)
    elif hasattr(first, "toordinal"):
        readings = [{}]
    found = []
    for options in readings:
        with (
            suppress(TypeError, ValueError, OverflowError),
            warnings.catch_warnings(action="ignore"),
        ):
            found.append(_converted(labels, options))
            if found[-1].is_monotonic_increasing or "dayfirst" not in options:
                return found[-1]
    return next(
        (each for each in found if each.is_monotonic_decreasing), found[0] if found else None
    )


def _written_readings(labels: pd.Index) -> list[dict[str, Any]]:
    """Return the options of `pandas.to_datetime` under which labels of text might be dates.

    They are ISO 8601, then month first and day first, unless a number above 12 rules one out.
    """
    pairs = [found.groups() for text in labels if (found := _DAY_AND_MONTH.match(str(text)))]
    orders = [k for k in (0, 1) if all(int(pair[k]) <= 12 for pair in pairs)]
    return [{"format": "ISO8601"}, *({"format": "mixed", "dayfirst": bool(k)} for k in orders)]


def _numbered_readings(least: int, most: int) -> list[dict[str, Any]]:
    forms = [
        {"format": form} for form, (a, b) in _NUMBERED_DATES.items() if a <= least <= most <= b
    ]
    return forms + [
        {"unit": unit} for unit, a in _UNIX_TIMES.items() if a <= least <= most < 50 * a
    ]


def _converted(labels: pd.Index, options: dict[str, Any]) -> pd.DatetimeIndex:
    values = labels.tolist()
    try:
        return pd.DatetimeIndex(pd.to_datetime(values, **options))
    except ValueError:  # offsets from UTC change with the seasons
        return pd.DatetimeIndex(pd.to_datetime(values, utc=True, **options))


def comparable(ours: pd.Index, theirs: pd.Index) -> tuple[pd.Index, pd.Index] | None:
    """Return two sets of rows' labels in a form that compares by time, if there is one."""
    a, b = dates_of(ours), dates_of(theirs)
    # One set of text may tell whether the other has the day first.
    written = is_string_dtype(ours) and is_string_dtype(theirs)
    if written and (both := dates_of(ours.append(theirs))) is not None:
        a, b = both[: len(ours)], both[len(ours) :]
    if a is not None and b is not None:
        return (a, b) if (a.tz is None) == (b.tz is None) else None
    numbered = a is None and b is None and {ours.dtype.kind, theirs.dtype.kind} <= {*"iuf"}
    return (ours, theirs) if numbered else None


def positions_of(name: str, given: pd.Index, wanted: pd.Index, noun: str) -> np.ndarray:
    """Return where each wanted label stands among the given ones, or -1 if it is not there.

    If the given labels are names and the wanted ones are an array's 0, 1, 2 and so on, they are
    matched by position, with a warning.
    """
    if given.has_duplicates:
        twice = quoted(map(label, given[given.duplicated()].unique()))
        raise InputError(f"{name} has the {noun} {twice} twice. Give each once.")
    if by_position(given, wanted):
        warn(
            f"{name} has labels, such as {quoted(map(label, given[:2]))}, but the {noun}s to match "
            "have none. They were matched by position. Label both, or pass a plain array."
        )
        return np.arange(len(given))
    if noun == "row" and not given.equals(wanted):
        given, wanted = comparable(given, wanted) or (given, wanted)
    return given.get_indexer(wanted)


def by_position(given: pd.Index, wanted: pd.Index) -> bool:
    """Tell whether `wanted` is 0, 1, 2 and so on, and `given` has equally many other labels."""
    return is_positional(wanted) and len(given) == len(wanted) and not given.isin(wanted).any()


def first_difference(ours: pd.Index, theirs: pd.Index) -> tuple[str, str] | None:
    """Return the first pair of labels that differ, or None if the two indexes agree.

    The indexes have the same length. Labels that stand for the same date count as equal.
    """
    if ours.equals(theirs):
        return None
    a, b = comparable(ours, theirs) or (ours, theirs)
    differing = (k for k, (x, y) in enumerate(zip(a, b, strict=True)) if x != y)
    return next(((label(ours[k]), label(theirs[k])) for k in differing), None)
