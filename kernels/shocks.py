"""Series of returns, each standardised by a volatility that comes from its own past."""

import math

import numpy as np

from .arrays import Matrix, Vector
from .jit import helper, kernel

#: A series' mean and variances start from those of its first this many returns.
START = 20
#: The least weight on the newest square in the slow variance.
SLOW_WEIGHT = 0.005
#: A return moves the mean and the variances as if it were at most this many volatilities away.
LARGEST_MOVE = 5.0


@kernel
def own_shocks(returns: Matrix, fast_weight: float, slow_share: float) -> Matrix:
    """Return each column's returns, less their mean so far and over their volatility so far.

    The variance mixes a fast moving average of the squared deviations, which gives the newest one
    the `fast_weight`, with a `slow_share` of a slow one. A missing return has no shock, and nor has
    a return whose series has not moved yet.
    """
    shocks = np.full(returns.shape, np.nan)
    for i in range(returns.shape[1]):
        mean, fast = _first_moments(returns[:, i])
        slow = fast
        seen = START
        for t in range(len(returns)):
            move = returns[t, i] - mean
            if math.isnan(move):
                continue
            volatility = math.sqrt((1.0 - slow_share) * fast + slow_share * slow)
            if volatility > 0.0:
                shocks[t, i] = move / volatility
                move = min(max(move, -LARGEST_MOVE * volatility), LARGEST_MOVE * volatility)
            seen += 1
            mean += move / seen
            fast += fast_weight * (move * move - fast)
            slow += max(1.0 / seen, SLOW_WEIGHT) * (move * move - slow)
    return shocks


@helper
def _first_moments(series: Vector) -> tuple[float, float]:
    """Return the mean and the variance of a series' first START returns."""
    number, total, squares = 0, 0.0, 0.0
    for value in series:
        if number < START and not math.isnan(value):
            number += 1
            total += value
            squares += value * value
    mean = total / max(number, 1)
    return mean, max(squares / max(number, 1) - mean * mean, 0.0)
