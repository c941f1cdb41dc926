"""Tests of standardised residuals (Ledoit et al., 3.5; Nielsen and Rahbek, 10)."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..common.errors import InputError, require_choice, require_count
from ..common.frames import Returns
from ..common.inputs import Significance, as_complete, paired, require_rows
from ..common.pieces import pieces
from ..common.significance import chi_square
from ..common.universe import stretches, with_forecast_and_return
from ..kernels import autocorrelation, gaussian
from ..kernels.arrays import Cube, Matrix, Vector
from ..models.matrices.packing import pack, products
from .moments import shape

#: What a test can look at: z, its squares, or all products z_i z_j with i <= j.
SERIES = ("levels", "squares", "products")

_MOST_COLUMNS = 1500  # beyond this, a test's matrices take minutes


def whiten(covariances: Cube, residuals: Matrix) -> Matrix:
    """Return H^(-1/2) x, with the symmetric root, over the assets that have a forecast and a
    residual. It is NaN for the others, and where H is not positive definite."""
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


def standardised_residuals(covariances: Any, residuals: Returns) -> pd.DataFrame:
    """Return H^(-1/2) x for each period, with the symmetric root.

    It is NaN where H is singular, and for an asset without a forecast or a residual.
    """
    cube, frame = paired(covariances, residuals)
    return pd.DataFrame(whiten(cube, frame.to_numpy()), frame.index, frame.columns)


def default_block(rows: int) -> int:
    """Return the subsamples' length: the paper's 100, or a quarter of a shorter sample."""
    return min(100, rows // 4)


def combined_ljung_box(z: Returns, lags: int = 12, block: int | None = None) -> Significance:
    """Test all products z_i z_j for autocorrelation at once (equation 15 of Ledoit et al.).

    The p-value is the share of the stretches of `block` periods whose statistic is as large as the
    whole sample's. It asks only that the products be uncorrelated, not independent. It
    is too small with many assets; `shuffled_ljung_box` is not.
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
    """Compare the same statistic with its values when the rows are put in random orders.

    If the rows are independent and alike, the size is exact for any number of assets and any tails.
    """
    values = as_complete(z)
    require_count("lags", lags)
    require_count("shuffles", shuffles, least=19)
    require_count("seed", seed, least=0)
    require_rows(f"The shuffled Ljung-Box test with {lags} lags", len(values), lags + 2)
    rng = np.random.default_rng(seed)
    observed = _combined_statistic(values, lags)
    shuffled = (rng.permutation(values) for _ in range(shuffles))
    larger = sum(_combined_statistic(rows, lags) >= observed for rows in shuffled)
    return Significance(observed, (1 + larger) / (1 + shuffles))


def _combined_statistic(z: Matrix, lags: int) -> float:
    """Return the sum of the Ljung-Box statistics of y = z_i z_j over all i <= j.

    y[t] y[t - k] is w_i w_j for w = z[t] z[t - k], so w'w has the lagged sums of all pairs. A y
    that is constant adds nothing.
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
    """The centred levels, squares or products of z, and the tests on their lagged sums.

    A test makes no pass over the rows if an earlier one had as many lags.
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
        return chi_square(self.portmanteau_path(lags)[-1], lags * self._width**2)

    def arch_test(self, lags: int) -> Significance:
        self._require("The ARCH regression", lags + 1, 2 * lags + 2)
        sums = self._lagged_sums(lags)
        each = range(lags + 1)
        gram = np.block([[sums[j - i] if j >= i else sums[i - j].T for j in each] for i in each])
        # That counts the periods at both ends in which only some of the lags exist.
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
        """Raise an InputError unless there are enough rows for the number of series."""
        if self._width > _MOST_COLUMNS:
            raise InputError(
                f"{what} takes at most {_MOST_COLUMNS:,} series, and the {self._of} are "
                f"{self._width:,}. Use fewer assets."
            )
        needed = rows_per_column * self._width + spare
        require_rows(f"{what} on {self._width:,} series", self._rows, needed)

    def _lagged_sums(self, lags: int) -> Cube:
        """Return the sum of x[t] x[t - k]' for each k from 0 to at least `lags`."""
        if len(self._sums) <= lags:
            sums = np.zeros((lags + 1, self._width, self._width))
            for piece in pieces(self._rows, self._width):
                x = self._centred(piece.start - lags, piece.stop)
                for k in range(lags + 1):
                    sums[k] += np.dot(x[lags:].T, x[lags - k : len(x) - k])  # @ may keep the GIL
            self._sums = sums
        return self._sums

    def _centred(self, first: int, stop: int) -> Matrix:
        """Return these rows of the series, with zeros for any outside the sample."""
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
    """Test for auto- and cross-correlation: T^2 sum tr(C_k' C_0^-1 C_k C_0^-1) / (T - k).

    Each autocovariance C_k is divided by T. `of` is "levels", or for ARCH effects "squares" or
    "products".
    """
    require_count("lags", lags)
    require_choice("of", of, SERIES)
    return Series(as_complete(z), of).portmanteau(lags)


def arch_test(z: Returns, lags: int = 1, of: str = "products") -> Significance:
    """Regress vech(z z'), or with of="squares" its diagonal, on its own lags, and test them.

    The statistic is T (d - tr(V V_0^-1)), where V and V_0 are the d residuals' covariances with and
    without the lags. For one series that is Engle's T R^2.
    """
    require_count("lags", lags)
    require_choice("of", of, SERIES[1:])
    return Series(as_complete(z), of).arch_test(lags)


def jarque_bera(z: Returns) -> Significance:
    """Test for normality, by the sum of the columns' statistics. They must be independent."""
    values = as_complete(z)
    require_rows("The Jarque-Bera test", len(values), 8)
    skewness, kurtosis = shape(values)
    statistic = len(values) * (skewness**2 / 6.0 + (kurtosis - 3.0) ** 2 / 24.0).sum()
    return chi_square(statistic, 2 * values.shape[1])
