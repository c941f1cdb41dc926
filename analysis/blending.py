"""The weights that would have given a mix of forecasts the lowest QLIKE so far.

Each period's QLIKE is expanded to second order around equal weights. The terms of one period then
need no other, and their sum is a small quadratic program.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..kernels import gaussian
from ..kernels.arrays import Cube, Matrix, Vector
from .portfolio.limits import Limits


def loss_terms(members: Sequence[Cube], residuals: Matrix) -> tuple[Matrix, Cube]:
    """Return each period's gradient of QLIKE in the weights, and its expected Hessian.

    Both are zero where the equal mix is not positive definite.
    """
    stack, count = np.stack(members, axis=1), len(members)
    mix = stack.mean(axis=1)
    usable = np.isfinite(gaussian.log_determinants(mix)) & np.isfinite(residuals).all(axis=1)
    inverse, stack = np.linalg.inv(mix[usable]), stack[usable]
    ratios, y = inverse[:, None] @ stack, inverse @ residuals[usable, :, None]
    slope, curvature = np.zeros((len(mix), count)), np.zeros((len(mix), count, count))
    forms = (y.transpose(0, 2, 1)[:, None] @ stack @ y[:, None])[:, :, 0, 0]
    slope[usable] = np.trace(ratios, axis1=2, axis2=3) - forms
    curvature[usable] = np.einsum("tkij,tlji->tkl", ratios, ratios)
    return slope, curvature


def blend_weights(slope: Vector, curvature: Matrix, periods: int, prior: float) -> Vector:
    """Return the weights, given the terms summed over `periods`. `prior` more favour equal ones."""
    equal = np.full(len(slope), 1.0 / len(slope))
    if not periods or not curvature.any():
        return equal
    quadratic = (1.0 + prior / periods) * 0.5 * (curvature + curvature.T)
    quadratic += 1e-9 * np.trace(quadratic) * np.eye(len(equal))  # copies share their weight
    limits = Limits.of(pd.RangeIndex(len(equal)), long_only=True)
    weights = limits.minimise(quadratic, slope - quadratic @ equal)
    return np.asarray(weights / weights.sum())
