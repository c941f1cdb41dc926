"""Student's t and Hansen's skewed t, each with a mean of zero and unit variance."""

import math
from typing import Any

import numpy as np
from scipy.special import betaln, ndtri, stdtrit

from ..kernels.arrays import Matrix, Vector
from ..models.mle.skewed_t import constants

#: The likelihood is evaluated at these values of log(nu - 2) and of the skew, and interpolated.
_GRID = np.linspace(math.log(0.1), math.log(498.0), 120)
_SKEWS = np.linspace(-0.6, 0.6, 25)
#: With fewer values than this, no tail is learnt, and the distribution is Gaussian.
LEAST_HISTORY = 20
_ROWS_AT_ONCE = 1024


def tail_multiples(nu: Any, level: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the value-at-risk and the expected shortfall of a t variable with unit variance."""
    nu = np.asarray(nu, dtype=float)
    gaussian = np.isinf(nu)
    finite = np.where(gaussian, 3.0, nu)
    q, normal = -stdtrit(finite, level), -ndtri(level)
    log_density = -betaln(0.5, finite / 2) - (finite + 1) / 2 * np.log1p(q * q / finite)
    beyond = np.exp(log_density) / np.sqrt(finite) * (finite + q * q) / (finite - 1) / level
    unit = np.sqrt((finite - 2) / finite)
    normal_beyond = np.exp(-0.5 * normal**2) / math.sqrt(2 * math.pi) / level
    return np.where(gaussian, normal, q * unit), np.where(gaussian, normal_beyond, beyond * unit)


def skewed_multiples(nu: Any, skew: Any, level: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the same for the skewed t: two halves of a t, the lower 1 - skew times as wide and
    the upper 1 + skew times, which are then standardised."""
    lower, upper = 1.0 - skew, 1.0 + skew
    left, right = np.minimum(level / lower, 0.5), np.maximum((level + skew) / upper, 0.5)
    (low, low_mean), (high, high_mean) = tail_multiples(nu, left), tail_multiples(nu, right)
    half = 0.5 * tail_multiples(nu, 0.5)[1]
    beyond = (lower**2 * left * low_mean + upper**2 * (right * high_mean - half)) / level
    mean = 4.0 * skew * half
    sd = np.sqrt(1.0 + 3.0 * skew**2 - mean**2)
    return (lower * low + upper * high + mean) / sd, (beyond + mean) / sd


def tail_degrees(z: Vector) -> Vector:
    """Return nu for each period and the one after the last, from the earlier values of `z` alone.

    nu maximises the likelihood, between 2.1 and 500. NaN values are passed over.
    """
    return np.where(_too_few(z), math.inf, 2.0 + np.exp(_profile(z, 0.0)[0]))


def skewed_tails(z: Vector) -> tuple[Vector, Vector]:
    """Return nu and the skew in the same way. The skew lies between -0.6 and 0.6."""
    places, peaks = np.transpose([_profile(z, skew) for skew in _SKEWS], (1, 2, 0))
    position, rows = _summit(peaks)[0], np.arange(len(peaks))
    below = np.minimum(position.astype(int), len(_SKEWS) - 2)
    low, high = places[rows, below], places[rows, below + 1]
    nu, few = 2.0 + np.exp(low + (position - below) * (high - low)), _too_few(z)
    skew = np.interp(position, range(len(_SKEWS)), _SKEWS)
    return np.where(few, math.inf, nu), np.where(few, 0.0, skew)


def _too_few(z: Vector) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(np.isfinite(z))]) < LEAST_HISTORY


def _profile(z: Vector, skew: float) -> tuple[Vector, Vector]:
    """Return the best log(nu - 2) before each value and after the last, and its log-likelihood."""
    excess = np.exp(_GRID)
    mean, sd, _ = constants(excess + 2.0, skew)
    constant = np.log(sd) - betaln(0.5, excess / 2 + 1) - 0.5 * np.log(excess)
    found, total = np.zeros((2, len(z) + 1)), np.zeros(len(_GRID))
    for first in range(0, len(z), _ROWS_AT_ONCE):
        y = sd * z[first : first + _ROWS_AT_ONCE, None] + mean
        terms = constant - (excess + 3) / 2 * np.log1p(
            (y / (1.0 + skew * np.sign(y))) ** 2 / excess
        )
        sums = np.cumsum(np.vstack([total, np.nan_to_num(terms)]), axis=0)[1:]
        found[:, first + 1 : first + 1 + len(sums)], total = _summit(sums), sums[-1]
    return np.interp(found[0], range(len(_GRID)), _GRID), found[1]


def _summit(values: Matrix) -> tuple[Vector, Vector]:
    """Return the position and the height of each row's peak, by a parabola through three points."""
    best = values.argmax(axis=1)
    middle = best.clip(1, values.shape[1] - 2)
    low, mid, high = (values[np.arange(len(values)), middle + k] for k in (-1, 0, 1))
    bend = np.minimum(low - 2 * mid + high, -1e-300)
    shift = 0.5 * np.where(best == middle, low - high, 0.0) / bend
    return best + shift, values.max(axis=1) + 0.25 * (high - low) * shift
