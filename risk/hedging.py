"""Betas and minimum-variance hedge ratios, for one forecast or through time."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..common.arguments import Covariance, Covariances, PerAsset
from ..common.errors import InputError
from ..common.inputs import as_covariance, as_stack, members, per_asset
from ..common.tables import to_pandas
from ..common.universe import has_forecast
from ..kernels.arrays import Cube, Indices, Matrix
from .exposure import volatility_and_betas
from .positions import weighted_sum


def slopes_on(cov: Matrix, assets: Indices, covariances: Matrix) -> Matrix:
    """Return the regression slopes of some series on the `assets`, as (asset, series).

    Each column of `covariances` has one series' covariances with all the assets of `cov`. Assets
    that replicate each other share a slope.
    """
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
    """Return a row for each instrument, with the portfolio's latest beta and hedge ratio.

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


def betas(
    covariances: Covariance | Covariances, benchmark: Hashable | PerAsset
) -> pd.DataFrame | pd.Series:
    """Return each asset's beta to a benchmark, which is one asset or a portfolio.

    A portfolio's own beta is the sum of its weights times these betas.

    Parameters
    ----------
    covariances : DataFrame, DataArray or array
        One covariance matrix, or one for each period, shaped (time, asset, asset) as
        `fit.covariances` is. Their units do not matter.
    benchmark : str, Series, mapping or array
        The name of an asset, or a portfolio's weights. A Series or a mapping may leave out the
        assets that are not held.

    Returns
    -------
    Series or DataFrame
        For one matrix, a Series by asset. For many, a row for each period and a column for each
        asset. An asset without a forecast has NaN.

    Notes
    -----
    For the covariance matrix H and the benchmark's weights b, the betas are::

        H b / (b'H b)

    Examples
    --------
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM", "CVX"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> cov = flexm.EWMA().fit(returns).next_covariance()
    >>> flexm.betas(cov, "XOM").round(2).to_dict()
    {'KO': 0.33, 'PEP': 0.25, 'XOM': 1.0, 'CVX': 0.96}
    """
    cube, time, assets = _stack(covariances)
    weights = benchmark if np.ndim(to_pandas(benchmark)) else {benchmark: 1.0}
    w = per_asset("benchmark", weights, assets, fill=0.0)
    _, found = volatility_and_betas(cube, w[None])
    if np.isnan(found).all():
        raise InputError("The benchmark has no risk, or no forecast. Choose another.")
    return _labelled(found[:, 0], time, assets, "beta")


def hedge_ratios(
    covariances: Covariance | Covariances,
    weights: PerAsset,
    instruments: str | Iterable[Hashable],
) -> pd.DataFrame | pd.Series:
    """Return how much of each hedging instrument to sell, to leave a portfolio the least variance.

    Parameters
    ----------
    covariances : DataFrame, DataArray or array
        One covariance matrix, or one for each period, shaped (time, asset, asset) as
        `fit.covariances` is. Their units do not matter.
    weights : Series, mapping or array
        The positions, as shares of the capital or as amounts of money. A Series or a mapping may
        leave out the assets that are not held.
    instruments : str or sequence of str
        The assets to hedge with. They must be among those of `covariances`.

    Returns
    -------
    Series or DataFrame
        The position to sell in each instrument, in the units of `weights`. A negative number is a
        purchase. One matrix gives a Series by instrument, and many give a row for each period. The
        ratio is NaN where the instrument or one of the positions has no forecast.

    Notes
    -----
    For the covariance matrix H, the positions w and the instruments I, the ratios are the slopes of
    the portfolio's return on those of the instruments::

        inverse(H[I, I]) (H w)[I]

    Examples
    --------
    A million dollars in Exxon Mobil is hedged by selling a little less of Chevron.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM", "CVX"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> cov = flexm.EWMA().fit(returns).next_covariance()
    >>> flexm.hedge_ratios(cov, {"XOM": 1_000_000}, "CVX").round(-3).to_dict()
    {'CVX': 889000.0}
    """
    cube, time, assets = _stack(covariances)
    several = pd.api.types.is_list_like(instruments)
    names = list(dict.fromkeys(instruments)) if several else [instruments]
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
