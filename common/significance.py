"""The chi-square and Ljung-Box tests, which serve residuals and risk backtests alike."""

from typing import Any

import numpy as np
from scipy.special import chdtrc

from .errors import require_count
from .inputs import Significance, as_series, require_rows


def chi_square(statistic: float, df: int) -> Significance:
    """Return a statistic with its p-value from the chi-square distribution."""
    return Significance(float(statistic), float(chdtrc(df, max(statistic, 0.0))), df)


def column_autocorrelations(values: np.ndarray, lags: int) -> np.ndarray:
    """Return a row for each lag from 1 on. NaN for a constant column."""
    x = values - values.mean(axis=0)
    sums = np.array([np.einsum("ti,ti->i", x[k:], x[: len(x) - k]) for k in range(lags + 1)])
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(sums[1:] / sums[0])


def column_ljung_box(values: np.ndarray, lags: int) -> np.ndarray:
    """Return each column's Ljung-Box statistic."""
    rows = len(values)
    weights = rows * (rows + 2.0) / (rows - np.arange(1, lags + 1))
    return np.asarray(weights @ np.square(column_autocorrelations(values, lags)))


def ljung_box(series: Any, lags: int = 12) -> Significance:
    """Test one series for autocorrelation up to `lags`. A constant series gives NaN."""
    values = as_series("series", series)
    require_count("lags", lags)
    require_rows(f"The Ljung-Box test with {lags} lags", len(values), lags + 2)
    return chi_square(column_ljung_box(values[:, None], lags)[0], lags)
