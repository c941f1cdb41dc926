"""The chi-square and Ljung-Box tests, which serve residuals and risk backtests alike."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from .arguments import PerPeriod
from .errors import require_count
from .inputs import Significance, as_series, require_rows


def chi_square(statistic: float, df: int) -> Significance:
    """Return a statistic with its p-value from the chi-square distribution."""
    return Significance(float(statistic), float(chdtrc(df, max(statistic, 0.0))), df)


def column_autocorrelations(values: np.ndarray, lags: int) -> np.ndarray:
    """Return each column's autocorrelations, a row for each lag from 1. A constant one has NaN."""
    x = values - values.mean(axis=0)
    sums = np.array([np.einsum("ti,ti->i", x[k:], x[: len(x) - k]) for k in range(lags + 1)])
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(sums[1:] / sums[0])


def column_ljung_box(values: np.ndarray, lags: int) -> np.ndarray:
    """Return each column's Ljung-Box statistic."""
    rows = len(values)
    weights = rows * (rows + 2.0) / (rows - np.arange(1, lags + 1))
    return np.asarray(weights @ np.square(column_autocorrelations(values, lags)))


def ljung_box(series: PerPeriod | pd.DataFrame, lags: int = 12) -> Significance:
    """Test whether one series is autocorrelated, by the Ljung-Box test.

    Applied to returns, it asks whether they can be predicted from their own past. Applied to
    squared returns or squared standardised residuals, it asks whether volatility comes in clusters.

    Parameters
    ----------
    series : Series, array or DataFrame of one column
        One value for each period, oldest first, in any units. It needs at least `lags` + 2 values,
        and none may be missing.
    lags : int, default 12
        The autocorrelations from 1 to this many periods are tested together.

    Returns
    -------
    Significance
        The statistic, its p-value and its degrees of freedom, which equal `lags`. A small p-value
        is evidence of autocorrelation. A constant series gives NaN.

    Notes
    -----
    With T values, and r(k) their sample autocorrelation at a lag of k periods, the statistic is::

        Q = T (T + 2) * sum of r(k)^2 / (T - k), over k = 1, ..., lags

    The p-value comes from the chi-square distribution, which holds in large samples of independent
    values. The degrees of freedom are not reduced for any parameters that were estimated.

    References
    ----------
    Ledoit, Santa-Clara and Wolf (2003), "Flexible multivariate GARCH modeling with an application
    to international stock markets", who use the test to check forecasts of risk.

    Examples
    --------
    Exxon Mobil's returns show no autocorrelation in these two years, but their squares do.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices").loc["2021":, "XOM"]
    >>> round(flexm.ljung_box(returns).p_value, 3)
    0.599
    >>> round(flexm.ljung_box(returns**2).p_value, 3)
    0.006
    """
    values = as_series("series", series)
    require_count("lags", lags)
    require_rows(f"The Ljung-Box test with {lags} lags", len(values), lags + 2)
    return chi_square(column_ljung_box(values[:, None], lags)[0], lags)
