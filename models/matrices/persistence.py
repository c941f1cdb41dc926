"""The long run of a linear recursion, h[t+1] = intercept + persistence h[t]."""

from typing import Any

import numpy as np

from ...kernels.arrays import Vector


def radius(persistence: Any) -> float:
    """Return the spectral radius of a matrix, or of elementwise weights."""
    values = np.linalg.eigvals(persistence) if np.ndim(persistence) == 2 else persistence
    return float(np.abs(values).max())


def long_run(intercept: Vector, persistence: Any) -> Vector:
    """Return the fixed point of h = intercept + persistence h."""
    if np.ndim(persistence) == 2:
        return np.asarray(np.linalg.solve(np.eye(len(intercept)) - persistence, intercept))
    return np.asarray(intercept / (1.0 - persistence))
