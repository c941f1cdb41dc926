"""Ljung-Box statistics of every product of two series, in every stretch of a sample.

The same running sums take seven times as long in NumPy, which is seconds for hundreds of assets.
"""

import numpy as np

from .arrays import Matrix, Vector
from .jit import helper, kernel

#: A product whose spread is less than this share of its squares is constant.
CONSTANT = 1e-12


@helper
def _running_products(y: Vector, lag: int, sums: Vector) -> None:
    """Set sums[t] to the sum of y[s] y[s + lag] over s < t."""
    total = 0.0
    for t in range(len(y) - lag):
        total += y[t] * y[t + lag]
        sums[t + 1] = total


@kernel
def combined_ljung_box(series: Matrix, lags: int, block: int) -> Vector:
    """Return, for each stretch of `block` periods, the statistics summed over all pairs i <= j.

    `series` has one row for each asset. Running sums make the cost independent of `block`. A
    product that is constant in a stretch adds nothing.
    """
    width, rows = series.shape
    stretches = rows - block + 1
    y, sums, products = np.empty(rows), np.zeros(rows + 1), np.zeros(rows + 1)
    mean, scale, totals = np.empty(stretches), np.empty(stretches), np.zeros(stretches)
    for i in range(width):
        for j in range(i + 1):
            for t in range(rows):
                y[t] = series[i, t] * series[j, t]
                sums[t + 1] = sums[t] + y[t]
            _running_products(y, 0, products)
            for s in range(stretches):
                mean[s] = (sums[s + block] - sums[s]) / block
                squares = products[s + block] - products[s]
                spread = squares - block * mean[s] * mean[s]
                scale[s] = 1.0 / spread if spread > CONSTANT * squares else 0.0
            for lag in range(1, lags + 1):
                _running_products(y, lag, products)
                terms = block - lag
                weight = block * (block + 2.0) / terms
                # Slices start their loops at zero, which spares the test for a negative index.
                ends = sums[terms:]
                lagged = sums[lag:]
                last = sums[block:]
                product_ends = products[terms:]
                for s in range(stretches):
                    both = ends[s] - sums[s] + last[s] - lagged[s]
                    centred = product_ends[s] - products[s] - mean[s] * (both - terms * mean[s])
                    correlation = centred * scale[s]
                    totals[s] += weight * correlation * correlation
    return totals
