"""Standardised residuals, and the tests of whether a model has left any pattern in them.

The sources are section 3.5 of Ledoit, Santa-Clara and Wolf, and section 10 of Nielsen and Rahbek.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from ..common.arguments import Covariances
from ..common.errors import InputError, require_choice, require_count
from ..common.frames import Returns
from ..common.inputs import Significance, as_complete, paired, require_rows
from ..common.limits import MOST_REPEATS
from ..common.pieces import pieces
from ..common.significance import chi_square
from ..common.universe import stretches, with_forecast_and_return
from ..kernels import autocorrelation, gaussian
from ..kernels.arrays import Cube, Matrix, Vector
from ..models.matrices.packing import pack, products
from .moments import shape

#: What a test can look at: the standardised residuals z, their squares, or z_i z_j for all i <= j.
SERIES = ("levels", "squares", "products")

_MOST_COLUMNS = 1500  # beyond this, a test's matrices take minutes


def whiten(covariances: Cube, residuals: Matrix) -> Matrix:
    """Return H^(-1/2) x for each period's forecast H and residuals x, with the symmetric root.

    It covers the assets that have a forecast and a residual. The result is NaN for the other
    assets, and in a period whose H is not positive definite.
    """
    z = np.full(residuals.shape, np.nan)
    for part in stretches(with_forecast_and_return(covariances, residuals)):
        z[part.rows, part.assets] = _whiten(part.of(covariances), part.of(residuals))
    return z


def _whiten(covariances: Cube, residuals: Matrix) -> Matrix:
    z = np.full(residuals.shape, np.nan)
    usable = np.isfinite(gaussian.log_determinants(covariances))
    values, vectors = np.linalg.eigh(covariances[usable])
    with np.errstate(invalid="ignore", divide="ignore"):
        rotated = (residuals[usable, None, :] @ vectors)[:, 0] / np.sqrt(values)
    z[usable] = (vectors @ rotated[:, :, None])[:, :, 0]
    return z


def standardised_residuals(covariances: Covariances, residuals: Returns) -> pd.DataFrame:
    """Remove the forecast volatilities and correlations from the residuals.

    If the forecasts are right, the results have a variance of one, and are uncorrelated with each
    other and with their past. The tests of residuals take them as their input.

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
    DataFrame
        The standardised residuals, which have no units, with the index and columns of `residuals`.
        An asset without a forecast or a residual is NaN, and so is a period whose covariance matrix
        is not positive definite.

    See Also
    --------
    shuffled_ljung_box : The most reliable test of these residuals.

    Notes
    -----
    For a period's covariance forecast H and its residuals x::

        z = H^(-1/2) x

    The root is the symmetric one, so the result does not depend on the order of the assets.

    References
    ----------
    Nielsen and Rahbek (2021), "Introduction to Portfolio Optimization, Covariance Estimation and
    Multivariate GARCH", equation 10.4.

    Examples
    --------
    The covariance matrix of the standardised residuals is close to the identity.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.FlexM().fit(returns)
    >>> z = flexm.standardised_residuals(fit.covariances, fit.residuals)
    >>> print(z.cov().round(2))
           KO   PEP   XOM
    KO   0.98  0.01  0.05
    PEP  0.01  1.00  0.02
    XOM  0.05  0.02  0.99
    """
    cube, frame = paired(covariances, residuals)
    return pd.DataFrame(whiten(cube, frame.to_numpy()), frame.index, frame.columns)


def default_block(rows: int) -> int:
    """Return the default length of a subsample: 100 periods, or a quarter of fewer than 400.

    Ledoit, Santa-Clara and Wolf use 100.
    """
    return min(100, rows // 4)


def combined_ljung_box(z: Returns, lags: int = 12, block: int | None = None) -> Significance:
    """Test whether a model has left predictable variances or covariances, using subsamples.

    The null hypothesis is that no square or product of the standardised residuals is
    autocorrelated. A small p-value says that the model has missed some of the way in which risk
    changes. The test rejects too often with many assets or heavy tails, so prefer
    `shuffled_ljung_box` there.

    Parameters
    ----------
    z : DataFrame, Series or array
        Standardised residuals, with a row for each period and a column for each asset, such as
        `standardised_residuals` returns. If values are missing, the test warns, and covers the
        assets with the longest histories over the periods that they share.
    lags : int, default 12
        The number of autocorrelations of each product.
    block : int, optional
        The number of periods in a subsample, from `lags + 2` to half of the sample. The default is
        100, or a quarter of a sample of fewer than 400 periods, and needs a sample of at least
        `4 (lags + 2)` periods.

    Returns
    -------
    Significance
        The `statistic` and its `p_value`. There are no degrees of freedom, so `df` is None.

    Notes
    -----
    Let r[i, j, k] be the autocorrelation at lag k of the product of the columns i and j of z, over
    T periods. The statistic adds up the products' Ljung-Box statistics::

        statistic = sum over i <= j of T (T + 2) sum over k = 1..lags of r[i, j, k]^2 / (T - k)

    The same statistic is computed for every run of `block` consecutive periods. The p-value is the
    share of those subsamples whose statistic is at least as large as the whole sample's. This needs
    the products to be uncorrelated through time, but not to be independent.

    References
    ----------
    Ledoit, Santa-Clara and Wolf (2003), "Flexible Multivariate GARCH Modeling with an Application
    to International Stock Markets", equation 15.

    Examples
    --------
    The returns themselves fail the test, and a model's standardised residuals pass it.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.FlexM().fit(returns)
    >>> z = flexm.standardised_residuals(fit.covariances, fit.residuals)
    >>> for series in (returns, z):
    ...     test = flexm.combined_ljung_box(series)
    ...     print(round(test.statistic), round(test.p_value, 2))
    8149 0.0
    54 0.43
    """
    values = as_complete(z)
    rows = len(values)
    what = f"The combined Ljung-Box test with {lags} lags"
    require_count("lags", lags)
    if block is None:
        require_rows(what, rows, 4 * (lags + 2))
        block = max(default_block(rows), lags + 2)
    require_count("block", block, least=lags + 2)
    require_rows(f"{what} and blocks of {block}", rows, 2 * block)
    whole = _combined_statistic(values, lags)
    parts = autocorrelation.combined_ljung_box(values.T.copy(), int(lags), int(block))
    return Significance(whole, float((parts >= whole).mean()))


def shuffled_ljung_box(
    z: Returns, lags: int = 12, shuffles: int = 199, seed: int = 0
) -> Significance:
    """Test whether a model has left predictable variances or covariances, by permutation.

    The null hypothesis is that the periods' standardised residuals are independent and identically
    distributed, so that their order does not matter. A small p-value says that the model has missed
    some of the way in which risk changes. Under that hypothesis the p-value is exact, for any
    number of assets and however heavy the tails.

    Parameters
    ----------
    z : DataFrame, Series or array
        Standardised residuals, with a row for each period and a column for each asset, such as
        `standardised_residuals` returns. If values are missing, the test warns, and covers the
        assets with the longest histories over the periods that they share.
    lags : int, default 12
        The number of autocorrelations of each product. The test needs `lags + 2` periods.
    shuffles : int, default 199
        The number of random orders, at least 19. The smallest possible p-value is
        `1 / (1 + shuffles)`.
    seed : int, default 0
        The seed of the random orders.

    Returns
    -------
    Significance
        The `statistic` and its `p_value`. There are no degrees of freedom, so `df` is None.

    See Also
    --------
    combined_ljung_box : The same statistic, with a p-value from subsamples.

    Notes
    -----
    The statistic is the sum of the Ljung-Box statistics of all squares and products of the columns
    of z. It is computed again with the periods in each of the random orders. If n of those orders
    give a statistic at least as large as the observed one::

        p_value = (1 + n) / (1 + shuffles)

    Examples
    --------
    The returns themselves get the smallest possible p-value. A model's standardised residuals pass.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.FlexM().fit(returns)
    >>> z = flexm.standardised_residuals(fit.covariances, fit.residuals)
    >>> for series in (returns, z):
    ...     test = flexm.shuffled_ljung_box(series)
    ...     print(round(test.statistic), test.p_value)
    8149 0.005
    54 0.515
    """
    values = as_complete(z)
    require_count("lags", lags)
    require_count("shuffles", shuffles, least=19, most=MOST_REPEATS)
    require_count("seed", seed, least=0)
    require_rows(f"The shuffled Ljung-Box test with {lags} lags", len(values), lags + 2)
    rng = np.random.default_rng(seed)
    observed = _combined_statistic(values, lags)
    shuffled = (rng.permutation(values) for _ in range(shuffles))
    larger = sum(_combined_statistic(rows, lags) >= observed for rows in shuffled)
    return Significance(observed, (1 + larger) / (1 + shuffles))


def _combined_statistic(z: Matrix, lags: int) -> float:
    """Return the sum of the Ljung-Box statistics of the products y = z_i z_j, over all i <= j.

    With w = z[t] z[t - k], elementwise, y[t] y[t - k] equals w_i w_j. So the one matrix w'w holds
    the lagged sums of all pairs. A product that is constant adds nothing.
    """
    rows = len(z)
    z_squared = np.square(z)
    mean = z.T @ z / rows
    squares = z_squared.T @ z_squared
    spread = squares - rows * np.square(mean)
    varies = np.tril(spread > autocorrelation.CONSTANT * squares)
    mean = mean[varies]
    spread = spread[varies]
    total = 0.0
    for k in range(1, lags + 1):
        w = z[k:] * z[:-k]
        ends = np.vstack([z[:k], z[-k:]])  # the rows that lack an earlier or a later partner
        centred = (w.T @ w)[varies] + mean * ((ends.T @ ends)[varies] - (rows + k) * mean)
        total += np.square(centred / spread).sum() / (rows - k)
    return float(rows * (rows + 2) * total)


class Series:
    """The levels, squares or products of standardised residuals, and the tests on them.

    The tests need only the sums of lagged cross-products of the centred series. Those sums are
    kept, so a second test with no more lags than the first makes no new pass over the periods.
    """

    def __init__(self, z: Matrix, of: str) -> None:
        self._z = z
        self._of = of
        self._rows, assets = z.shape
        self._width = assets * (assets + 1) // 2 if of == "products" else assets
        self._sums = np.empty((0, self._width, self._width))

    def portmanteau_path(self, lags: int) -> Vector:
        """Return the multivariate Ljung-Box statistic for each number of lags from 1 to `lags`."""
        self._require("The portmanteau test", 2, lags + 2)
        sums = self._lagged_sums(lags)
        rows = self._rows
        root = _inverse_root(sums[0])
        terms = [np.square(root @ sums[k] @ root.T).sum() / (rows - k) for k in range(1, lags + 1)]
        return np.asarray(rows**2 * np.cumsum(terms))

    def portmanteau(self, lags: int) -> Significance:
        """Return the multivariate Ljung-Box test, as the function `portmanteau` describes it."""
        return chi_square(self.portmanteau_path(lags)[-1], lags * self._width**2)

    def arch_test(self, lags: int) -> Significance:
        """Return the test of the series' regression on their lags, as `arch_test` describes it."""
        self._require("The ARCH regression", lags + 1, 2 * lags + 2)
        sums = self._lagged_sums(lags)
        each = range(lags + 1)
        gram = np.block([[sums[j - i] if j >= i else sums[i - j].T for j in each] for i in each])
        # The lagged sums include periods at both ends that lack some lags. Take those out.
        ends = np.hstack(
            [np.vstack([self._centred(t - k, t + lags - k) for t in (0, self._rows)]) for k in each]
        )
        rows = self._rows - lags
        d = self._width
        total = ends.sum(axis=0)
        gram -= ends.T @ ends + np.outer(total, total) / rows
        explained = _inverse_root(gram[:d, :d]) @ gram[:d, d:] @ _inverse_root(gram[d:, d:]).T
        return chi_square(rows * np.square(explained).sum(), lags * d**2)

    def _require(self, what: str, rows_per_column: int, spare: int) -> None:
        """Raise an InputError if there are too many series, or too few periods for their number."""
        if self._width > _MOST_COLUMNS:
            raise InputError(
                f"{what} takes at most {_MOST_COLUMNS:,} series, and the {self._of} are "
                f"{self._width:,}. Use fewer assets."
            )
        needed = rows_per_column * self._width + spare
        require_rows(f"{what} on {self._width:,} series", self._rows, needed)

    def _lagged_sums(self, lags: int) -> Cube:
        """Return the sum of x[t] x[t - k]' of the centred series x, for k = 0 to `lags` or more."""
        if len(self._sums) <= lags:
            sums = np.zeros((lags + 1, self._width, self._width))
            for piece in pieces(self._rows, self._width):
                x = self._centred(piece.start - lags, piece.stop)
                for k in range(lags + 1):
                    sums[k] += np.dot(x[lags:].T, x[lags - k : len(x) - k])  # @ may keep the GIL
            self._sums = sums
        return self._sums

    def _centred(self, first: int, stop: int) -> Matrix:
        """Return the centred series from row `first` up to `stop`, or zeros outside the sample."""
        z = self._z[max(first, 0) : max(stop, 0)]
        if self._of == "products":
            series = products(z)
        else:
            series = np.square(z) if self._of == "squares" else z
        x = np.zeros((stop - first, self._width))
        np.subtract(series, self._mean, out=x[max(-first, 0) :][: len(z)])
        return x

    @cached_property
    def _mean(self) -> Vector:
        z = self._z
        if self._of == "products":
            return pack(z.T @ z / self._rows)
        return np.asarray((np.square(z) if self._of == "squares" else z).mean(axis=0))


