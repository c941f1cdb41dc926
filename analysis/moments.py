"""Summary statistics and autocorrelations of each column of a table."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..common.errors import require_count
from ..common.frames import Returns, as_frame
from ..common.inputs import every, require_rows
from ..common.significance import column_autocorrelations, column_ljung_box
from ..common.universe import has_gaps, own_rows, spread, varies
from ..kernels.arrays import Matrix, Vector
from ..kernels.missing import standardise_roughly
from ..models.estimation.imputer import steady_correlation


def shape(values: Matrix) -> tuple[Vector, Vector]:
    """Return each column's skewness and kurtosis (3 for a Gaussian), or NaN for a constant one."""
    with np.errstate(invalid="ignore", divide="ignore"):
        z = (values - values.mean(axis=0)) / values.std(axis=0)
    squares = z * z
    return (squares * z).mean(axis=0), (squares * squares).mean(axis=0)


def own_autocorrelations(values: Matrix, lags: int) -> Matrix:
    """Return autocorrelations as (lag, column), skipping each column's missing values.

    A column with too few values for the `lags` is NaN.
    """
    found = np.full((lags, values.shape[1]), np.nan)
    for columns, own in own_rows(values):
        if len(own) > lags + 1:
            found[:, columns] = column_autocorrelations(own, lags)
    return found


def autocorrelations(series: Returns, lags: int = 12) -> pd.DataFrame:
    """Return the correlation of each column with its own earlier values.

    Apply it to squared returns to see whether volatility comes in runs, and to squared standardised
    residuals to see whether a model has captured those runs.

    Parameters
    ----------
    series : DataFrame, Series, array or MarketData
        A row for each period and a column for each series, with at least `lags + 2` periods. A
        column's missing values are dropped, and the remaining ones are taken as consecutive.
    lags : int, default 12
        The longest lag, in periods.

    Returns
    -------
    DataFrame
        A row for each `lag` from 1 to `lags`, and the columns of `series`. A column that is
        constant, or has fewer than `lags + 2` values, is NaN.

    Notes
    -----
    Let x be a column less its mean. Its autocorrelation at lag k is::

        (sum over t of x[t] x[t - k]) / (sum over t of x[t]^2)

    For T independent values, this has a standard error of about 1 / sqrt(T).

    Examples
    --------
    Squared returns are clearly autocorrelated, which is why risk can be forecast.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> print(flexm.autocorrelations(returns**2, lags=3).round(2))
           KO   PEP   XOM
    lag
    1    0.26  0.52  0.19
    2    0.35  0.54  0.25
    3    0.37  0.50  0.28
    """
    frame = as_frame(series, missing=True)
    require_count("lags", lags)
    require_rows(f"An autocorrelation at lag {lags}", len(frame), lags + 2)
    index = pd.RangeIndex(1, lags + 1, name="lag")
    return pd.DataFrame(own_autocorrelations(frame.to_numpy(), lags), index, frame.columns)


def lagged_correlations(values: Matrix, lags: int) -> Iterator[Matrix]:
    """Yield, for each lag from 1 on, the correlation of each column with each column's past.

    Entry (i, j) pairs column i with the earlier values of column j. Missing values add nothing to a
    sum, and the divisor counts only the periods that have both values.
    """
    known = 1.0 - np.isnan(values)
    with np.errstate(invalid="ignore", divide="ignore"):
        x = values - np.nansum(values, axis=0) / known.sum(axis=0)
        x = np.nan_to_num(x) / np.sqrt(np.nansum(x * x, axis=0) / known.sum(axis=0))
    complete = known.all()
    for k in range(1, lags + 1):
        overlap = max(len(x) - k, 0) if complete else known[k:].T @ known[:-k]
        yield np.where(overlap > 1, np.dot(x[k:].T, x[:-k]) / (overlap + k), np.nan)


def cross_autocorrelations(series: Returns, lags: int = 12) -> pd.DataFrame:
    """Return the correlation of each asset with the earlier values of every asset.

    A large entry says that one asset leads another. Among squared standardised residuals, it points
    to a spillover of volatility that the model has missed.

    Parameters
    ----------
    series : DataFrame, Series, array or MarketData
        A row for each period and a column for each asset, with at least `lags + 2` periods. Values
        may be missing.
    lags : int, default 12
        The longest lag, in periods.

    Returns
    -------
    DataFrame
        A row for each `lag` and `asset`, and a column for each `earlier` asset. An entry is the
        correlation of the row's asset with the column's asset `lag` periods before. It is NaN if
        fewer than two periods have both values.

    Notes
    -----
    Let x be the table with each column scaled to a mean of zero and a variance of one. For the
    asset i, the earlier asset j and the lag k, the entry is::

        (sum over t of x[t, i] x[t - k, j]) / (n + k)

    The sum is over the n periods that have both values. If none is missing, n + k is the length of
    the sample.

    References
    ----------
    Nielsen and Rahbek (2021), "Introduction to Portfolio Optimization, Covariance Estimation and
    Multivariate GARCH", equation 10.5, which divides by n instead.

    Examples
    --------
    The first row relates Coca-Cola's return to each stock's return of the day before.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> print(flexm.cross_autocorrelations(returns, lags=1).round(2))
    earlier      KO   PEP   XOM
    lag asset
    1   KO    -0.03 -0.05 -0.01
        PEP   -0.14 -0.22 -0.12
        XOM   -0.08 -0.11 -0.03
    """
    frame = as_frame(series, missing=True)
    require_count("lags", lags)
    require_rows(f"An autocorrelation at lag {lags}", len(frame), lags + 2)
    found = np.vstack(list(lagged_correlations(frame.to_numpy(), lags)))
    index = every(lag=range(1, lags + 1), asset=frame.columns)
    return pd.DataFrame(found, index, frame.columns.rename("earlier"))


