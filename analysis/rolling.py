"""When a backtest refits, and its one-step forecasts in memory, for samples that are small."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..common.errors import FlexmError
from ..kernels.arrays import Cube, Matrix
from ..models.base import Model
from ..models.sample import Sample
from .schedule import Schedule

#: These come from the data of one window. Anything else is a fault.
REFIT_ERRORS = (FlexmError, np.linalg.LinAlgError, ArithmeticError)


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
