"""The least squares by which every mean is fitted."""

from collections.abc import Hashable, Sequence

import numpy as np

from ...common.errors import InputError, count
from ...kernels.arrays import Matrix, Vector
from .fitted import FittedMean
from .mean import Mean
from .shrinkage import shrunk


def fit_mean(
    mean: Mean, returns: Matrix, labels: np.ndarray, assets: Sequence[Hashable]
) -> FittedMean:
    """Fit a mean, and return it as it stands after the first `mean.lags` periods."""
    lags = mean.lags
    if lags:
        coefficients = _regression(mean, returns, labels, assets)
    else:
        coefficients = np.where(mean.used(assets), _averages(returns), 0.0)
    fitted = FittedMean(mean, assets, coefficients, returns[:lags], labels[:lags])
    return shrunk(fitted, returns[lags:], labels[lags:]) if mean.shrinkage else fitted


def _averages(returns: Matrix) -> Vector:
    # With an asset in each row, its sum does not depend on the others or their order.
    series = returns.T if returns.strides[0] == returns.itemsize else returns.T.copy()
    averages = series.sum(axis=1) / len(returns)
    return np.asarray(np.nanmean(series, axis=1) if np.isnan(averages).any() else averages)


def _regression(
    mean: Mean, returns: Matrix, labels: np.ndarray, assets: Sequence[Hashable]
) -> Matrix:
    """Return the coefficients, with a row for each regressor and a column for each asset."""
    used = mean.used(assets)
    needed = mean.lags + 2 * used.sum(axis=0).max() + 2
    if len(returns) < needed:
        raise InputError(
            f"The mean {mean!r} needs at least {needed} rows, and has too few: "
            f"{count(len(returns), 'row')}. Use fewer regressors or a longer history."
        )
    later = returns[mean.lags :]
    shared, own = (part[:-1] for part in mean.regressors(returns, labels, assets))
    if not own.size and not mean.equations:
        return _least_squares(shared, later)
    coefficients = np.zeros(used.shape)
    for i, terms in enumerate(used.T):
        design = np.hstack([shared, own[:, :, i]])[:, terms]
        coefficients[terms, i] = _least_squares(design, later[:, i])
    return coefficients


def _least_squares(design: Matrix, returns: Matrix) -> Matrix:
    size = np.linalg.norm(design, axis=0) + 1e-300
    solution, _, rank, _ = np.linalg.lstsq(design / size, returns, rcond=1e-10)
    if rank < design.shape[1]:
        raise InputError(
            "The mean's regressors are constant or collinear in these rows. Drop one of them."
        )
    return np.asarray((solution.T / size).T)
