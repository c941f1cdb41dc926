"""Engle and Sheppard's (2001) test of constant correlation."""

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
    """Test that the correlations of the returns over their volatilities do not move.

    Those are whitened by their constant correlation. The products of all pairs are then pooled, and
    regressed on a constant and their own `lags`, all of whose coefficients should be zero.

    Each volatility is a GARCH(1,1) with a constant mean. A fit gives its own instead, and
    `standardised` says that the table has been divided by them already.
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
    """Return the cross-products of the pairs' z_i z_j, their lags and a one, summed over pairs.

    A sum over the pairs follows from two over the assets, so the pairs are never formed.
    """
    gram = np.zeros((lags + 2, lags + 2))
    for piece in pieces(len(z) - lags, (lags + 2) * (z.shape[1] + lags)):
        part = z[piece.start : piece.stop + lags]
        lagged = [part[lags - k : len(part) - k] for k in range(lags + 1)]
        terms = np.stack([*lagged, np.ones(lagged[0].shape)], axis=1)  # (time, lag, asset)
        squares = np.square(terms)
        gram += (np.square(terms @ terms.mT) - squares @ squares.mT).sum(axis=0)
    return 0.5 * gram