def _inverse_root(gram: Matrix) -> Matrix:
    """Return W such that W gram W' is the identity."""
    if np.isnan(gaussian.log_determinants(gram[None])[0]):
        raise InputError("Some series are constant, or a mix of the others. Drop them.")
    size = np.sqrt(np.diagonal(gram))
    return np.asarray(np.linalg.inv(np.linalg.cholesky(gram / np.outer(size, size))) / size)


def portmanteau(z: Returns, lags: int = 12, of: str = "levels") -> Significance:
    """Test several series for correlation with their own and each other's earlier values.

    This is the multivariate Ljung-Box test. The null hypothesis is that all autocorrelations and
    cross-autocorrelations up to `lags` are zero. A small p-value says that a pattern remains: in
    the means if `of` is "levels", and otherwise in the variances or covariances.

    Parameters
    ----------
    z : DataFrame, Series or array
        Standardised residuals, with a row for each period and a column for each asset, such as
        `standardised_residuals` returns. If values are missing, the test warns, and covers the
        assets with the longest histories over the periods that they share.
    lags : int, default 12
        The longest lag, in periods.
    of : {"levels", "squares", "products"}, default "levels"
        The series to test: the N columns of `z`, their N squares, or their N (N + 1) / 2 squares
        and products. There may be up to 1,500 series, and d series need `2 d + lags + 2` periods.

    Returns
    -------
    Significance
        The `statistic`, its `p_value`, and the degrees of freedom `df`, which are `lags d^2` for d
        series.

    See Also
    --------
    bootstrap_ljung_box : Critical values that do not rely on the chi-square distribution.

    Notes
    -----
    Let x[t] be the series in period t less their means, over T periods::

        C[k]      = (sum over t of x[t] x[t - k]') / T
        statistic = T^2 sum over k = 1..lags of trace(C[k]' inv(C[0]) C[k] inv(C[0])) / (T - k)

    The p-value comes from the chi-square distribution. With heavy tails, it is too small for
    squares and products.

    References
    ----------
    Nielsen and Rahbek (2021), "Introduction to Portfolio Optimization, Covariance Estimation and
    Multivariate GARCH", equation 10.6, whose last factor should be a transpose.

    Examples
    --------
    The model leaves no clear pattern in the squares, but the levels are still autocorrelated.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.FlexM().fit(returns)
    >>> z = flexm.standardised_residuals(fit.covariances, fit.residuals)
    >>> for of in ("squares", "levels"):
    ...     test = flexm.portmanteau(z, of=of)
    ...     print(of, round(test.statistic), test.df, round(test.p_value, 3))
    squares 121 108 0.185
    levels 162 108 0.001
    """
    require_count("lags", lags)
    require_choice("of", of, SERIES)
    return Series(as_complete(z), of).portmanteau(lags)


