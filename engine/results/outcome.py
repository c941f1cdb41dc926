"""What a run of a study file returns: its main findings, and how the work went."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd


@dataclass(frozen=True)
class Outcome:
    """The summary of a finished run, which `run_study` returns.

    For the forecasts and the other tables, pass the results folder to `flexm.open_results`.

    Attributes
    ----------
    scores : DataFrame
        The out-of-sample scores, with a row for each model. `flexm.Results` describes the columns.
    store : Path or str
        The path or URL of results.zarr, which holds the forecasts.
    report : Path or str
        The path or URL of report.html.
    verdict : str
        A few sentences that say which model forecast best, and whether its lead is significant.
    risk : DataFrame
        The best model's latest risk figures, with a row for each `portfolio`, `level` and
        `horizon`. The `value_at_risk` and `expected_shortfall` are losses in the row's `unit`, and
        `backtest` says whether such figures passed their tests in the past.
    next_period : str
        The date, or other label, of the period after the data. The horizons in `risk` start there.
    warnings : tuple of str
        The run's warnings about the data, the refits and the forecasts.
    notes : tuple of str
        Remarks that call for no action, such as what was assumed and how much work was reused.
    units : int
        The number of blocks into which the work was divided. A block is a stretch of refits, scores
        or simulations that is saved, and later reused, as a whole.
    reused : int
        How many of those blocks an earlier or an interrupted run had already computed.
    timings : mapping of str to float
        The seconds that each step took, by the step's name, without the time to start Dask or
        Prefect. The models' backtests overlap in time, and so do the steps after scoring. Each of
        those steps is timed from the end of the one before, so that no time counts twice.
    period : str
        The word for one period of the returns: "day", "week", "month", "quarter" or "period".
    new_warnings : tuple of str
        Those of the `warnings` that are about the newest rows, or that the last run did not give.
    limits : DataFrame
        The state of each fund's limits under the best model. It is empty if there are none.
    """

    scores: pd.DataFrame
    store: Path | str
    report: Path | str
    verdict: str
    risk: pd.DataFrame
    next_period: str
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    units: int
    reused: int
    timings: Mapping[str, float]
    period: str = "period"
    new_warnings: tuple[str, ...] = ()
    limits: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def seconds(self) -> float:
        """The seconds that all the steps took together, which is the sum of `timings`."""
        return sum(self.timings.values())
