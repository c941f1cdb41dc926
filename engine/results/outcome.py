"""What a run returns: how it went, and the gist of its results."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd


@dataclass(frozen=True)
class Outcome:
    """A finished run. `timings` has each step's seconds, without the start of Dask or Prefect.

    The work came in `units` blocks, of which `reused` were there from an earlier or a stopped run.
    `risk` is the best model's value-at-risk from the period `next_period` on, with its backtest.
    `period` is the word for one row, such as "week".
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

    @property
    def seconds(self) -> float:
        """The sum of the `timings`."""
        return sum(self.timings.values())
