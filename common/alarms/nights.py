"""The night between two days' bars, which every model takes for one more bar."""

import numpy as np
import pandas as pd

from ..calendar import INTRADAY, next_label, spacing_of
from ..errors import rounded
from ..labels import dates_of
from ..observations import Observations

#: A step is a night if it exceeds the usual one by more than this. A lunch break does not.
_LONGEST_PAUSE = pd.Timedelta(hours=3)
#: Nights matter if they are this many times as volatile as bars, for the median asset or for any.
_MEDIAN_RATIO, _ANY_RATIO = 1.5, 3.0


def night_warnings(observed: Observations) -> list[str]:
    """Return a warning, in a list, if the returns are bars whose nights are more volatile."""
    if (stamps := _bar_stamps(observed.index)) is None:
        return []
    nights = _nights(stamps)
    squares = pd.DataFrame(observed.returns[1:] ** 2, columns=observed.assets)
    ratios = (squares[nights].mean() / squares[~nights].mean()) ** 0.5
    ratios = ratios[np.isfinite(ratios)]
    if ratios.median() >= _MEDIAN_RATIO:
        ratio, whose = ratios.median(), ""
    elif ratios.max() >= _ANY_RATIO:
        ratio, whose = ratios.max(), f' of "{ratios.idxmax()}"'
    else:
        return []
    return [
        f"The first bar{whose} after each night or weekend is {rounded(ratio)} times as volatile "
        "as the others, and the models take it for one more bar. So a forecast or a value-at-risk "
        "at the close is too low, and the others are too high. Read the data with "
        'frequency="daily", or, if you hold nothing overnight, drop the first return of each day.'
    ]


def sessions_span_midnight(index: pd.Index) -> bool:
    """Tell whether the rows are bars that pause every day, but mostly not over midnight."""
    if (stamps := _bar_stamps(index)) is None:
        return False
    nights = _nights(stamps)
    midnights = np.asarray(stamps[1:].normalize() > stamps[:-1].normalize())
    return bool(
        2 * nights.sum() > midnights.sum() and 3 * (midnights & ~nights).sum() > nights.sum()
    )


def night_comes_next(index: pd.Index) -> bool:
    """Tell whether the rows are bars within the day, and end at the close."""
    if (stamps := _bar_stamps(index)) is None:
        return False
    return bool(pd.Timestamp(next_label(stamps)) - stamps[-1] > _longest_bar(stamps))


def _bar_stamps(index: pd.Index) -> pd.DatetimeIndex | None:
    stamps = dates_of(index)
    return stamps if stamps is not None and spacing_of(stamps[-30:]).name == INTRADAY else None


def _nights(stamps: pd.DatetimeIndex) -> np.ndarray:
    """Tell for each step from one bar to the next whether it spans a night."""
    return np.asarray(stamps[1:] - stamps[:-1] > _longest_bar(stamps))


def _longest_bar(stamps: pd.DatetimeIndex) -> pd.Timedelta:
    return pd.Timedelta(days=spacing_of(stamps).days) + _LONGEST_PAUSE
