"""Student's t and Hansen's skewed t, each with a mean of zero and unit variance."""

import math
from typing import Any

import numpy as np
from scipy.special import betaln, ndtri, stdtrit

from ..common.pieces import pieces
from ..kernels.arrays import Matrix, Vector

#: The likelihood is evaluated at these values of log(nu - 2) and of the skew, and interpolated.
_GRID = np.linspace(math.log(0.1), math.log(498.0), 120)
_SKEWS = np.linspace(-0.6, 0.6, 25)
#: With fewer values than this, no tail is learnt, and the distribution is Gaussian.
LEAST_HISTORY = 20


def tail_multiples(nu: Any, level: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the value-at-risk and the expected shortfall of a t variable with unit variance."""
    nu = np.asarray(nu, dtype=float)
    gaussian = np.isinf(nu)
    finite = np.where(gaussian, 3.0, nu)
    q = -stdtrit(finite, level)
    log_density = -betaln(0.5, finite / 2) - (finite + 1) / 2 * np.log1p(q * q / finite)
    beyond = np.exp(log_density) / np.sqrt(finite) * (finite + q * q) / (finite - 1) / level
    unit = np.sqrt((finite - 2) / finite)
    normal = -ndtri(level)
    normal_beyond = np.exp(-0.5 * normal**2) / math.sqrt(2 * math.pi) / level
    return np.where(gaussian, normal, q * unit), np.where(gaussian, normal_beyond, beyond * unit)


def skewed_multiples(nu: Any, skew: Any, level: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the value-at-risk and the expected shortfall of Hansen's skewed t.

    The distribution joins two halves of a t, of which the lower is 1 - skew times as wide and the
    upper 1 + skew times. It is then standardised to a mean of zero and unit variance.
    """
    lower, upper = 1.0 - skew, 1.0 + skew
    in_lower = np.minimum(level / lower, 0.5)
    in_upper = np.maximum((level + skew) / upper, 0.5)
    low, low_mean = tail_multiples(nu, in_lower)
    high, high_mean = tail_multiples(nu, in_upper)
    half, mean, sd = _moments(nu, skew)
    beyond = (lower**2 * in_lower * low_mean + upper**2 * (in_upper * high_mean - half)) / level
    return (lower * low + upper * high + mean) / sd, (beyond + mean) / sd


def _moments(nu: Any, skew: Any) -> tuple[Any, Any, Any]:
    """Return the mean of max(t, 0), and the mean and the standard deviation of the two halves."""
    half = 0.5 * tail_multiples(nu, 0.5)[1]
    mean = 4.0 * skew * half
    return half, mean, np.sqrt(1.0 + 3.0 * skew**2 - mean**2)


def fit_shapes(z: Vector, skewed: bool) -> tuple[Vector, Vector]:
    """Return nu and the skew for each period of the shocks `z`, and for the period after them.

    Each pair maximises the likelihood of the earlier shocks alone, passing over NaN. nu lies
    between 2.1 and 500. The skew lies between -0.6 and 0.6 if `skewed`, and is otherwise zero.
    """
    if skewed:
        by_skew, peaks = np.transpose([_profile(z, skew) for skew in _SKEWS], (1, 2, 0))
        best, _ = _summit(peaks)
        log_excess = interpolate_rows(by_skew, best)
        skew = np.interp(best, range(len(_SKEWS)), _SKEWS)
    else:
        log_excess, _ = _profile(z, 0.0)
        skew = np.zeros(len(z) + 1)
    too_few = np.concatenate([[0], np.cumsum(np.isfinite(z))]) < LEAST_HISTORY
    return np.where(too_few, math.inf, 2.0 + np.exp(log_excess)), np.where(too_few, 0.0, skew)


def interpolate_rows(values: Matrix, positions: np.ndarray) -> np.ndarray:
    """Interpolate each row of `values` linearly, at the columns in that row of `positions`."""
    flat = positions.reshape(len(values), -1)
    below = np.minimum(flat.astype(np.int64), values.shape[1] - 2)
    low, high = (np.take_along_axis(values, below + k, axis=1) for k in (0, 1))
    return np.reshape(low + (flat - below) * (high - low), positions.shape)


def _profile(z: Vector, skew: float) -> tuple[Vector, Vector]:
    """Return the best log(nu - 2) before each value and after the last, and its log-likelihood."""
    excess = np.exp(_GRID)
    _, mean, sd = _moments(excess + 2.0, skew)
    constant = np.log(sd) - betaln(0.5, excess / 2 + 1) - 0.5 * np.log(excess)
    found = np.zeros((2, len(z) + 1))
    sums = np.zeros((1, len(_GRID)))
    for rows in pieces(len(z), 4 * len(_GRID)):  # four tables of that width are held at once
        y = sd * z[rows, None] + mean
        t = y / (1.0 + skew * np.sign(y))
        terms = constant - (excess + 3) / 2 * np.log1p(t**2 / excess)
        sums = np.cumsum(np.vstack([sums[-1], np.nan_to_num(terms)]), axis=0)[1:]
        found[:, 1:][:, rows] = _summit(sums)
    return np.interp(found[0], range(len(_GRID)), _GRID), found[1]


def _summit(values: Matrix) -> tuple[Vector, Vector]:
    """Return the position and the height of each row's peak, by a parabola through three points."""
    best = values.argmax(axis=1)
    middle = best.clip(1, values.shape[1] - 2)
    low, mid, high = (values[np.arange(len(values)), middle + k] for k in (-1, 0, 1))
    bend = np.minimum(low - 2 * mid + high, -1e-300)
    shift = 0.5 * np.where(best == middle, low - high, 0.0) / bend
    return best + shift, values.max(axis=1) + 0.25 * (high - low) * shift
