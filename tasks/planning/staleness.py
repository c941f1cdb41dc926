"""Whether a scheduled run was given the data that it should have had."""

import datetime

import pandas as pd

from ...common.calendar import MONTHLY, QUARTERLY, next_label, spacing_of
from ...common.labels import label


def stale_input(index: pd.Index, earlier_rows: int, today: datetime.date) -> str | None:
    """Return a warning if the period that the last forecast is for ended before `today`."""
    if not isinstance(index, pd.DatetimeIndex):
        unchanged = len(index) == earlier_rows
        return "The input is stale: it has no new row since the last run." if unchanged else None
    due = end = pd.Timestamp(next_label(index))
    if code := {MONTHLY: "M", QUARTERLY: "Q"}.get(spacing_of(index)):
        end = due.to_period(code).end_time  # such rows are often dated by their first day
    if end.date() >= today:
        return None
    return (
        f"The input is stale: its last row is {label(index[-1])}, so the latest forecast is for "
        f"{label(due)}, and this run is for {today}. Unless that was a holiday, check the feed."
    )
