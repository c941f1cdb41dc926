"""Determinants, solves and definiteness for stacks of covariance matrices, through LAPACK."""

from contextlib import suppress

import numpy as np

from ..common.universe import has_forecast, stretches
from .arrays import Cube, Flags, Vector

# A matrix is singular if some asset keeps less than this share of its variance, given the rest.
_SINGULAR = 1e-12
# It is indefinite if its correlation matrix has an eigenvalue below minus this.
_INDEFINITE = 1e-10
#: A residual of more standard deviations is taken as a bad tick. It would decide alone any choice
#: that is learnt from the loss of all the assets.
ABSURD = 40.0


def log_determinants(covariances: Cube) -> Vector:
    """Return log det H for each matrix, or NaN where it is singular or indefinite."""
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    try:
        pivots = np.diagonal(np.linalg.cholesky(covariances), axis1=1, axis2=2) ** 2
    except np.linalg.LinAlgError:
        pivots = np.full(variances.shape, np.nan)
        for t, matrix in enumerate(covariances):
            with suppress(np.linalg.LinAlgError):
                pivots[t] = np.diagonal(np.linalg.cholesky(matrix)) ** 2
    pivots[~(pivots > _SINGULAR * variances)] = np.nan
    return np.asarray(np.log(pivots).sum(axis=1))


def solve(covariances: Cube, columns: Cube) -> tuple[Vector, Cube]:
    """Return log det H and H^-1 columns for each matrix; NaN where it is not positive definite."""
    logs = log_determinants(covariances)
    usable = np.isfinite(logs)
    solutions = np.full(columns.shape, np.nan)
    solutions[usable] = np.linalg.solve(covariances[usable], columns[usable])
    return logs, solutions


def indefinite(covariances: Cube) -> Flags:
    """Tell for each matrix whether it has a negative eigenvalue beyond rounding.

    Assets without a forecast are left out.
    """
    flags = np.zeros(len(covariances), bool)
    for part in stretches(has_forecast(covariances)):
        flags[part.rows] = _indefinite(part.of(covariances))
    return flags


def _indefinite(covariances: Cube) -> Flags:
    flags = np.isnan(log_determinants(covariances))
    doubtful = covariances[flags]
    scale = np.sqrt(np.abs(np.diagonal(doubtful, axis1=1, axis2=2)))
    scale[scale == 0.0] = 1.0
    correlations = doubtful / (scale[:, :, None] * scale[:, None, :])
    flags[flags] = np.linalg.eigvalsh(correlations)[:, 0] < -_INDEFINITE
    return flags
