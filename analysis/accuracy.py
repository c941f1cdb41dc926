"""Forecasts against realised covariance (Ledoit, Santa-Clara and Wolf, 3.4), and QLIKE."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..common.errors import InputError, require_count
from ..common.frames import Returns, as_frame
from ..common.inputs import as_stack, paired, per_row_and_asset, require_rows
from ..common.labels import comparable, label
from ..common.series import period_bounds
from ..common.universe import has_forecast, stretches, with_forecast_and_return
from ..kernels.arrays import Cube, Flags, Indices, Matrix
from ..models.estimation.estimate import ASSET_PAIR
from .scores import losses_and_weights

if TYPE_CHECKING:
    import xarray as xr


class Accuracy(NamedTuple):
    """The errors of covariance forecasts, over periods and entries."""

    #: The root mean squared error.
    rmse: float
    #: The mean absolute deviation.
    mad: float


def spread_residuals(fine: Matrix, bounds: Indices, means: Matrix) -> Matrix:
    """Return the days' returns less an equal share of their period's mean."""
    days = np.diff(bounds)
    return np.asarray(fine - np.repeat(means / np.maximum(days, 1)[:, None], days, axis=0))


def realised(residuals: Matrix, bounds: Indices, horizon: int, periods: int) -> Cube:
    """Return the summed cross-products over `horizon` periods, from each of the first `periods`."""
    sums = np.empty((periods, residuals.shape[1], residuals.shape[1]))
    for t in range(periods):
        days = residuals[bounds[t] : bounds[t + horizon]]
        np.matmul(days.T, days, out=sums[t])
    return sums


def period_errors(forecasts: Cube, proxies: Cube, scored: Flags) -> Matrix:
    """Return each period's mean squared and mean absolute error, over the scored assets' N^2
    entries. They are NaN if there is no such asset."""
    means = np.full((2, len(forecasts)), np.nan)
    for part in stretches(scored):
        errors = np.abs(part.of(forecasts) - part.of(proxies))
        means[:, part.rows] = np.square(errors).mean(axis=(1, 2)), errors.mean(axis=(1, 2))
    return means


def realised_covariance(
    returns: Returns, fine: pd.DataFrame | None = None, *, horizon: int = 1, mean: Any = 0.0
) -> "xr.DataArray":
    """Return the summed cross-products of residuals over `horizon` periods, from each period on.

    `fine` has the returns within the periods, such as `read_data(...).fine`. Without it, the
    periods' own returns serve. `mean` is a period's mean return: a number, one for each asset, or a
    table like `returns`. The last `horizon - 1` periods have no result. An asset that lacks a
    return or a mean has NaN in its row and column.
    """
    import xarray as xr

    frame = as_frame(returns, missing=True)
    require_count("horizon", horizon)
    require_rows(f"A horizon of {horizon}", len(frame), horizon)
    means = per_row_and_asset("mean", mean, frame)
    days, bounds = frame, np.arange(len(frame) + 1)
    if fine is not None:
        days = as_frame(fine, missing=True)
        if not days.columns.equals(frame.columns):
            raise InputError("fine has other assets than the returns. Select the same columns.")
        if not (labels := comparable(frame.index, days.index)):
            raise InputError("fine is not dated as the returns are. Give both plain dates.")
        ends, dates = labels
        bounds = period_bounds(ends, dates)
        if len(frame) > 1:  # days from before the first period are not part of it
            bounds[0] = dates.searchsorted(ends[0] - (ends[1:] - ends[:-1]).max(), side="right")
        if not (sizes := np.diff(bounds))[[0, -1]].all():
            empty = label(frame.index[0 if sizes[0] == 0 else -1])
            raise InputError(f"fine has no row in the period to {empty}. Cover every period.")
    values, bounds = days.to_numpy()[bounds[0] : bounds[-1]], bounds - bounds[0]
    periods = len(frame) - horizon + 1
    sums = realised(spread_residuals(values, bounds, means), bounds, horizon, periods)
    coords = {"time": frame.index[:periods].rename("time")}
    coords |= {dim: frame.columns.rename(dim) for dim in ASSET_PAIR}
    return xr.DataArray(sums, coords, ("time", *ASSET_PAIR), name="realised")


def forecast_accuracy(forecasts: Any, realised: Any) -> Accuracy:
    """Return RMSE and MAD (equations 13 and 14) of two stacks of matrices, (time, N, N).

    Each period counts alike, with the assets that are in both.
    """
    stack, (proxies, *labels) = as_stack("forecasts", forecasts), as_stack("realised", realised)
    ours = stack.cube
    if ours.ndim != 3 or ours.shape != proxies.shape or not ours.size or np.ptp(ours.shape[1:]):
        raise InputError(
            f"The forecasts have the shape {ours.shape}, and the realised matrices "
            f"{proxies.shape}. Pass one matrix of each for every period."
        )
    stack.require_labels(*labels)
    if not (scored := has_forecast(ours) & has_forecast(proxies)).any():
        raise InputError("No asset has both a forecast and a realised value. Use other periods.")
    squared, absolute = period_errors(ours, proxies, scored)[:, scored.any(axis=1)]
    return Accuracy(math.sqrt(squared.mean()), float(absolute.mean()))


def qlike(covariances: Any, residuals: Returns) -> pd.Series:
    """Return log det H + x'H^-1 x for each period, over the assets with a forecast and a residual.

    It is NaN where there is none, or where H is not positive definite.
    """
    cube, frame = paired(covariances, residuals)
    scored = with_forecast_and_return(cube, frame.to_numpy())
    losses, _ = losses_and_weights(cube, frame.to_numpy(), scored, scored)
    return pd.Series(losses, frame.index, name="qlike")