def arch_test(z: Returns, lags: int = 1, of: str = "products") -> Significance:
    """Test for ARCH effects, by regressing squares and products on their earlier values.

    The null hypothesis is that the earlier values predict nothing, so that all their coefficients
    are zero. A small p-value says that variances or covariances are still predictable.

    Parameters
    ----------
    z : DataFrame, Series or array
        Standardised residuals, with a row for each period and a column for each asset, such as
        `standardised_residuals` returns. If values are missing, the test warns, and covers the
        assets with the longest histories over the periods that they share.
    lags : int, default 1
        The number of earlier periods in the regression.
    of : {"products", "squares"}, default "products"
        The series to regress: all N (N + 1) / 2 squares and products of the N columns of `z`, or
        only the N squares. There may be up to 1,500 series, and d series need `(lags + 1) (d + 2)`
        periods.

    Returns
    -------
    Significance
        The `statistic`, its `p_value`, and the degrees of freedom `df`, which are `lags d^2` for d
        series.

    Notes
    -----
    Each of the d series is regressed on a constant and on `lags` earlier values of all of them,
    over the T periods that have every lag. Let V be the covariance matrix of the regressions'
    errors, and V0 that of the series themselves::

        statistic = T (d - trace(V inv(V0)))

    For one series this is Engle's statistic, T times the regression's R^2. The p-value comes from
    the chi-square distribution. With heavy tails, it is too small.

    References
    ----------
    Nielsen and Rahbek (2021), "Introduction to Portfolio Optimization, Covariance Estimation and
    Multivariate GARCH", section 10.

    Examples
    --------
    The returns have strong ARCH effects, and Auto's standardised residuals show none.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.Auto().fit(returns)
    >>> z = flexm.standardised_residuals(fit.covariances, fit.residuals)
    >>> for series in (returns, z):
    ...     test = flexm.arch_test(series)
    ...     print(round(test.statistic), test.df, round(test.p_value, 1))
    941 36 0.0
    40 36 0.3
    """
    require_count("lags", lags)
    require_choice("of", of, SERIES[1:])
    return Series(as_complete(z), of).arch_test(lags)


