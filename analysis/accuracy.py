"""The accuracy of covariance forecasts: QLIKE, and errors against realised covariance."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ..common.arguments import Covariances, PerAsset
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
    """The errors of covariance forecasts against realised covariance. Lower is better.

    Attributes
    ----------
    rmse : float
        The root mean squared error over all periods and all entries of the matrix, in the square of
        the returns' units.
    mad : float
        The mean absolute deviation over the same periods and entries, in the same units.
    """

    rmse: float
    mad: float


def spread_residuals(fine: Matrix, bounds: Indices, means: Matrix) -> Matrix:
    """Return each day's return less an equal share of its period's mean.

    Period t has the rows of `fine` from `bounds[t]` up to `bounds[t + 1]`.
    """
    days = np.diff(bounds)
    return np.asarray(fine - np.repeat(means / np.maximum(days, 1)[:, None], days, axis=0))


def realised(residuals: Matrix, bounds: Indices, horizon: int, periods: int) -> Cube:
    """Return the realised covariance over `horizon` periods, from each of the first `periods`.

    Period t has the rows of `residuals` from `bounds[t]` up to `bounds[t + 1]`.
    """
    sums = np.empty((periods, residuals.shape[1], residuals.shape[1]))
    for t in range(periods):
        days = residuals[bounds[t] : bounds[t + horizon]]
        np.matmul(days.T, days, out=sums[t])
    return sums


def period_errors(forecasts: Cube, proxies: Cube, scored: Flags) -> Matrix:
    """Return each period's mean squared error and mean absolute error, as two rows.

    The means are over all N^2 entries of the N `scored` assets, and are NaN if there is none.
    """
    means = np.full((2, len(forecasts)), np.nan)
    for part in stretches(scored):
        errors = np.abs(part.of(forecasts) - part.of(proxies))
        means[:, part.rows] = np.square(errors).mean(axis=(1, 2)), errors.mean(axis=(1, 2))
    return means


def realised_covariance(
    returns: Returns,
    fine: pd.DataFrame | None = None,
    *,
    horizon: int = 1,
    mean: PerAsset | pd.DataFrame = 0.0,
) -> xr.DataArray:
    """Return the covariance that was realised, with which a forecast can be compared.

    The true covariance of a period is never observed. The sum of the squares and products of the
    residuals within the period stands in for it, and is less noisy if it has more terms.

    Parameters
    ----------
    returns : DataFrame, Series, array or MarketData
        The returns, with a row for each period and a column for each asset.
    fine : DataFrame, optional
        The returns within the periods, such as the daily returns behind weekly ones, which
        `read_data(...).fine` gives. They need the same columns and units as `returns`, and must
        cover every period. By default each period counts as one day with its own return.
    horizon : int, default 1
        The number of consecutive periods that each matrix covers.
    mean : float, Series, mapping, array or DataFrame, default 0.0
        The mean return of one period, in the returns' units. Give one number, one for each asset,
        or a table like `returns`.

    Returns
    -------
    DataArray
        A matrix for each period, with the dimensions `time`, `asset_i` and `asset_j`, in the square
        of the returns' units. `time` is the first of the periods that a matrix covers, so the last
        `horizon - 1` periods have no matrix. An asset that lacks a return or a mean in those
        periods has NaN in its row and column.

    See Also
    --------
    forecast_accuracy : The errors of forecasts against these matrices.

    Notes
    -----
    For a day d with the returns r[d], in a period that has n days and the mean m::

        x[d]     = r[d] - m / n
        realised = sum of x[d] x[d]' over all days d in the horizon

    References
    ----------
    Ledoit, Santa-Clara and Wolf (2003), "Flexible Multivariate GARCH Modeling with an Application
    to International Stock Markets", section 3.4.

    Examples
    --------
    The five trading days from 9 March 2020 had these realised variances and covariances.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> realised = flexm.realised_covariance(returns, horizon=5)
    >>> print(realised.sel(time="2020-03-09").to_pandas().round())
    asset_j     KO    PEP    XOM
    asset_i
    KO       176.0  209.0  237.0
    PEP      209.0  287.0  259.0
    XOM      237.0  259.0  348.0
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


