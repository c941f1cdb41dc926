"""When a backtest refits, and its one-step forecasts in memory, for samples that are small."""

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common.errors import FlexmError, InputError, count, require_count
from ..common.frames import label
from ..kernels.arrays import Cube, Matrix
from ..models.base import Model
from ..models.sample import Sample

#: These come from the data of one window. Anything else is a fault.
REFIT_ERRORS = (FlexmError, np.linalg.LinAlgError, ArithmeticError)


@dataclass(frozen=True)
class Schedule:
    """Rows count from 0 here. Row `rows` is the period after the data, and is forecast too."""

    rows: int
    first: int
    refit_every: int
    window: int | None

    @property
    def origins(self) -> range:
        """The first row that each refit forecasts."""
        return range(self.first, self.rows + 1, self.refit_every)

    def seen(self, refit: int) -> slice:
        """Return the rows on which a refit is estimated."""
        origin = self.origins[refit]
        return slice(0 if self.window is None else origin - self.window, origin)

    def served(self, refits: range) -> range:
        """Return the rows that consecutive refits forecast."""
        last = self.origins[refits[-1]]
        return range(self.origins[refits[0]], min(last + self.refit_every, self.rows + 1))


def lay_schedule(index: pd.Index, wanted: Any, refit_every: int, window: int | None) -> Schedule:
    """Return the schedule whose first forecast is the `wanted` row or date, or say why not."""
    rows = len(index)
    require_count("window", 1 if window is None else window)
    span = f"{count(rows, 'row')}, from {label(index[0])} to {label(index[-1])}"
    if wanted is None:
        first = window or rows // 2
        if first > rows:
            raise InputError(f"window is {window}, but the returns have {span}. Shorten it.")
    elif isinstance(wanted, numbers.Integral):
        first = int(wanted) - 1
    elif isinstance(index, pd.DatetimeIndex):
        try:
            first = int((index.date < pd.Timestamp(wanted).date()).sum())
        except (TypeError, ValueError):
            raise InputError(
                f"first_forecast cannot be {wanted!r}. Give a row or a date."
            ) from None
        first += first == rows
    else:
        raise InputError("first_forecast is a date, but the data has none. Give a row number.")
    if not 0 < first <= rows:
        raise InputError(
            f"first_forecast is {wanted}, but the returns have {span}. Choose a row or a date in "
            "that span that leaves enough earlier rows for the first fit."
        )
    if window is not None and window > first:
        raise InputError(
            f"window is {window}, but first_forecast has only {count(first, 'row')} before it. "
            "Shorten the window, or forecast from later on."
        )
    return Schedule(rows, first, refit_every, window)


class Forecasts(NamedTuple):
    """One for each row from the first forecast to the one after the data.

    `troubled` counts the refits that did not converge, or that failed and kept earlier parameters.
    """

    covariances: Cube
    means: Matrix
    troubled: int


def rolling_forecasts(
    model: Model[Any],
    schedule: Schedule,
    returns: Matrix,
    labels: np.ndarray,
    assets: Sequence[Hashable],
    estimate_on: Matrix | None = None,
) -> Forecasts:
    """Refit on `estimate_on`, by default the returns, and run each fit through the returns."""
    source = returns if estimate_on is None else estimate_on
    covariances, means, troubled, fitted = [], [], 0, None
    for refit in range(len(schedule.origins)):
        seen, served = schedule.seen(refit), schedule.served(range(refit, refit + 1))
        try:
            sample = Sample(source[seen], assets, model.mean, labels[seen])
            estimate = model.estimate(sample)
            fitted = sample.mean, model.recursion(estimate, sample), seen.stop - sample.rows
            troubled += not estimate.converged
        except REFIT_ERRORS:
            if fitted is None:
                raise
            troubled += 1
        mean, recursion, start = fitted
        mean = replace(mean, recent=returns[start - mean.model.lags : start])
        rows, earlier = slice(start, served[-1]), served.start - start
        path, dates = mean.path(returns[rows], labels[rows])[0], labels[rows]
        x = np.ascontiguousarray(returns[rows] - path[:-1])
        h, end = recursion.advance(x[:earlier], dates[:earlier]).path(x[earlier:], dates[earlier:])
        covariances += [h, end.forecast(1)]
        means.append(path[earlier:])
    return Forecasts(np.concatenate(covariances), np.concatenate(means), troubled)
