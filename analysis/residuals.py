"""Tests of standardised residuals (Ledoit et al., 3.5; Nielsen and Rahbek, 10)."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..common.errors import InputError, require_choice, require_count
from ..common.frames import Returns
from ..common.inputs import Significance, as_complete, as_series, paired, require_rows
from ..common.universe import stretches, with_forecast_and_return
from ..kernels import autocorrelation, gaussian
from ..kernels.arrays import Cube, Matrix, Vector
from .lagged_sums import add_lagged_sums
from .moments import column_ljung_box, shape

#: What a test can look at: z, its squares, or all products z_i z_j with i <= j.
SERIES = ("levels", "squares", "products")

_MOST_COLUMNS = 1500  # beyond this, a test's matrices take minutes
_VALUES_AT_ONCE = 2**20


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


def chi_square(statistic: float, df: int) -> Significance:
    """Return a statistic with its p-value from the chi-square distribution."""
    return Significance(float(statistic), float(chdtrc(df, max(statistic, 0.0))), df)


def ljung_box(series: Any, lags: int = 12) -> Significance:
    """Test one series for autocorrelation up to `lags`. A constant series gives NaN."""
    values = as_series("series", series)
    require_count("lags", lags)
    require_rows(f"The Ljung-Box test with {lags} lags", len(values), lags + 2)
    return chi_square(column_ljung_box(values[:, None], lags)[0], lags)


def default_block(rows: int) -> int:
    """Return the subsamples' length: the paper's 100, or a quarter of a shorter sample."""
    return min(100, rows // 4)


def combined_ljung_box(z: Returns, lags: int = 12, block: int | None = None) -> Significance:
    """Test all products z_i z_j for autocorrelation at once (equation 15 of Ledoit et al.).

    The p-value is the share of the stretches of `block` periods whose statistic is as large as the
    whole sample's. It asks only that the products be uncorrelated, not independent. It
    is too small with many assets; `shuffled_ljung_box` is not.
    """
    series = np.ascontiguousarray(as_complete(z).T)
    rows, what = series.shape[1], f"The combined Ljung-Box test with {lags} lags"
    require_count("lags", lags)
    if block is None:
        require_rows(what, rows, 4 * (lags + 2))
        block = max(default_block(rows), lags + 2)
    require_count("block", block, least=lags + 2)
    require_rows(f"{what} and blocks of {block}", rows, 2 * block)
    whole = _combined_statistic(series, lags)[0](series)
    parts = autocorrelation.combined_ljung_box(series, int(lags), int(block))
    return Significance(float(whole), float((parts >= whole).mean()))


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
    series, rng = np.ascontiguousarray(values.T), np.random.default_rng(seed)
    series = np.ldexp(series, -np.frexp(np.abs(series).max(axis=1, keepdims=True))[1])  # exactly
    statistic, slack = _combined_statistic(series, lags)
    observed, single, larger = statistic(series), series.astype(np.float32), 0
    for _ in range(shuffles):
        order = rng.permutation(len(values))
        # Single precision takes half the time, and tells the side of all but a close call.
        value = statistic(single.take(order, axis=1))
        if abs(value**0.5 - observed**0.5) <= slack:
            value = statistic(series.take(order, axis=1))
        larger += value >= observed
    return Significance(observed, (1 + larger) / (1 + shuffles))


def _combined_statistic(series: Matrix, lags: int) -> tuple[Callable[[np.ndarray], float], float]:
    """Return the combined statistic as a function of these series (asset, time), in any order of
    their periods, and how far single precision may move its root if no value exceeds one."""
    rows, squares = series.shape[1], np.square(series)
    total, fourth = series @ series.T, squares @ squares.T
    mean = total / rows
    spread = fourth - total * mean
    scale = np.triu(1.0 / np.where(spread > 1e-12 * fourth, spread, np.inf))

    def statistic(x: np.ndarray) -> float:
        result = 0.0
        for k in range(1, lags + 1):
            products, ends = x[:, k:] * x[:, :-k], np.concatenate([x[:, :k], x[:, -k:]], axis=1)
            centred = products @ products.T + mean * (ends @ ends.T - (rows + k) * mean)
            result += np.square(centred * scale).sum() / (rows - k)
        return float(rows * (rows + 2.0) * result)

    # Each autocorrelation's error comes from rounding, or from underflow.
    errors = (1e-5 * fourth + 1e-30) * scale
    return statistic, float(np.sqrt(rows * (rows + 2.0) / (rows - lags) * lags * (errors**2).sum()))


class _Series:
    """The centred levels, squares or products of z, made a block of rows at a time."""

    def __init__(self, z: Matrix, of: str) -> None:
        self._z, self._of = z, of
        self.rows, assets = z.shape
        self.width = assets * (assets + 1) // 2 if of == "products" else assets

    def require(self, what: str, rows_per_column: int, spare: int) -> None:
        """Raise an InputError unless there are enough rows for the number of series."""
        if self.width > _MOST_COLUMNS:
            raise InputError(
                f"{what} takes at most {_MOST_COLUMNS:,} series, and the {self._of} are "
                f"{self.width:,}. Use fewer assets."
            )
        needed = rows_per_column * self.width + spare
        require_rows(f"{what} on {self.width:,} series", self.rows, needed)

    def blocks(self, overlap: int = 0) -> Iterator[Matrix]:
        """Yield blocks that each start with the `overlap` rows before them, or with zeros."""
        step = _VALUES_AT_ONCE // self.width
        if self.rows <= step:
            values = self._make(self._z)
            yield np.pad(values - values.mean(axis=0), ((overlap, 0), (0, 0)))
            return
        starts = range(0, self.rows, step)
        mean = sum(self._make(self._z[t : t + step]).sum(axis=0) for t in starts) / self.rows
        for t in starts:
            values = self._make(self._z[max(t - overlap, 0) : t + step]) - mean
            yield np.pad(values, ((max(overlap - t, 0), 0), (0, 0)))

    def _make(self, z: Matrix) -> Matrix:
        if self._of == "products":
            i, j = np.triu_indices(z.shape[1])
            return np.asarray(z[:, i] * z[:, j])
        return np.square(z) if self._of == "squares" else z


def _inverse_root(gram: Matrix) -> Matrix:
    """Return W such that W gram W' is the identity."""
    if np.isnan(gaussian.log_determinants(gram[None])[0]):
        raise InputError("Some series are constant, or a mix of the others. Drop them.")
    size = np.sqrt(np.diagonal(gram))
    return np.asarray(np.linalg.inv(np.linalg.cholesky(gram / np.outer(size, size))) / size)


