"""The long-only portfolio whose assets contribute given shares of its volatility."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...common.inputs import per_asset
from ...kernels.arrays import Matrix, Vector

_MOST_STEPS = 200


def checked_budgets(budgets: Any, assets: pd.Index) -> Vector:
    """Return each asset's risk budget: equal by default, and zero for an asset that is left out."""
    values = np.ones(len(assets)) if budgets is None else per_asset("budgets", budgets, assets, 0.0)
    if (values < 0).any() or not values.any():
        raise InputError("budgets are shares of the risk. Give none below zero, and some above.")
    return values


def with_budgets(cov: Matrix, budgets: Vector) -> Vector:
    """Return the weights whose contributions to the volatility are proportional to `budgets`.

    The weights sum to one. They are proportional to the y that minimises y'H y / 2 - budgets'log y,
    where H is `cov`. That function is strictly convex, so Newton's method finds its minimum to
    within rounding error.
    """
    held = np.flatnonzero(budgets)
    if not len(held):
        raise InputError("No asset with a budget has a forecast. Give another a budget.")
    sd, shares = np.sqrt(np.diagonal(cov)[held]), budgets[held] / budgets.sum()
    with suppress(np.linalg.LinAlgError):
        y = _newton(cov[np.ix_(held, held)] / np.outer(sd, sd), shares) if sd.all() else None
        if y is not None:
            weights = np.zeros(len(cov))
            weights[held] = y / sd
            return np.asarray(weights / weights.sum())
    raise InputError(
        "The risk cannot be shared out, because some long-only mix of the assets has none. Shrink "
        "the covariance, or drop an asset that is the opposite of others."
    )


def _newton(correlation: Matrix, shares: Vector) -> Vector | None:
    """Return the y that minimises y'C y / 2 - shares'log y, or None if there is no minimum.

    C is the `correlation` matrix.
    """
    y = np.sqrt(shares)
    y /= math.sqrt(max(float(y @ correlation @ y), 1e-12))
    for _ in range(_MOST_STEPS):
        # In relative changes of y, so that a tiny budget is solved as exactly as a large one.
        gap = y * (correlation @ y) - shares
        step = np.linalg.solve(np.outer(y, y) * correlation + np.diag(shares), gap)
        y = y * (1.0 - step / max(1.0, 2.0 * step.max()))
        if np.abs(step).max() < 1e-9:
            return np.asarray(y) if y.max() < 1e6 else None
        if y.max() > 1e7:
            break
    return None
