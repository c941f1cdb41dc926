"""Spans of the past, by their dates or by a well-known name."""

from __future__ import annotations

import datetime
import re
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...common.calendar import period_ends, spacing_of
from ...common.errors import InputError, suggest
from ...common.labels import label
from ...common.year import LONGEST_HOLIDAY
from ..history import History

#: The first and the last day whose returns belong to each span, and what happened in it.
WELL_KNOWN = {
    "crash 1987": ("1987-10-14", "1987-10-19", "Four days that ended with Black Monday"),
    "bonds 1994": ("1994-02-04", "1994-05-09", "The Federal Reserve began to raise rates"),
    "russia 1998": ("1998-07-20", "1998-10-08", "Russia's default, and the rescue of LTCM"),
    "dot-com 2000": ("2000-03-27", "2002-10-09", "US stocks from their peak to their trough"),
    "september 2001": ("2001-09-11", "2001-09-21", "The attacks, and the week after them"),
    "crisis 2007": ("2007-10-10", "2009-03-09", "US stocks from their peak to their trough"),
    "lehman 2008": ("2008-09-15", "2008-11-20", "From the failure of Lehman Brothers"),
    "downgrade 2011": ("2011-07-25", "2011-10-03", "The US downgrade, and the euro crisis"),
    "taper 2013": ("2013-05-22", "2013-06-24", "Bonds and stocks fell together"),
    "china 2015": ("2015-08-11", "2015-08-25", "From the devaluation of the yuan"),
    "volatility 2018": ("2018-01-29", "2018-02-08", "A sudden rise in volatility"),
    "covid 2020": ("2020-02-20", "2020-03-23", "The pandemic's crash"),
    "inflation 2022": ("2022-01-04", "2022-10-12", "Rates rose, and bonds and stocks fell"),
    "tariffs 2025": ("2025-04-03", "2025-04-08", "Four days after new US tariffs"),
}
#: Data may lack so many days at an end of a span, since they may be a weekend and holidays.
_SLACK = pd.Timedelta(days=4)
_DAY = pd.Timedelta(days=1)
_FORMS = 'Give a name such as "covid 2020", a period such as "2020-03", or a first and a last date.'


def stress_spans() -> pd.DataFrame:
    """Return the well-known spans of stress, which `flexm.replay` and a scenario take by name.

    Most run from the day after a peak of the US stock market to the following trough. For another
    market, give your own dates.

    Returns
    -------
    DataFrame
        A row for each span, indexed by its name. `start` and `end` are the first and the last day
        whose returns belong to it, and `description` says what happened.

    Examples
    --------
    >>> import flexm
    >>> flexm.stress_spans().loc["covid 2020", ["start", "end"]].tolist()
    ['2020-02-20', '2020-03-23']
    """
    names = pd.Index(WELL_KNOWN, name="span")
    return pd.DataFrame(list(WELL_KNOWN.values()), names, ["start", "end", "description"])


class Span(NamedTuple):
    """The days from `start` to `end`, whose returns are both included."""

    name: str
    start: pd.Timestamp
    end: pd.Timestamp

    @classmethod
    def parse(cls, given: Any) -> Self:
        """Return a well-known span, a year, a month or a day, or the span between two of those."""
        if isinstance(given, list | tuple):
            if len(given) != 2:
                raise InputError(f"The span cannot be {given!r}. {_FORMS}")
            first, last = map(_period, given)
            name = f"{first} to {last}"
        elif isinstance(given, str) and not given.strip()[:1].isdigit():
            name = " ".join(given.lower().replace("_", " ").split())
            if name not in WELL_KNOWN:
                raise InputError(f'There is no span named "{given}". {suggest(name, WELL_KNOWN)}')
            first, last = map(_period, WELL_KNOWN[name][:2])
        else:
            first = last = _period(given)
            name = str(first)
        if first.start_time > last.end_time:
            raise InputError(f"The span {name} ends before it starts. Swap its dates.")
        return cls(name, first.start_time, last.end_time.normalize())

    def is_within(self, history: History) -> bool:
        """Tell whether the returns have dates, and reach both ends of the span."""
        if history.dates is None:
            return False
        closes = _closes(history.dates)
        slack = max(_SLACK, pd.Timedelta(days=spacing_of(history.dates).days / 2))
        return bool(closes[0] - slack <= self.start - _DAY and self.end <= closes[-1] + slack)

    def rows(self, history: History) -> slice:
        """Return the span's periods. Those of a week or more run between the nearest closes."""
        if history.dates is None:
            raise InputError("The returns have no dates, so they have no span. Date them.")
        closes = _closes(history.dates)
        first, stop = closes[1:].searchsorted([self.start, self.end + _DAY]).tolist()
        if spacing_of(history.dates).days > 1.5:
            first = min(first, len(history) - 1)
            nearest = [int(np.abs(closes - day).argmin()) for day in (self.start - _DAY, self.end)]
            first, stop = nearest if nearest[0] < nearest[1] else (first, first + 1)
        if self.is_within(history) and first == stop:
            raise InputError(f"The returns have no trading day in {self.name}. Choose other dates.")
        if not self.is_within(history):
            start, end = history.span(slice(None))
            raise InputError(
                f"The returns run from {start} to {end}, and lack some of the span from "
                f"{label(self.start)} to {label(self.end)}. Give a longer history, even if only of "
                "an index, or choose another span."
            )
        return slice(first, stop)

    def misfit(self, history: History) -> pd.Timedelta:
        """Return how far the closes around the `rows` lie from the span's two ends, in all."""
        assert history.dates is not None
        if spacing_of(history.dates).days <= 1.5:
            return pd.Timedelta(0)
        rows, closes = self.rows(history), _closes(history.dates)
        early, late = closes[rows.start] - (self.start - _DAY), closes[rows.stop] - self.end
        misfit: pd.Timedelta = abs(early) + abs(late)
        return misfit

    def notes(self, history: History) -> list[str]:
        """Return a note on each way in which the span's periods are not the whole span."""
        assert history.dates is not None
        rows, spacing = self.rows(history), spacing_of(history.dates)
        closes = _closes(history.dates)[rows.start : rows.stop + 1]
        notes = []
        if self.misfit(history) > _SLACK:
            notes.append(
                f"The returns are {spacing.name}, so the replay runs from the close of "
                f"{label(closes[0])} to that of {label(closes[-1])}, and not from "
                f"{label(self.start)} to {label(self.end)}."
            )
        steps = (closes[1:] - closes[:-1]).days
        if steps[k := int(steps.argmax())] > max(1.7 * spacing.days, LONGEST_HOLIDAY):
            notes.append(
                f"The returns have no row between {label(closes[k])} and {label(closes[k + 1])}. "
                "If rows were dropped, the replay lacks their moves."
            )
        return notes


def _closes(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the day before the first period, and then the last day of each."""
    ends = period_ends(dates)
    return ends.insert(0, ends[0] - pd.Timedelta(days=max(round(spacing_of(dates).days), 1)))


def _period(given: Any) -> pd.Period:
    """Return the year, the month or the day that a date or its ISO spelling stands for."""
    with suppress(ValueError):
        if isinstance(given, datetime.date | np.datetime64):
            return pd.Period(f"{pd.Timestamp(given):%Y-%m-%d}")
        if re.fullmatch(r"[12]\d{3}(-\d\d){0,2}", text := str(given).strip()):
            datetime.date.fromisoformat(f"{text}-01-01"[:10])  # pandas would swap a month of 13
            return pd.Period(text)
    raise InputError(f"The span cannot have {given!r}. {_FORMS} Write a date as 2020-02-20.")
