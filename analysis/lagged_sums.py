"""The sums behind the autocovariance matrices of many series."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..kernels.arrays import Cube, Matrix

#: With fewer series or lags than these, the transform costs more than it saves.
_MANY_SERIES, _MANY_LAGS = 64, 4
_VALUES_AT_ONCE = 2**19


def add_lagged_sums(sums: Cube, x: Matrix) -> None:
    """Add x[t] x[t - k]' to sums[k], for every t that has all those lags."""
    lags, width = len(sums) - 1, x.shape[1]
    many = width >= max(_MANY_SERIES, 2 * lags) and lags >= _MANY_LAGS
    # Lag 0 gets inverted. Made directly, it is exactly singular if two series are the same.
    for k in range(1 if many else lags + 1):
        sums[k] += np.dot(x[lags:].T, x[lags - k : len(x) - k])  # @ may keep the GIL
    if many:
        _add_by_frequency(sums[1:], x)


def _add_by_frequency(sums: Cube, x: Matrix) -> None:
    """Do the same for the lags from 1 on, by Fourier transforms of short overlapping windows.

    That takes the work of two or three products of matrices, in place of one for each lag.
    """
    lags, width = len(sums), x.shape[1]
    size, step = 3 * lags, 2 * lags
    padded = np.zeros((len(x) + -(len(x) - lags) % step, width))
    padded[: len(x)] = x
    windows = sliding_window_view(padded, size, axis=0)[::step].mT  # (window, row, series)

    frequencies = np.arange(size // 2 + 1)[:, None]
    angles = 2 * np.pi / size * frequencies * np.arange(size)
    weights = np.where(2 * frequencies % size, 2.0, 1.0) / size
    cos, sin = np.cos(angles), np.sin(angles)
    later, earlier = np.empty((2, len(frequencies), len(windows), width))
    stripe = max(_VALUES_AT_ONCE // (len(frequencies) * width), 32)
    # Three real products make each complex one, as Gauss found.
    for now, before, back in (
        (cos, cos, cos + sin),
        (sin, sin, cos - sin),
        (cos - sin, cos + sin, -sin),
    ):
        np.matmul(now[:, lags:], windows[:, lags:], out=later.swapaxes(0, 1))
        np.matmul(before, windows, out=earlier.swapaxes(0, 1))
        for first in range(0, width, stripe):
            products = later.mT[:, first : first + stripe] @ earlier
            own = np.tensordot((weights * back)[:, 1 : lags + 1].T, products, 1)
            sums[:, first : first + stripe] += own
