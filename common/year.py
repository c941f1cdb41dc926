"""How many days, or bars within the day, a market's own calendar has in a year.

The dates are NumPy's, on the market's clock, and in order.
"""

import numpy as np

#: The days in a year of a market that opens on five, six or seven days of the week.
_USUAL_DAYS = {5: 252.0, 6: 313.0, 7: 365.0}
#: A count of days within one of these ranges gets the customary number. The five-day range runs
#: from a market with long festivals to one with no holiday at all.
_CUSTOMARY = {252.0: (228, 266), 365.0: (355, 366)}
#: Over fewer calendar days than this, holidays make a count of the days unreliable.
_LEAST_COUNTED_DAYS = 180
#: A longer step from one date to the next is a hole in the data, and no part of the calendar.
LONGEST_HOLIDAY = 11.5

_SATURDAY, _SUNDAY = 5, 6


def weekdays_of(days: np.ndarray) -> np.ndarray:
    """Return each day's place in the week, from 0 for Monday to 6 for Sunday."""
    return np.asarray((days.view(np.int64) + 3) % 7)  # 1 January 1970 was a Thursday


def open_weekdays(days: np.ndarray) -> np.ndarray:
    """Tell for Monday to Sunday whether the market is open on most such days.

    A weekday that a short sample does not reach counts as open, and a day of the weekend that it
    does not reach counts as the other one does.
    """
    occurred = np.bincount(weekdays_of(np.arange(days[0], days[-1] + 1)), minlength=7)
    traded = np.bincount(weekdays_of(days), minlength=7)
    # Each is compared with the busiest weekday, since a hole in the data lowers them all.
    busiest = (traded / np.maximum(occurred, 1)).max()
    is_open = 2 * traded >= busiest * occurred
    for day, other in ((_SATURDAY, _SUNDAY), (_SUNDAY, _SATURDAY)):
        if not occurred[day]:
            is_open[day] = traded[other] > 0
    return np.asarray(is_open)


def days_per_year(days: np.ndarray) -> float:
    """Return the trading days in a year: by counting them or, in a short sample, by its week."""
    steps = np.diff(days.view(np.int64)).astype(float)
    steps = steps[steps <= LONGEST_HOLIDAY]
    if steps.sum() < _LEAST_COUNTED_DAYS:
        return _USUAL_DAYS[max(int(open_weekdays(days).sum()), 5)]
    counted = float(round(365.25 / steps.mean()))
    for customary, (least, most) in _CUSTOMARY.items():
        if least <= counted <= most:
            return customary
    return counted


def bars_per_year(stamps: np.ndarray, step: float) -> float:
    """Return the bars in a year of intraday data, whose usual `step` is in days."""
    days, bars = np.unique(stamps.astype("datetime64[D]"), return_counts=True)
    if len(days) < 3:
        longest_step = np.diff(stamps).max() / np.timedelta64(1, "D")
        has_midnight = len(days) == 2 or stamps[0] == days[0]
        round_the_clock = has_midnight and longest_step < 2.5 * step
        return days_per_year(days) * (round(1.0 / step) if round_the_clock else int(bars.max()))
    # The first and last day may be incomplete. Some weekdays are short, such as Sunday evenings.
    weekdays, bars = weekdays_of(days[1:-1]), bars[1:-1]
    traded = [day for day in np.flatnonzero(open_weekdays(days)) if day in weekdays]
    usual_bars = [np.median(bars[weekdays == day]) for day in traded] or bars
    return days_per_year(days) * float(np.mean(usual_bars))
