"""Betas and minimum-variance hedge ratios, for one forecast or through time."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..common.inputs import as_covariance, as_stack, members, per_asset
from ..common.tables import to_pandas
from ..common.universe import has_forecast
from ..kernels.arrays import Cube, Indices, Matrix
from .exposure import volatility_and_betas
from .positions import weighted_sum


def slopes_on(cov: Matrix, assets: Indices, covariances: Matrix) -> Matrix:
    """Return the slopes on these assets of each series, given its covariances with all the assets
    as a column. Assets that replicate each other share a slope."""
    sd = np.sqrt(np.diagonal(cov)[assets].clip(1e-300))[:, None]
    correlation = cov[np.ix_(assets, assets)] / (sd * sd.T)
    return np.asarray(np.linalg.lstsq(correlation, covariances[assets] / sd, rcond=1e-10)[0] / sd)


def hedges(covariances: Cube, weights: np.ndarray, instruments: Indices) -> Cube:
    """Return how much of each instrument to sell, as (time, portfolio, instrument).

    The result is NaN for an instrument without a forecast, and if a position has none.
    """
    volatility, betas = volatility_and_betas(covariances, weights)
    with_assets = np.nan_to_num(betas * np.square(volatility)[..., None])
    ratios = np.full((*volatility.shape, len(instruments)), np.nan)
    for t, cov in enumerate(covariances):
        usable = has_forecast(cov)[instruments]
        if usable.any():
            ratios[t][:, usable] = slopes_on(cov, instruments[usable], with_assets[t].T).T
    return np.where(np.isnan(volatility)[..., None], np.nan, ratios)


def hedge_summary(
    cov: Matrix, held: Matrix, ratios: Matrix, instruments: Indices, simple: Matrix
) -> pd.DataFrame:
    """Return a row for each instrument, with a book's latest beta to it alone and its hedge ratio.

    `forecast_left` and `realised_left` are the shares of the volatility that the whole hedge
    leaves. The positions `held` and the `ratios` have a row for each period of the `simple`
    returns, and one for the period after them, for which `cov` is the forecast.
    """
    hedged = held.copy()
    hedged[:, instruments] -= np.nan_to_num(ratios)
    h = np.nan_to_num(cov)
    variance_left = (hedged[-1] @ h @ hedged[-1]) / (held[-1] @ h @ held[-1])
    before, after = (pd.Series(weighted_sum(w[:-1], simple)).std() for w in (held, hedged))
    table = pd.DataFrame({"beta": h[instruments] @ held[-1] / cov[instruments, instruments]})
    table["hedge_ratio"] = ratios[-1]
    table["forecast_left"] = math.sqrt(max(variance_left, 0.0))
    table["realised_left"] = after / (before or math.nan)
    return table


def betas(covariances: Any, benchmark: Any) -> pd.DataFrame | pd.Series:
    """Return each asset's beta to a `benchmark`: the name of an asset, or a portfolio's weights.

    A stack such as `fit.covariances` gives a row for each time, and one matrix gives a Series. A
    portfolio's own beta is the sum of its weights times these.
    """
    cube, time, assets = _stack(covariances)
    weights = benchmark if np.ndim(to_pandas(benchmark)) else {benchmark: 1.0}
    w = per_asset("benchmark", weights, assets, fill=0.0)
    _, found = volatility_and_betas(cube, w[None])
    if np.isnan(found).all():
        raise InputError("The benchmark has no risk, or no forecast. Choose another.")
    return _labelled(found[:, 0], time, assets, "beta")


def hedge_ratios(covariances: Any, weights: Any, instruments: Any) -> pd.DataFrame | pd.Series:
    """Return how much of each of the `instruments` to sell, so that a book has the least variance.

    The result is in the units of `weights`, and is shaped as that of `betas` is.
    """
    cube, time, assets = _stack(covariances)
    names = list(dict.fromkeys(instruments)) if np.ndim(instruments) else [instruments]
    members("instruments", names, assets)
    w = per_asset("weights", weights, assets, fill=0.0)
    chosen = assets.get_indexer(pd.Index(names))
    return _labelled(hedges(cube, w[None], chosen)[:, 0], time, assets[chosen], "hedge_ratio")


def _stack(covariances: Any) -> tuple[Cube, pd.Index | None, pd.Index]:
    """Return the matrices, their times unless there is only one matrix, and their assets."""
    if np.ndim(to_pandas(covariances)) == 2:
        matrix, assets = as_covariance(covariances)
        return matrix[None], None, pd.RangeIndex(len(matrix)) if assets is None else assets
    cube, time, assets = as_stack("The stack of covariances", covariances)
    if cube.ndim != 3 or cube.shape[1] != cube.shape[2]:
        raise InputError(f"The covariances have the shape {cube.shape}. Pass square matrices.")
    rows, width = (pd.RangeIndex(size) for size in cube.shape[:2])
    return cube, rows if time is None else time, width if assets is None else assets


def _labelled(
    values: Matrix, time: pd.Index | None, assets: pd.Index, name: str
) -> pd.DataFrame | pd.Series:
    if time is None:
        return pd.Series(values[0], assets, name=name)
    return pd.DataFrame(values, time, assets)
