"""Summary statistics and autocorrelations of each column of a table."""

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
    """Return each column's skewness and kurtosis, which is 3 for a Gaussian. NaN if constant."""
    with np.errstate(invalid="ignore", divide="ignore"):
        z = (values - values.mean(axis=0)) / values.std(axis=0)
    squares = z * z
    return (squares * z).mean(axis=0), (squares * squares).mean(axis=0)


def own_autocorrelations(values: Matrix, lags: int) -> Matrix:
    """Return the autocorrelations of each column's own rows. NaN if it has too few."""
    found = np.full((lags, values.shape[1]), np.nan)
    for columns, own in own_rows(values):
        if len(own) > lags + 1:
            found[:, columns] = column_autocorrelations(own, lags)
    return found


def autocorrelations(series: Returns, lags: int = 12) -> pd.DataFrame:
    """Return each column's autocorrelations, with a row for each lag from 1 to `lags`.

    Missing values are passed over.
    """
    frame = as_frame(series, missing=True)
    require_count("lags", lags)
    require_rows(f"An autocorrelation at lag {lags}", len(frame), lags + 2)
    index = pd.RangeIndex(1, lags + 1, name="lag")
    return pd.DataFrame(own_autocorrelations(frame.to_numpy(), lags), index, frame.columns)


def lagged_correlations(values: Matrix, lags: int) -> Iterator[Matrix]:
    """Yield, for each lag from 1 on, the correlation of each column with each column's past.

    A missing value counts as its column's mean, and the result is scaled up for those left out.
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
    """Return the correlation of each asset with each column, that many periods earlier.

    There is a row for each lag and asset (Nielsen and Rahbek, equation 10.5).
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
    """Return a row for each asset. `mean` and `sd` are annualised; the rest are for one period.

    `ljung_box` and `ljung_box_squares` are the statistics of the returns and of their squares.
    Missing returns are passed over.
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

    With gaps, each variance is over its own rows, and the correlations are estimated as a model's
    are. An asset whose returns do not vary is then NaN.
    """
    if not has_gaps(returns):
        return np.atleast_2d(np.cov(returns, rowvar=False)), returns.mean(axis=0)
    varied = np.flatnonzero(varies(returns))
    own, width = returns[:, varied], returns.shape[1]
    mean, sd = np.nanmean(own, axis=0), np.nanstd(own, axis=0, ddof=1)
    covariance = steady_correlation((own - mean) / sd) * np.outer(sd, sd)
    return spread(covariance, varied, width, (0, 1)), spread(mean, varied, width, [0])


def roughly_standardised(returns: Matrix) -> tuple[Matrix, Vector]:
    """Return the residuals over a volatility that needs no fit, and their mean absolute values."""
    counts = np.maximum((~np.isnan(returns)).sum(axis=0), 1)
    x = returns - np.nansum(returns, axis=0) / counts
    sizes = np.nansum(np.abs(x), axis=0) / counts + 1e-300
    return standardise_roughly(np.ascontiguousarray(x / sizes))[0], sizes
