"""Dates and time stamps in their usual spellings."""

import calendar
import datetime
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa

from ....common.errors import InputError
from ....kernels.arrays import Flags
from ..clocks import Stamps
from ..formats.grid import Texts
from .zones import utc_offset

_MONTH_NAMES = (
    "jan ene gen", "feb fev", "mar mrz maa mrt", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic",
)  # fmt: skip
_MONTHS = {name: k for k, names in enumerate(_MONTH_NAMES, start=1) for name in names.split()}

_MONTH = rf"(?:{'|'.join(_MONTHS)}|f[eé]v|mär|aoû|déc)[a-zéû]{{0,7}}\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_CLOCK = r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?"
_ZONE = r" ?([a-z_/]{1,30})? ?([-+]\d\d?:?\d?\d?)?"
_TIME = rf"(?:(?:t|,? +){_CLOCK}{_ZONE})?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"

#: Dates that no number could be mistaken for.
WRITTEN = (
    rf"{_WEEKDAY}(?:\d{{1,4}}[-/]\d\d?[-/]\d{{1,4}}|\d{{4}}\. ?\d\d?\. ?\d\d?\.?|"
    rf"\d\d?\. ?\d\d?\. ?(?:\d\d|\d{{4}})|\d{{4}}[-/m:]\d\d?|\d\d?[-/]\d{{4}}|\d{{4}}[- :]?q\d|"
    rf"q\d[- ]\d{{4}}|\d{{4}}[年년] ?\d\d?[月월](?: ?\d\d?[日일])?|"
    rf"\d{{4}}[-/ ]{_MONTH}(?:[-/ ]\d\d?)?|"
    rf"(?:{_DAY}[-/ ]?)?{_MONTH}[-/ ,]{{0,2}}(?:{_DAY}[-/ ,]{{1,2}})?(?:\d\d|\d{{4}})){_TIME}"
    rf"|\d{{8}}(?:t| +){_CLOCK}{_ZONE}"
)
#: Dates that are numbers, and count as dates only in a column that is named or ordered as one.
NUMERIC = {
    "YYYYMMDD": r"(?:1[89]|20)\d{6}(?:\.0+)?",
    "YYYYMM": r"(?:1[89]|20)\d{4}(?:\.0+)?",
    "Excel serial": r"[1-7]\d{4}(?:[.,]\d+)?",
    "Unix time": r"\d{9,10}(?:\d{3}){0,3}(?:\.0+)?",
    "year": r"(?:1[89]|20)\d\d",
}

_SPLIT_TIME = re.compile(rf"{_WEEKDAY}(.*?){_TIME}")
_EXCEL_EPOCH, _UNIX_EPOCH = datetime.datetime(1899, 12, 30), datetime.datetime(1970, 1, 1)
_THREE_NUMBERS = re.compile(r"(?:[A-Za-z]+,? )?(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d+)")
#: Ratios of the longest step between dates to the usual one. A long weekend makes 4. The firsts of
#: the months, if they are misread as the days of January, make over 300.
_EVEN, _UNEVEN = 4.0, 30.0


def starts_row(line: str) -> bool:
    """Tell whether a line begins as a row of data would."""
    return bool(re.match(r'\s*"?-?\d', line))


def parse_dates(
    cells: Texts, style: str, dayfirst: bool | None, where: Callable[[int], str]
) -> pd.DatetimeIndex:
    """Read cells as the dates that are written in them, with times only in intraday data."""
    return parse_stamps(cells, style, dayfirst, where, lambda _: None).dates_or_times()


