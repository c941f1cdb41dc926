"""Each day's returns as a market's return times betas, and what is left of each asset.

Three kinds of series come of this, and all are tracked alike. They stand side by side in one
table: the N assets, the market, and the N assets' specific returns.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...kernels.arrays import Cube, Flags, Indices, Matrix, Vector
from ...kernels.auto import averages
from ...kernels.auto.averages import Sizes, track_sizes

#: The kinds of series, in the order of their columns.
SERIES = ("asset", "market", "specific")
#: The half-lives of a fast and a slow beta, in days.
BETA_LIVES = (32.0, 256.0)

LOADING_LIFE = 256.0
#: The shares of those betas that a specific return is rid of. They add up to less than one, so
#: that specific returns have full rank, and that of a lone asset is not zero.
HEDGE = np.array([0.36, 0.54])
#: The first volatilities of the market and of a specific return, for assets of unit volatility.
_FIRST_MARKET, _FIRST_SPECIFIC = 0.6, 0.8
_START_ROWS = 5.0


def columns(width: int) -> tuple[slice, slice, slice]:
    """Return the columns of each kind of series, for this many assets."""
    return slice(width), slice(width, width + 1), slice(width + 1, 2 * width + 1)


def first_ratios(ratio: float, width: int) -> Matrix:
    """Return the sums of a moving ratio that starts at this value."""
    return np.repeat([[_START_ROWS * ratio], [_START_ROWS]], width, axis=1)


class Days(NamedTuple):
    """Every series day by day, as it is and over its rough volatility, and the state at marks."""

    series: Matrix
    standardised: Matrix
    #: Each asset's rough correlation with the market, before each day.
    loadings: Matrix
    #: At each mark: rough and slow volatilities, each kind's features, the active assets,
    #: and the two betas.
    rough: Matrix
    slow: Matrix
    features: tuple[Cube, ...]
    active: Flags
    betas: Cube


@dataclass(frozen=True)
class Market:
    """The sizes of each kind of series, and the sums behind the loadings and the betas."""

    sizes: tuple[Matrix, ...]
    loadings: Matrix
    betas: tuple[Matrix, ...]

    @classmethod
    def at_start(cls, width: int) -> Self:
        firsts = np.ones(width), np.full(1, _FIRST_MARKET), np.full(width, _FIRST_SPECIFIC)
        ones = first_ratios(1.0, width)
        return cls(tuple(map(averages.first_sizes, firsts)), ones, (ones,) * len(BETA_LIVES))

    def after(self, x: Matrix, marks: Indices) -> tuple[Self, Days]:
        """Return the state after these days, and what they were."""
        assets = track_sizes(x, self.sizes[0], marks)
        mean = _row_means(assets.standardised)[:, None]
        loadings, slopes = averages.track_ratios(
            assets.standardised * mean, mean * mean, LOADING_LIFE, self.loadings
        )
        market = track_sizes(_market_return(assets, slopes[:-1])[:, None], self.sizes[1], marks)

        # Least squares, with each day weighted by the inverse of the market's variance.
        m = market.capped
        weighted = m / (np.square(market.sd[0, :-1]) + 0.1 * m * m)
        top, bottom = assets.capped * weighted, m * weighted
        sums, betas = zip(
            *(
                averages.track_ratios(top, bottom, life, before)
                for life, before in zip(BETA_LIVES, self.betas, strict=True)
            ),
            strict=True,
        )
        hedge = HEDGE[0] * betas[0][:-1] + HEDGE[1] * betas[1][:-1]
        specific = track_sizes(assets.capped - hedge * m, self.sizes[2], marks)

        kinds = assets, market, specific
        rough, slow = np.concatenate([each.sd[:, marks] for each in kinds], axis=2)
        days = Days(
            np.hstack([each.capped for each in kinds]),
            np.hstack([each.standardised for each in kinds]),
            (betas[1][:-1] * market.sd[0, :-1] / assets.sd[0, :-1]).clip(-0.95, 0.95),
            rough,
            slow,
            tuple(each.features[:-1] for each in kinds),
            assets.features[-1] > 0.0,
            np.array([each[marks] for each in betas]),
        )
        return type(self)(tuple(each.state for each in kinds), loadings, sums), days


def _market_return(assets: Sizes, loadings: Matrix) -> Vector:
    """Return the mean of the standardised returns, weighted by their loadings on the plain mean.

    It is scaled so that its volatility rises and falls with that of the assets.
    """
    rough, slow = assets.sd[:, :-1]
    present = 0.0 * assets.capped  # NaN where a return is missing
    weights = loadings / rough + present
    level = np.exp(_row_means(np.log(slow) + present))
    return level * _row_means(weights * assets.capped) / _row_means(np.abs(weights) * slow)


def _row_means(values: Matrix) -> Vector:
    """Return each row's mean over the values that it has, or NaN if it has none."""
    known = ~np.isnan(values)
    if known.all():
        return np.asarray(values.sum(axis=1) / values.shape[1])
    counts = np.where(known.any(axis=1), known.sum(axis=1), np.nan)
    return np.asarray(np.where(known, values, 0.0).sum(axis=1) / counts)