def forecast_accuracy(forecasts: Covariances, realised: Covariances) -> Accuracy:
    """Return the RMSE and the MAD of covariance forecasts against realised covariance.

    Rank models by RMSE or by `qlike`, because the MAD favours forecasts that are too low.

    Parameters
    ----------
    forecasts : DataArray, array or list of DataFrames
        The forecast for each period, shaped (time, asset, asset), such as `fit.covariances`.
    realised : DataArray, array or list of DataFrames
        The matrices from `realised_covariance`, for the same periods, assets and horizon as
        `forecasts`, and in the same units.

    Returns
    -------
    Accuracy
        The root mean squared error `rmse` and the mean absolute deviation `mad`, both in the square
        of the returns' units.

    Notes
    -----
    Let e[t] be the forecast less the realised matrix of period t. It has N^2 entries, for the N
    assets that are in both matrices in that period::

        rmse = sqrt(mean over t of (sum of e[t]^2 / N^2))
        mad  = mean over t of (sum of abs(e[t]) / N^2)

    Each period thus counts alike, however many assets it has. A period with none is left out.

    References
    ----------
    Ledoit, Santa-Clara and Wolf (2003), "Flexible Multivariate GARCH Modeling with an Application
    to International Stock Markets", equations 13 and 14.

    Examples
    --------
    A model is fitted to the returns up to 2020, and judged on the two years that follow.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.FlexM().fit(returns[:"2020"]).filter(returns["2021":])
    >>> realised = flexm.realised_covariance(fit.residuals)
    >>> errors = flexm.forecast_accuracy(fit.covariances, realised)
    >>> round(errors.rmse, 2), round(errors.mad, 2)
    (3.27, 1.71)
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


def qlike(covariances: Covariances, residuals: Returns) -> pd.Series:
    """Return each period's QLIKE loss, the main score of a covariance forecast.

    Lower is better. The loss punishes a forecast for being too wide, and more harshly for being too
    narrow. Its level depends on the units and the number of assets, so only the difference between
    two forecasts of the same returns means anything.

    Parameters
    ----------
    covariances : DataArray, array or list of DataFrames
        The forecast for each period, shaped (time, asset, asset), such as `fit.covariances`. It is
        in the square of the returns' units.
    residuals : DataFrame, Series or array
        Each period's return less its forecast mean, such as `fit.residuals`. It must have the same
        periods and assets as `covariances`, in the same order.

    Returns
    -------
    Series
        The loss, with the index of `residuals`. It covers the assets that have both a forecast and
        a residual in the period. It is NaN if there is no such asset, or if their covariance matrix
        is not positive definite.

    See Also
    --------
    diebold_mariano : Test whether two forecasts differ in their mean loss.
    model_confidence_set : Find which of several forecasts could be the best.

    Notes
    -----
    For a period's covariance forecast H and its residuals x::

        qlike = log det H + x' inv(H) x

    Apart from a constant, this is minus twice the Gaussian log-likelihood of x.

    Examples
    --------
    Out of sample, Auto has a lower mean loss than an exponentially weighted average.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> for model in (flexm.Auto(), flexm.EWMA()):
    ...     fit = model.fit(returns[:"2020"]).filter(returns["2021":])
    ...     print(round(flexm.qlike(fit.covariances, fit.residuals).mean(), 2))
    3.79
    3.9
    """
    cube, frame = paired(covariances, residuals)
    scored = with_forecast_and_return(cube, frame.to_numpy())
    losses, _ = losses_and_weights(cube, frame.to_numpy(), scored, scored)
    return pd.Series(losses, frame.index, name="qlike")