def portmanteau_path(z: Matrix, lags: int, of: str) -> Vector:
    """Return the multivariate Ljung-Box statistic for each number of lags from 1 to `lags`."""
    series = _Series(z, of)
    series.require("The portmanteau test", 2, lags + 2)
    sums = np.zeros((lags + 1, series.width, series.width))
    for block in series.blocks(lags):
        add_lagged_sums(sums, block)
    root, rows = _inverse_root(sums[0]), series.rows
    terms = [np.square(root @ sums[k] @ root.T).sum() / (rows - k) for k in range(1, lags + 1)]
    return np.asarray(rows**2 * np.cumsum(terms))


def portmanteau(z: Returns, lags: int = 12, of: str = "levels") -> Significance:
    """Test for auto- and cross-correlation: T^2 sum tr(C_k' C_0^-1 C_k C_0^-1) / (T - k).

    Each autocovariance C_k is divided by T. `of` is "levels", or for ARCH effects "squares" or
    "products".
    """
    require_count("lags", lags)
    require_choice("of", of, SERIES)
    values = as_complete(z)
    return chi_square(portmanteau_path(values, lags, of)[-1], lags * _Series(values, of).width ** 2)


def arch_test(z: Returns, lags: int = 1, of: str = "products") -> Significance:
    """Regress vech(z z'), or with of="squares" its diagonal, on its own lags, and test them.

    The statistic is T (d - tr(V V_0^-1)), where V and V_0 are the d residuals' covariances with and
    without the lags. For one series that is Engle's T R^2.
    """
    require_count("lags", lags)
    require_choice("of", of, SERIES[1:])
    series = _Series(as_complete(z), of)
    series.require("The ARCH regression", lags + 1, 2 * lags + 2)
    rows, d, skip = series.rows - lags, series.width, lags
    gram, total = np.zeros((d * (lags + 1),) * 2), np.zeros(d * (lags + 1))
    for block in series.blocks(lags):
        stacked = np.hstack([block[lags - k : len(block) - k] for k in range(lags + 1)])[skip:]
        gram += stacked.T @ stacked
        total, skip = total + stacked.sum(axis=0), 0
    gram -= np.outer(total, total) / rows
    explained = _inverse_root(gram[:d, :d]) @ gram[:d, d:] @ _inverse_root(gram[d:, d:]).T
    return chi_square(rows * np.square(explained).sum(), lags * d**2)


def jarque_bera(z: Returns) -> Significance:
    """Test for normality, by the sum of the columns' statistics. They must be independent."""
    values = as_complete(z)
    require_rows("The Jarque-Bera test", len(values), 8)
    skewness, kurtosis = shape(values)
    statistic = len(values) * (skewness**2 / 6.0 + (kurtosis - 3.0) ** 2 / 24.0).sum()
    return chi_square(statistic, 2 * values.shape[1])
