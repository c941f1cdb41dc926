"""Engle and Sheppard's (2001) test of constant correlation."""

from __future__ import annotations

import numpy as np

from ..common.errors import InputError, require_count, require_flag
from ..common.frames import Returns, as_frame
from ..common.inputs import Significance, require_rows
from ..common.observations import Observations
from ..common.pieces import pieces
from ..common.significance import chi_square
from ..kernels import gaussian
from ..kernels.arrays import Matrix
from ..kernels.first_step import elements
from ..models.estimation.sample import Sample
from ..models.fits.fit import Fit
from ..models.matrices.packing import matrix_power, to_correlation
from ..risk.exposure import volatilities


def constant_correlation_test(
    returns: Returns | Fit, lags: int = 5, *, standardised: bool = False
) -> Significance:
    """Test whether the correlations between assets are constant through time.

    The null hypothesis is that they are constant, as the model `CCC` assumes. A small p-value says
    that they move, which calls for a model such as `DCC`.

    Parameters
    ----------
    returns : DataFrame, array, MarketData or Fit
        The returns of two assets or more, with no missing value and at least `30 + 2 lags` periods.
        Each asset's volatility is then estimated by a GARCH(1,1) with a constant mean. If you pass
        a fit, the test uses that fit's residuals and volatilities instead.
    lags : int, default 5
        The number of earlier periods in the regression.
    standardised : bool, default False
        Whether the table holds residuals that are already divided by their volatilities. No mean or
        volatility is then estimated. A fit ignores this option.

    Returns
    -------
    Significance
        The `statistic`, its `p_value`, and the degrees of freedom `df`, which are `lags + 1`.

    Notes
    -----
    Let u[t] be the residuals of period t, each divided by its volatility, and R their correlation
    matrix over the whole sample. The symmetric inverse root of R removes that correlation::

        z[t]       = R^(-1/2) u[t]
        y[t, i, j] = z[t, i] z[t, j], for each pair of assets i < j

    Under the null hypothesis y has a mean of zero and cannot be predicted. One regression, pooled
    over all pairs, explains y by a constant and its own `lags` earlier values. With n observations
    in that regression::

        statistic = n (sum of squared fitted values) / (sum of squared errors)

    The p-value comes from the chi-square distribution with `lags + 1` degrees of freedom. Removing
    R leaves the constant near zero, so the test is conservative. In simulations with constant
    correlations, it rejected at the 5% level in about 3% of samples.

    References
    ----------
    Engle and Sheppard (2001), the test of constant correlation against DCC.

    Examples
    --------
    The correlations of these three stocks clearly move.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> test = flexm.constant_correlation_test(returns)
    >>> round(test.statistic, 1), test.df, round(test.p_value, 3)
    (49.8, 6, 0.0)
    """
    require_count("lags", lags)
    require_flag("standardised", standardised)
    if isinstance(returns, Fit):
        sd = np.concatenate([volatilities(h) for _, h in returns.state.pieces()])
        returns = returns.residuals / sd
        standardised = True
    frame = as_frame(returns)
    if frame.shape[1] < 2:
        raise InputError("The test of constant correlation needs two assets or more. Add some.")
    require_rows(f"The test of constant correlation with {lags} lags", len(frame), 30 + 2 * lags)
    sample = Sample(Observations.of(frame), "zero" if standardised else "constant")
    sample.check()
    u = sample.unit_series
    if standardised:
        u = sample.residuals.T
    else:
        u = u / np.sqrt(elements.variance_paths(u, elements.fit_variances(u, False), False))
    correlation = to_correlation(u @ u.T)
    if np.isnan(gaussian.log_determinants(correlation[None])[0]):
        raise InputError("The assets' correlation is singular. Use more rows, or fewer assets.")
    gram = _pooled_products(u.T @ matrix_power(correlation, -0.5), lags)
    explained = gram[0, 1:] @ np.linalg.solve(gram[1:, 1:], gram[1:, 0])
    return chi_square(gram[-1, -1] * explained / (gram[0, 0] - explained), lags + 1)


def _pooled_products(z: Matrix, lags: int) -> Matrix:
    """Return the cross-product matrix of the regression that pools all pairs of assets.

    Its rows and columns are z_i z_j, the lags of z_i z_j, and the constant. A sum over the pairs
    follows from two sums over the assets, so the pairs are never formed.
    """
    gram = np.zeros((lags + 2, lags + 2))
    for piece in pieces(len(z) - lags, (lags + 2) * (z.shape[1] + lags)):
        part = z[piece.start : piece.stop + lags]
        lagged = [part[lags - k : len(part) - k] for k in range(lags + 1)]
        terms = np.stack([*lagged, np.ones(lagged[0].shape)], axis=1)  # (time, lag, asset)
        squares = np.square(terms)
        gram += (np.square(terms @ terms.mT) - squares @ squares.mT).sum(axis=0)
    return 0.5 * gram
