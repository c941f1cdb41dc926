"""The split of each day's returns into a market return times betas, and specific returns.

That gives three kinds of series: the assets, the market and the specific returns. All have the same
moving averages. A table of all the series has N columns for the assets, one for the market, and N
for the specific returns.
"""

from typing import NamedTuple, Self

import numpy as np

from ...kernels.arrays import Flags, Indices, Matrix
from ...kernels.auto import averages
from ...kernels.auto.averages import Average, Averages, Tracked, track, track_ratios
from . import table

#: The kinds of series, in the order of their columns.
SERIES = ("asset", "market", "specific")

#: The weights of the fast and slow betas in the market exposure that is subtracted to leave a
#: specific return. They add up to less than one, so that the specific returns have full rank, and a
#: lone asset's is not zero.
_FAST_SHARE, _SLOW_SHARE = 0.36, 0.54
#: The first volatilities of the market and of a specific return, for assets of unit volatility.
_FIRST_MARKET, _FIRST_SPECIFIC = 0.6, 0.8

#: The sources and half-lives that the memory follows for every series: first those of the own
#: features, in their order, and then any that only a common feature needs.
SIGNALS = [(row.source, row.half_life) for row in table.FEATURES if row.of == "own"]
_NEEDED = dict.fromkeys((row.source, row.half_life) for row in table.FEATURES)
SIGNALS += [signal for signal in _NEEDED if signal[0] is not None and signal not in SIGNALS]


def _averages() -> Averages:
    """Return the moving averages that the features and the rough and slow variances need."""
    feature_rows = [k for k, (source, _) in enumerate(SIGNALS) if isinstance(source, Average)]
    rough = [(Average.SIZE, half_life) for half_life in table.ROUGH_VARIANCE]
    slow_size = Average.SIZE, table.SLOW_HALF_LIFE
    slow_square = Average.SQUARE, table.SLOW_HALF_LIFE
    long_run = Average.SIZE, table.LONG_RUN_HALF_LIFE
    rows = [SIGNALS[k] for k in feature_rows]
    rows += [row for row in sorted({*rough, slow_size, slow_square, long_run}) if row not in rows]
    weights = [table.ROUGH_VARIANCE[row[1]] if row in rough else 0.0 for row in rows]
    return Averages(
        kinds=np.array([kind for kind, _ in rows], np.int64),
        half_lives=np.array([half_life for _, half_life in rows], float),
        rough_weights=np.array(weights),
        slow_size=rows.index(slow_size),
        slow_square=rows.index(slow_square),
        long_run_size=rows.index(long_run),
        feature_rows=np.array(feature_rows),
        features=len(SIGNALS),
    )


AVERAGES = _averages()


def columns(width: int) -> tuple[slice, slice, slice]:
    """Return the columns of the assets, the market and the specific returns, for `width` assets."""
    return slice(width), slice(width, width + 1), slice(width + 1, 2 * width + 1)


def mean_across(values: Matrix, counted: Flags, empty: float = np.nan) -> Matrix:
    """Return each row's mean over the `counted` columns, as one column; `empty` if it has none."""
    if counted.all():
        return np.asarray(values.sum(axis=1, keepdims=True) / values.shape[1])
    totals = np.where(counted, values, 0.0).sum(axis=1, keepdims=True)
    counts = counted.sum(axis=1, keepdims=True)
    return np.where(counts > 0, totals / np.maximum(counts, 1), empty)


class Days(NamedTuple):
    """Each kind of series over some days, and the assets' betas before and after each day."""

    assets: Tracked
    market: Tracked
    specific: Tracked
    fast_beta: Matrix
    slow_beta: Matrix

    @property
    def kinds(self) -> tuple[Tracked, Tracked, Tracked]:
        return self.assets, self.market, self.specific


class Market(NamedTuple):
    """The state of the split into market and specific returns.

    It has the moving averages of each kind of series, and the moving sums from which the assets'
    weights in the market (`loadings`) and their betas are computed.
    """

    assets: Matrix
    market: Matrix
    specific: Matrix
    loadings: Matrix
    fast_beta: Matrix
    slow_beta: Matrix

    @classmethod
    def at_start(cls, width: int) -> Self:
        assets = averages.first_state(AVERAGES, np.ones(width))
        market = averages.first_state(AVERAGES, np.full(1, _FIRST_MARKET))
        specific = averages.first_state(AVERAGES, np.full(width, _FIRST_SPECIFIC))
        ones = averages.first_ratios(1.0, width)
        return cls(assets, market, specific, ones, ones, ones)

    def after(self, x: Matrix, marks: Indices) -> tuple["Market", Days]:
        """Return the state after the days x, and the series and betas over those days.

        `marks` are the positions between days at which the features are wanted.
        """
        known = ~np.isnan(x)
        assets = track(AVERAGES, x, self.assets, marks)
        mean = mean_across(assets.standardised, known)
        loadings, slopes = track_ratios(
            assets.standardised * mean, mean * mean, table.LOADING_HALF_LIFE, self.loadings
        )
        market = track(AVERAGES, _market_return(assets, slopes[:-1], known), self.market, marks)

        # Least squares, with each day weighted by the inverse of the market's variance.
        m = market.capped
        weighted = m / (np.square(market.rough[:-1]) + 0.1 * m * m)
        top = assets.capped * weighted
        bottom = m * weighted
        fast_sums, fast = track_ratios(top, bottom, table.FAST_BETA_HALF_LIFE, self.fast_beta)
        slow_sums, slow = track_ratios(top, bottom, table.SLOW_BETA_HALF_LIFE, self.slow_beta)
        hedge = _FAST_SHARE * fast[:-1] + _SLOW_SHARE * slow[:-1]
        specific = track(AVERAGES, assets.capped - hedge * m, self.specific, marks)

        later = Market(assets.state, market.state, specific.state, loadings, fast_sums, slow_sums)
        return later, Days(assets, market, specific, fast, slow)


def _market_return(assets: Tracked, loadings: Matrix, known: Flags) -> Matrix:
    """Return the market's return on each day.

    It is the mean of the assets' standardised returns, each weighted by its slope on their plain
    mean. It is then scaled so that its volatility rises and falls with that of the assets.
    """
    slow = assets.slow[:-1]
    weights = loadings / assets.rough[:-1]
    level = np.exp(mean_across(np.log(slow), known))
    mean = mean_across(weights * assets.capped, known)
    return np.asarray(level * mean / mean_across(np.abs(weights) * slow, known))