def summary_statistics(
    returns: Returns, periods_per_year: float = 1.0, lags: int = 12
) -> pd.DataFrame:
    """Describe each asset's returns: their mean, spread, shape and autocorrelation.

    Parameters
    ----------
    returns : DataFrame, Series, array or MarketData
        A row for each period and a column for each asset. An asset's missing returns are dropped,
        and the remaining ones are taken as consecutive.
    periods_per_year : float, default 1.0
        The number of periods in a year, such as 252 for trading days. It annualises `mean` and
        `sd`, so the default leaves them as figures for one period.
    lags : int, default 12
        The number of lags in the Ljung-Box statistics.

    Returns
    -------
    DataFrame
        A row for each `asset`, which is NaN if the asset has fewer than two returns. The columns
        are:

        - `mean` and `sd`: the mean times `periods_per_year`, and the standard deviation times its
          square root, in the returns' units.
        - `skewness` and `kurtosis`: those of one period's return. A Gaussian has 0 and 3.
        - `minimum` and `maximum`: the extreme returns of one period, in the returns' units.
        - `ljung_box` and `ljung_box_squares`: the Ljung-Box statistics of the returns and of their
          squares. Without autocorrelation they are about chi-square with `lags` degrees of freedom,
          so with 12 lags a value above 21.0 is significant at 5%.

    Examples
    --------
    A kurtosis far above 3 shows that extreme days are more common than a Gaussian allows.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> table = flexm.summary_statistics(returns, periods_per_year=252)
    >>> print(table[["mean", "sd", "kurtosis", "minimum"]].round(1))
           mean    sd  kurtosis  minimum
    asset
    KO      9.9  21.7      12.1    -10.2
    PEP    11.6  22.3      23.5    -12.1
    XOM    10.1  33.9       8.0    -13.0
    """
    frame = as_frame(returns, missing=True)
    require_count("lags", lags)
    require_rows("A summary", int(frame.count().max()), 2)
    parts = [
        pd.DataFrame(_statistics(own, periods_per_year, lags), columns)
        for columns, own in own_rows(frame.to_numpy())
        if len(own) > 1
    ]
    return pd.concat(parts).reindex(range(frame.shape[1])).set_axis(frame.columns.rename("asset"))


def _statistics(values: Matrix, periods_per_year: float, lags: int) -> dict[str, Vector | float]:
    skewness, kurtosis = shape(values)
    serial = {
        name: column_ljung_box(series, lags) if len(values) > lags + 1 else math.nan
        for name, series in {"ljung_box": values, "ljung_box_squares": values**2}.items()
    }
    return {
        "mean": values.mean(axis=0) * periods_per_year,
        "sd": values.std(axis=0, ddof=1) * math.sqrt(periods_per_year),
        "skewness": skewness,
        "kurtosis": kurtosis,
        "minimum": values.min(axis=0),
        "maximum": values.max(axis=0),
        **serial,
    }


def sample_moments(returns: Matrix) -> tuple[Matrix, Vector]:
    """Return the covariance and the mean of a whole sample.

    With gaps, each variance comes from the periods in which that asset has a return, and the
    correlations come from `steady_correlation`, as in a model's fit. An asset whose returns do not
    vary is then NaN.
    """
    if not has_gaps(returns):
        return np.atleast_2d(np.cov(returns, rowvar=False)), returns.mean(axis=0)
    varied = np.flatnonzero(varies(returns))
    own, width = returns[:, varied], returns.shape[1]
    mean, sd = np.nanmean(own, axis=0), np.nanstd(own, axis=0, ddof=1)
    covariance = steady_correlation((own - mean) / sd) * np.outer(sd, sd)
    return spread(covariance, varied, width, (0, 1)), spread(mean, varied, width, [0])


def roughly_standardised(returns: Matrix) -> tuple[Matrix, Vector]:
    """Return the residuals divided by a rough volatility, and each asset's mean absolute residual.

    The volatility is a GARCH(1,1) with typical parameters, so it needs no fit.
    """
    counts = np.maximum((~np.isnan(returns)).sum(axis=0), 1)
    x = returns - np.nansum(returns, axis=0) / counts
    sizes = np.nansum(np.abs(x), axis=0) / counts + 1e-300
    return standardise_roughly(np.ascontiguousarray(x / sizes))[0], sizes
