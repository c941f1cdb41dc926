"""Tests of standardised residuals (Ledoit et al., 3.5; Nielsen and Rahbek, 10)."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..kernels import autocorrelation, gaussian
from ..kernels.arrays import Cube, Matrix, Vector
from ..models.checks import Returns, as_frame
from ..models.errors import InputError, require_choice, require_count
from .inputs import Significance, as_series, paired, require_rows
from .moments import column_ljung_box, shape

#: What a test can look at: z, its squares, or all products z_i z_j with i <= j.
SERIES = ("levels", "squares", "products")

_MOST_COLUMNS = 1500  # beyond this, a test's matrices take minutes


def whiten(covariances: Cube, residuals: Matrix) -> Matrix:
    """Return H^(-1/2) x, with the symmetric root; NaN where H is not positive definite."""
    z, usable = (
        np.full(residuals.shape, np.nan),
        np.isfinite(gaussian.log_determinants(covariances)),
    )
    values, vectors = np.linalg.eigh(covariances[usable])
    with np.errstate(invalid="ignore", divide="ignore"):
        rotated = (residuals[usable, None, :] @ vectors)[:, 0] / np.sqrt(values)
    z[usable] = (vectors @ rotated[:, :, None])[:, :, 0]
    return z


def standardised_residuals(covariances: Any, residuals: Returns) -> pd.DataFrame:
    """Return H^(-1/2) x for each period, with the symmetric root; NaN where H is singular."""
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
    whole sample's. It asks only that the products be uncorrelated, not independent.
    """
    series = np.ascontiguousarray(as_frame(z).to_numpy().T)
    rows, what = series.shape[1], f"The combined Ljung-Box test with {lags} lags"
    require_count("lags", lags)
    if block is None:
        require_rows(what, rows, 4 * (lags + 2))
        block = max(default_block(rows), lags + 2)
    require_count("block", block, least=lags + 2)
    require_rows(f"{what} and blocks of {block}", rows, 2 * block)
    whole = autocorrelation.combined_ljung_box(series, int(lags), rows)[0]
    parts = autocorrelation.combined_ljung_box(series, int(lags), int(block))
    return Significance(float(whole), float((parts >= whole).mean()))


def _series(z: Returns, of: str, what: str, rows_per_column: int, spare: int) -> Matrix:
    """Return the series to test, given enough rows for their number."""
    require_choice("of", of, SERIES)
    values = as_frame(z).to_numpy()
    rows, width = values.shape
    columns = width * (width + 1) // 2 if of == "products" else width
    if columns > _MOST_COLUMNS:
        raise InputError(
            f"{what} takes at most {_MOST_COLUMNS:,} series, and the {of} are {columns:,}. Use "
            "the combined Ljung-Box test."
        )
    require_rows(f"{what} on {columns:,} series", rows, rows_per_column * columns + spare)
    if of == "products":
        i, j = np.triu_indices(width)
        return np.asarray(values[:, i] * values[:, j])
    return np.square(values) if of == "squares" else values


def _orthonormal(values: Matrix) -> Matrix:
    """Return orthonormal columns that span the centred columns of `values`."""
    centred = values - values.mean(axis=0)
    size = np.linalg.norm(centred, axis=0) + 1e-300
    centred /= size
    gram = centred.T @ centred
    if np.isnan(gaussian.log_determinants(gram[None])[0]):
        raise InputError("Some series are constant, or a mix of the others. Drop them.")
    return np.asarray(centred @ np.linalg.inv(np.linalg.cholesky(gram)).T)


def portmanteau_path(values: Matrix, lags: int) -> Vector:
    """Return the multivariate Ljung-Box statistic for each number of lags from 1 to `lags`."""
    rows, basis = len(values), _orthonormal(values)
    terms = [np.square(basis[k:].T @ basis[:-k]).sum() / (rows - k) for k in range(1, lags + 1)]
    return np.asarray(rows**2 * np.cumsum(terms))


def portmanteau(z: Returns, lags: int = 12, of: str = "levels") -> Significance:
    """Test for auto- and cross-correlation: T^2 sum tr(C_k' C_0^-1 C_k C_0^-1) / (T - k).

    Each autocovariance C_k is divided by T. `of` is "levels", or for ARCH effects "squares" or
    "products".
    """
    require_count("lags", lags)
    values = _series(z, of, "The portmanteau test", 2, lags + 2)
    return chi_square(portmanteau_path(values, lags)[-1], lags * values.shape[1] ** 2)


def arch_test(z: Returns, lags: int = 1, of: str = "products") -> Significance:
    """Regress vech(z z'), or with of="squares" its diagonal, on its own lags, and test them.

    The statistic is T (d - tr(V V_0^-1)), where V and V_0 are the d residuals' covariances with and
    without the lags. For one series that is Engle's T R^2.
    """
    require_count("lags", lags)
    require_choice("of", of, SERIES[1:])
    values = _series(z, of, "The ARCH regression", lags + 1, 2 * lags + 2)
    rows, width = values.shape
    lagged = np.hstack([values[lags - k : rows - k] for k in range(1, lags + 1)])
    explained = np.square(_orthonormal(lagged).T @ _orthonormal(values[lags:])).sum()
    return chi_square((rows - lags) * explained, lags * width**2)


def jarque_bera(z: Returns) -> Significance:
    """Test for normality, by the sum of the columns' statistics. They must be independent."""
    values = as_frame(z).to_numpy()
    require_rows("The Jarque-Bera test", len(values), 8)
    skewness, kurtosis = shape(values)
    statistic = len(values) * (skewness**2 / 6.0 + (kurtosis - 3.0) ** 2 / 24.0).sum()
    return chi_square(statistic, 2 * values.shape[1])
