"""Compounding returns from the file's frequency to a lower one, in whole periods only."""

import numpy as np
import pandas as pd

from ....common.alarms.nights import sessions_span_midnight
from ....common.calendar import DAILY, MONTHLY, QUARTERLY, WEEKLY, next_label, spacing_of
from ....common.errors import InputError
from ....common.labels import label
from ..report import ReadReport, add_serious

_TARGETS = {"D": DAILY, "B": DAILY, "W": WEEKLY, "M": MONTHLY, "Q": QUARTERLY}


def needs_sampling(name: str, index: pd.Index, frequency: str | None) -> bool:
    """Tell whether `frequency` is lower than the data's. Refuse one that the data cannot give."""
    if frequency is None:
        return False
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(f"{name} has no dates, so it cannot be sampled. Leave out frequency.")
    own, target = spacing_of(index), _TARGETS[frequency[0]]
    if own.days > 1.2 * target.days:
        raise InputError(
            f"{name} is {own.name}, so it cannot give {target.name} returns. Leave out frequency."
        )
    if own == target == WEEKLY and not (
        usual := index.day_name().value_counts().index[0]
    ).upper().startswith(frequency[2:]):
        raise InputError(
            f"{name} is already weekly, on {usual}s, so it cannot give {frequency}. Leave out "
            "frequency, or give daily data."
        )
    return own.name != target.name


def sample(
    logs: pd.DataFrame, base: pd.Timestamp | None, frequency: str, report: ReadReport
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return log returns summed over each whole period, and the rows that went into them.

    `base` is the date of the price before the first return, if it is known. A period is dated by
    its last calendar day. An asset that lacks a return in a period has none for it.
    """
    index = pd.DatetimeIndex(logs.index)
    if sessions_span_midnight(index):
        message = (
            "The bars' trading sessions run through midnight, so sampling splits each between two "
            'days. Set the option timezone to the zone of the market, such as "Australia/Sydney".'
        )
        add_serious(report, [message])
    code = {"ME": "M", "QE": "Q", "B": "D"}.get(frequency, frequency)
    periods = index.to_period(code)
    whole = np.ones(len(index), bool)
    if (base or _previous_date(index)).to_period(code) == periods[0]:
        whole &= periods != periods[0]
        if base is None:
            report.notes.append(
                f"Left out the first period, which the data joins on {label(index[0])}."
            )
    if pd.Timestamp(next_label(index)).to_period(code) == periods[-1]:
        whole &= periods != periods[-1]
        report.notes.append(f"Left out the last period, which is unfinished on {label(index[-1])}.")
    ends = periods[whole].to_timestamp(how="end").normalize().as_unit("us").rename(index.name)
    fine = logs[whole]
    return fine.groupby(ends).sum().mask(fine.isna().groupby(ends).any()), fine


def _previous_date(index: pd.DatetimeIndex) -> pd.Timestamp:
    """Return the date on which the first return probably began."""
    spacing, first = spacing_of(index), index[0]
    if spacing == DAILY:
        # Markets are shut on New Year's Day, or on the Monday after it.
        new_year = np.busday_offset(f"{first.year}-01-01", 0, roll="forward")
        return pd.Timestamp(np.busday_offset(first.date(), -1, "forward", holidays=[new_year]))
    if spacing == MONTHLY:
        return first - pd.DateOffset(months=1)
    return first - pd.Timedelta(days=spacing.days)