def parse_stamps(
    cells: Texts,
    style: str,
    dayfirst: bool | None,
    where: Callable[[int], str],
    tell: Callable[[str], None],
) -> Stamps:
    """Read cells that are "written" or in one of the NUMERIC styles.

    A month, quarter or year stands for its last day. `where` names a cell's place by its position,
    and `tell` is given a note if the spacing of the dates had to settle how they are read.
    """
    encoded = cells.dictionary_encode()
    codes, distinct = encoded.indices.to_numpy(), encoded.dictionary.to_pylist()

    def describe(k: int) -> str:
        return f'{where(int(np.argmax(codes == k)))}: "{distinct[k]}"'

    if style == "written" and dayfirst is None:
        dayfirst = _day_comes_first(distinct, describe, tell)
    moments = []
    for k, text in enumerate(distinct):
        try:
            moment = _written(text, bool(dayfirst)) if style == "written" else _numeric(text, style)
            if not 1700 < moment.year < 2200:
                raise ValueError("the year is out of range")
        except (ValueError, KeyError, OverflowError) as error:
            raise InputError(f"{describe(k)} is not a date ({error}). Correct it.") from None
        moments.append(moment)
    index = pd.DatetimeIndex(pa.array(moments, pa.timestamp("us")).to_numpy())
    _check_short_years(distinct, index, describe)
    index = index.take(codes)
    short = np.array([style == "written" and _has_short_year(text) for text in distinct], bool)
    if short.any():
        index = _with_centuries(index, short[codes], where)
    offsets = [_offset(text, style, moment) for text, moment in zip(distinct, moments, strict=True)]
    return Stamps(index, pd.TimedeltaIndex(np.array(offsets, "timedelta64[us]")[codes]))


def _has_short_year(text: str) -> bool:
    return not text[:4].isdecimal() and not re.search(r"\d{4}", _parts(text)[0])