def jarque_bera(z: Returns) -> Significance:
    """Test whether standardised residuals are Gaussian, from their skewness and kurtosis.

    The null hypothesis is that the columns are Gaussian and independent of each other. A small
    p-value says that their tails are heavier, lighter or more lopsided than a Gaussian's. That is
    usual for returns, and does not make a covariance forecast wrong. It does warn against a
    Gaussian value-at-risk.

    Parameters
    ----------
    z : DataFrame, Series or array
        Standardised residuals, with a row for each period and a column for each asset, such as
        `standardised_residuals` returns. If values are missing, the test warns, and covers the
        assets with the longest histories over the periods that they share.

    Returns
    -------
    Significance
        The `statistic`, its `p_value`, and the degrees of freedom `df`, which are twice the number
        of columns.

    Notes
    -----
    For T periods, of which there must be at least 8, and each column's skewness S and kurtosis K::

        statistic = sum over the columns of T (S^2 / 6 + (K - 3)^2 / 24)

    The p-value comes from the chi-square distribution. That needs independent columns, so do not
    pass the correlated returns of several assets.

    References
    ----------
    Nielsen and Rahbek (2021), "Introduction to Portfolio Optimization, Covariance Estimation and
    Multivariate GARCH", section 10.

    Examples
    --------
    Even after a model has removed the changes in volatility, daily returns are far from Gaussian.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.FlexM().fit(returns)
    >>> z = flexm.standardised_residuals(fit.covariances, fit.residuals)
    >>> test = flexm.jarque_bera(z)
    >>> round(test.statistic, -2), test.df, round(test.p_value, 3)
    (19300.0, 6, 0.0)
    """
    values = as_complete(z)
    require_rows("The Jarque-Bera test", len(values), 8)
    skewness, kurtosis = shape(values)
    statistic = len(values) * (skewness**2 / 6.0 + (kurtosis - 3.0) ** 2 / 24.0).sum()
    return chi_square(statistic, 2 * values.shape[1])
