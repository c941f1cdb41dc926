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
    """Return rows with each column's mean, standard deviation, and the latter's error."""
    sd, kurtosis = draws.std(axis=0, ddof=1), np.nan_to_num(shape(draws)[1], nan=1.0)
    error = sd * np.sqrt(np.maximum(kurtosis - 1.0, 0.0) / (4 * len(draws)))
    return np.array([draws.mean(axis=0), sd, error])


def quantiles(draws: Matrix, shares: Sequence[float]) -> Matrix:
    """Return a row with each quantile, and then a row with each one's error.

    The error is half the distance between the quantiles one binomial deviation to each side.
    """
    p = np.array(shares)
    step = np.sqrt(p * (1.0 - p) / len(draws))
    low, middle, high = np.quantile(draws, np.clip([p - step, p, p + step], 0.0, 1.0), axis=0)
    return np.concatenate([middle, (high - low) / 2.0])


def tail_shares(draws: Matrix, observed: Vector) -> Vector:
    """Return each column's p-value: the share of its draws, and of itself, that is as large."""
    return np.asarray((1 + (draws >= observed).sum(axis=0)) / (1 + len(draws)))


#: The rows of `bands`.
BANDS = ("mean", "standard_error", "standard_error_mc", "lower", "upper", "lower_mc", "upper_mc")


def bands(draws: Matrix, confidence: float) -> Matrix:
    """Return the spread and the percentile interval."""
    tail = (1.0 - confidence) / 2.0
    return np.concatenate([spread(draws), quantiles(draws, [tail, 1.0 - tail])])
