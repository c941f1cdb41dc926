"""The dates to keep, when some assets trade on days on which the markets are shut."""

import numpy as np
import pandas as pd

from ....common.errors import InputError, count, suggest
from ....common.labels import label
from ....kernels.arrays import Flags
from ..options import ReadOptions
from ..report import ReadReport

_RECENT_ROWS = 7


def trading_days(
    name: str, values: pd.DataFrame, options: ReadOptions, report: ReadReport
) -> Flags:
    """Tell for each row whether the options calendar and frequency keep it."""
    kept, index = np.ones(len(values), bool), values.index
    if options.frequency == "B" and isinstance(index, pd.DatetimeIndex):
        kept &= index.day_of_week < 5
    if options.calendar == "most":
        kept &= _most_trade(values.notna().to_numpy())
    elif options.calendar != "any":
        if unknown := [asset for asset in options.calendar if asset not in values]:
            advice = suggest(unknown[0], ["most", *values.columns])
            raise InputError(
                f'calendar names "{unknown[0]}", which is no asset of {name}. {advice}'
            )
        kept &= values[options.calendar].notna().any(axis=1).to_numpy()
    if not kept.all():
        report.warnings.append(
            f"Left out {count(int((~kept).sum()), 'row')} that the calendar does not have, first "
            f"{label(index[int(kept.argmin())])}. What moved on those counts on the next date."
        )
    return kept


def _most_trade(observed: Flags) -> Flags:
    """Tell whether more than half of the assets that are listed at the time have a value."""
    started = np.logical_or.accumulate(observed, axis=0) | observed[:_RECENT_ROWS].any(axis=0)
    to_come = np.logical_or.accumulate(observed[::-1], axis=0)[::-1]
    listed = started & (to_come | observed[-_RECENT_ROWS:].any(axis=0))
    return np.asarray(2 * observed.sum(axis=1) > listed.sum(axis=1))


def carry_to_kept(logs: pd.DataFrame, kept: pd.Index) -> pd.DataFrame:
    """Return log returns on the kept dates, adding in those of the rows left out before each."""
    dates = logs.index.intersection(kept)
    sums = logs.groupby(dates.searchsorted(logs.index)).sum()[: len(dates)].set_axis(dates)
    return sums.where(logs.loc[dates].notna())