def _with_centuries(
    index: pd.DatetimeIndex, short: Flags, where: Callable[[int], str]
) -> pd.DatetimeIndex:
    """Give the right century to two-digit years, which `short` marks and which were read as 20yy.

    The centuries are chosen so that the rows are consecutive if they can be, and lie in the past.
    """
    today, century = pd.Timestamp.today(), pd.DateOffset(years=100)
    years = np.unwrap(index.year.to_numpy(float), period=100).astype(int)
    steps = np.diff(years)
    in_order = any(((way >= 0) & (way <= 5)).all() for way in (steps, -steps))
    if short.all() and (in_order or np.ptp(years) < 50):
        moves = years - index.year.to_numpy() - 100 * (years.max() // 100 - 20)
        for move in np.unique(moves[moves != 0]).tolist():
            index = index.where(moves != move, index + pd.DateOffset(years=move))
        # The last row may be dated by the end of its period, up to a quarter ahead.
        ahead = index.max() > today + pd.Timedelta(days=92)
        return index - century if ahead or index.min() > today + pd.Timedelta(days=7) else index
    index = index.where(~short | (index <= today), index - century)
    if jumps := np.flatnonzero(np.abs(np.diff(index.year)) >= 99).tolist():
        raise InputError(
            f"{where(jumps[0] + 1)}: the dates' centuries are not clear. Write years with four "
            "digits."
        )
    return index


def _day_comes_first(
    distinct: list[str], describe: Callable[[int], str], tell: Callable[[str], None]
) -> bool:
    pairs = {
        k: (int(found[1]), int(found[2]))
        for k, text in enumerate(distinct)
        if (found := _THREE_NUMBERS.match(text))
    }
    day_first = [k for k, (first, _) in pairs.items() if first > 12]
    month_first = [k for k, (_, second) in pairs.items() if second > 12]
    if day_first and month_first:
        raise InputError(
            f"{describe(day_first[0])} has the day first, but {describe(month_first[0])} has the "
            "month first. Write all dates in one way, best as YYYY-MM-DD."
        )
    unclear = [k for k, (first, second) in pairs.items() if first != second]
    if day_first or month_first or not unclear:
        return bool(day_first)
    texts = [distinct[k] for k in pairs]
    for dayfirst, part in ((True, "day"), (False, "month")):
        if _unevenness(texts, dayfirst) <= _EVEN and _unevenness(texts, not dayfirst) > _UNEVEN:
            tell(
                f"{describe(unclear[0])} has the {part} first, since only that spaces dates evenly."
            )
            return dayfirst
    raise InputError(
        f"{describe(unclear[0])} may have the day or the month first, and no other date tells. "
        "Set the option dayfirst to true or false (--dayfirst or --monthfirst)."
    )


def _unevenness(texts: list[str], dayfirst: bool) -> float:
    """Return the longest step between the dates over the usual one, or NaN if there is none."""
    with suppress(ValueError):
        days = sorted({_written(text, dayfirst).toordinal() for text in texts})
        if steps := sorted(np.diff(days).tolist()):
            return float(steps[-1] / steps[(len(steps) - 1) // 2])
    return np.nan


def _check_short_years(
    distinct: list[str], index: pd.DatetimeIndex, describe: Callable[[int], str]
) -> None:
    """Refuse dates such as 24/01/05 if they are out of order when the last number is the year."""
    found = _THREE_NUMBERS.match(distinct[0])
    if found and len(found[3]) <= 2 and len(index) > 2:
        steps = np.abs(np.diff(index.to_numpy())) / np.timedelta64(1, "D")
        if np.median(steps) > 300 and (index[0].month, index[0].day) != (12, 31):
            raise InputError(
                f"{describe(0)} may start or end with the year. Write the years with four digits."
            )


def _numeric(text: str, style: str) -> datetime.datetime:
    number = float(text.replace(",", "."))
    if style == "Excel serial":
        return _EXCEL_EPOCH + datetime.timedelta(seconds=round(number * 86400))
    if style == "Unix time":
        whole = int(text.partition(".")[0])
        per_second = 1000 ** ((len(str(whole)) - 9) // 3)
        return _UNIX_EPOCH + datetime.timedelta(microseconds=whole * 10**6 // per_second)
    digits = str(int(number))
    return _day(int(digits[:4]), int(digits[4:6] or 12), int(digits[6:]) if digits[6:] else None)


def _day(year: int, month: int, day: int | None) -> datetime.datetime:
    year += 2000 * (year < 100)
    last = calendar.monthrange(year, month)[1]
    return datetime.datetime(year, month, last if day is None else day)


def _parts(text: str) -> tuple[str, ...]:
    """Split text into its date, hours, minutes, seconds, am or pm, zone's name, and offset.

    A missing part is empty.
    """
    parts = _SPLIT_TIME.fullmatch(text.lower())
    assert parts is not None  # every part of the pattern is optional
    return parts.groups("")


def _written(text: str, dayfirst: bool) -> datetime.datetime:
    if len(text) == 10 and text[4] == text[7] == "-":
        return datetime.datetime.fromisoformat(text)
    date, hours, minutes, seconds, half, _, _ = _parts(text)
    hour = int(hours) % 12 + 12 * (half == "pm") if half else int(hours or 0)
    clock = datetime.timedelta(
        hours=hour, minutes=int(minutes or 0), seconds=float((seconds or "0").replace(",", "."))
    )
    return _calendar_day(date, dayfirst) + clock


def _offset(text: str, style: str, moment: datetime.datetime) -> datetime.timedelta | None:
    """Return a stamp's offset from UTC, if it has one."""
    if style == "Unix time":
        return datetime.timedelta(0)
    if ":" not in text:
        return None
    *_, zone, figures = _parts(text)
    return utc_offset(zone, figures, moment)


def _calendar_day(text: str, dayfirst: bool) -> datetime.datetime:
    text = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    digits = re.findall(r"\d+", text)
    if len(digits[0]) == 8:
        return _numeric(digits[0], "YYYYMMDD")
    year_first = len(digits[0]) == 4
    year = int(digits.pop(0 if year_first else -1))
    rest = [int(number) for number in digits]
    if word := re.search(r"[a-z]{3,}", text):
        month = _MONTHS.get(word[0][:4]) or _MONTHS[word[0][:3]]
        return _day(year, month, rest[0] if rest else None)
    if len(rest) == 1:
        return _day(year, rest[0] * (3 if "q" in text else 1), None)
    month, day = reversed(rest) if dayfirst and not year_first else rest
    return _day(year, month, day)
