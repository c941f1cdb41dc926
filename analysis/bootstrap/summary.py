"""Statistics of a bootstrap's replications, each with its Monte Carlo error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...kernels.arrays import Matrix, Vector
from ..moments import shape


@dataclass(frozen=True)
class Tally:
    """How a bootstrap's replications went."""

    #: The number of replications that were asked for.
    replications: int
    #: The number that were left out because they failed.
    failed: int
    #: The number that were kept although a fit in them did not converge.
    unconverged: int
    #: The number of failures with each message.
    causes: dict[str, int]


def spread(draws: Matrix) -> Matrix:
    """Return three rows: each column's mean, its standard deviation, and the latter's error."""
    sd, kurtosis = draws.std(axis=0, ddof=1), np.nan_to_num(shape(draws)[1], nan=1.0)
    error = sd * np.sqrt(np.maximum(kurtosis - 1.0, 0.0) / (4 * len(draws)))
    return np.array([draws.mean(axis=0), sd, error])


def quantiles(draws: Matrix, shares: Sequence[float]) -> Matrix:
    """Return a row for each quantile of the draws, and then a row for each quantile's error.

    The Monte Carlo error of the quantile at p, from n draws, is half the distance between the
    quantiles at p - s and p + s, where s = sqrt(p (1 - p) / n).
    """
    p = np.array(shares)
    step = np.sqrt(p * (1.0 - p) / len(draws))
    low, middle, high = np.quantile(draws, np.clip([p - step, p, p + step], 0.0, 1.0), axis=0)
    return np.concatenate([middle, (high - low) / 2.0])


def tail_shares(draws: Matrix, observed: Vector) -> Vector:
    """Return each column's p-value: (1 + draws at least as large as `observed`) / (1 + draws)."""
    return np.asarray((1 + (draws >= observed).sum(axis=0)) / (1 + len(draws)))


#: The rows of `bands`.
BANDS = ("mean", "standard_error", "standard_error_mc", "lower", "upper", "lower_mc", "upper_mc")


def bands(draws: Matrix, confidence: float) -> Matrix:
    """Return the rows that BANDS names: the draws' mean, spread and percentile interval."""
    tail = (1.0 - confidence) / 2.0
    return np.concatenate([spread(draws), quantiles(draws, [tail, 1.0 - tail])])
