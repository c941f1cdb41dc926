"""All that Auto remembers of the past: a few numbers for each asset, and some N x N matrices.

The memory depends on no fitted parameter, so one pass over a sample shows what a forecast would
have known at every date. A fit is then a regression on those readings. Returns are in units of each
asset's usual size.

The same code updates a batch of simulated paths. Every array then has the paths as one more, last
axis, and the matrices are packed and change in place.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from ...common.pieces import pieces
from ...kernels.arrays import Cube, Flags, Indices, Matrix
from ...kernels.auto import packed, products
from ...kernels.auto.averages import first_ratios, track_ratios
from .market import SIGNALS, Days, Market, columns, mean_across
from .periods import Periods
from .table import FINER_RETURNS, MATRICES, PEER_BETA_HALF_LIFE, PEER_MATRIX, Ratio

#: A standardised return is clipped to this many standard deviations before it enters a product.
_LARGEST = 4.0
#: What a missing specific return adds to its variance, which keeps that above zero.
_UNSEEN = 1e-6
#: The identity, with which a sum of products starts, counts as this many rows.
_START_ROWS = 3.0
#: The signals that are moving ratios, each with its position among all signals.
_RATIOS = [(k, of, life) for k, (of, life) in enumerate(SIGNALS) if isinstance(of, Ratio)]


class Reading(NamedTuple):
    """The memory at some dates. An array has a row for each date, and a column for each series."""

    #: Every series' slow volatility on a day.
    slow: Matrix
    #: For each kind of series, the values of the SIGNALS, as (signal, date, series).
    signals: tuple[Cube, ...]
    #: Whether each asset has had a return in the last few days.
    active: Flags
    fast_beta: Matrix
    slow_beta: Matrix
    #: A beta that has also moved with those of the asset's peers.
    peer_beta: Matrix
    #: Each of the table's MATRICES, as (date, asset, asset).
    products: dict[str, Cube]

    def across(self, values: Matrix) -> Matrix:
        """Return each date's mean over the active assets, as one column; zero if there are none."""
        return mean_across(values, self.active[:, : values.shape[1]], empty=0.0)


@dataclass(frozen=True)
class Memory:
    """The state of Auto's filter. A ratio of moving sums is held as its two sums."""

    market: Market
    #: The features that are moving ratios, for every series.
    ratios: tuple[Matrix, ...]
    products: dict[str, Matrix]
    #: The mean square of the peers' moves, and their slopes on the market.
    peer_size: Matrix
    peer_slopes: Matrix

    @classmethod
    def at_start(cls, width: int) -> Self:
        return cls(
            market=Market.at_start(width),
            ratios=(first_ratios(1.0, 2 * width + 1),) * len(_RATIOS),
            products=dict.fromkeys(MATRICES, _START_ROWS * np.eye(width)),
            peer_size=first_ratios(1.0, 1),
            peer_slopes=first_ratios(0.0, width),
        )

    def after(self, periods: Periods, with_products: bool = True) -> tuple[Self, Reading]:
        """Return the memory after these periods, and its reading at their end.

        If `with_products` is False, the matrices and the peers' slopes are not updated, which is
        far quicker.
        """
        memory = self
        count = max(len(periods), 1)
        for some in pieces(count, periods.days.size // count):
            piece = periods.between(some.start, some.stop)
            memory, reading, _ = memory._run(piece, np.array([len(piece)]), with_products)
        return memory, reading

    def read(self, periods: Periods, dates: Indices, with_products: bool) -> tuple[Reading, Matrix]:
        """Return the reading just before each of the `dates`, and every series in every period."""
        _, reading, days = self._run(periods, dates, with_products)
        return reading, periods.sums(np.hstack([each.capped for each in days.kinds]))

    def _run(
        self, periods: Periods, dates: Indices, with_products: bool
    ) -> tuple[Self, Reading, Days]:
        marks = periods.bounds[dates]
        market, days = self.market.after(periods.days, marks)
        later = replace(self, market=market, ratios=self._follow_ratios(periods, dates, days))
        if with_products:
            later, matrices, slopes = later._follow_products(periods, marks, days)
        else:
            matrices = {name: sums[None] for name, sums in self.products.items()}
            slopes = self.peer_slopes[0] / self.peer_slopes[1]
        fast = days.fast_beta[marks]
        slow = days.slow_beta[marks]
        drift = slopes * days.specific.rough[marks] / days.market.rough[marks]
        reading = Reading(
            slow=np.hstack([each.slow[marks] for each in days.kinds]),
            signals=tuple(each.features for each in days.kinds),
            active=days.assets.active,
            fast_beta=fast,
            slow_beta=slow,
            peer_beta=0.5 * (fast + slow) + drift,
            products=matrices,
        )
        return later, reading, days

    def _follow_ratios(self, periods: Periods, dates: Indices, days: Days) -> tuple[Matrix, ...]:
        """Return the moving ratios after the periods, and fill in their features in `days`."""
        series = {
            name: np.hstack([values, mean_across(values, ~np.isnan(values)), values])
            for name, values in periods.series.items()
        }
        if periods.finer:
            series[FINER_RETURNS] = np.hstack([each.standardised for each in days.kinds])
        later = []
        for (row, source, half_life), sums in zip(_RATIOS, self.ratios, strict=True):
            if series.keys() >= set(source.series):
                top, bottom = source.parts(periods, *(series[name] for name in source.series))
                sums, ratios = track_ratios(top, bottom, half_life, sums)
                logs = np.log(ratios[dates])
            else:
                logs = np.log(sums[0] / sums[1])[None]
            for each, kind in zip(days.kinds, columns(periods.days.shape[1]), strict=True):
                each.features[row] = logs[:, kind]
            later.append(sums)
        return tuple(later)

    def _follow_products(
        self, periods: Periods, marks: Indices, days: Days
    ) -> tuple[Self, dict[str, Cube], Matrix]:
        """Update the moving matrices and the peers' slopes on the market.

        Return the updated memory, and then the matrices and the slopes at each of the `marks`.
        """
        kernels = products if periods.days.ndim == 2 else packed
        z = days.specific.standardised.clip(-_LARGEST, _LARGEST)
        absent = np.isnan(z)
        z[absent] = 0.0
        unseen = _UNSEEN * absent

        peers = MATRICES[PEER_MATRIX]
        moves = kernels.follow_peers(z, unseen, peers.decay, self.products[PEER_MATRIX])
        size = np.square(moves).mean(axis=1, keepdims=True)
        peer_size, sizes = track_ratios(size, 1.0, peers.half_life, self.peer_size)
        moves /= np.sqrt(sizes[1:])
        m = days.market.standardised
        peer_slopes, slopes = track_ratios(moves * m, m * m, PEER_BETA_HALF_LIFE, self.peer_slopes)

        single_days = Periods(periods.days, np.arange(len(z) + 1), finer=False)
        clocks = {"periods": periods, "days": single_days}

        @cache
        def inputs(series: str, clock: str) -> tuple[Matrix, Matrix]:
            if series == "assets":
                return _with_expected_returns(days, clocks[clock])
            values = {"specific returns": z, "peers' moves": moves}[series]
            return clocks[clock].scaled_sums(values), clocks[clock].means(unseen)

        matrices = {}
        for name, row in MATRICES.items():
            at = clocks[row.clock].bounds.searchsorted(marks)
            fed = inputs(row.series, row.clock)
            matrices[name] = kernels.track_products(*fed, row.decay, self.products[name], at)
        last = {name: stack[-1] for name, stack in matrices.items()}
        later = replace(self, products=last, peer_size=peer_size, peer_slopes=peer_slopes)
        return later, matrices, slopes[marks]


def _with_expected_returns(days: Days, ticks: Periods) -> tuple[Matrix, Matrix]:
    """Return the assets' standardised returns over each of the `ticks`, with gaps filled.

    A missing return becomes its expectation given the market's return. The second result is the
    variance that this expectation leaves unexplained, which is zero for an observed return.
    """
    u = ticks.scaled_sums(days.assets.standardised).clip(-_LARGEST, _LARGEST)
    absent = np.isnan(u)
    if not absent.any():
        return u, np.zeros(u.shape)
    m = ticks.scaled_sums(days.market.standardised).clip(-_LARGEST, _LARGEST)
    first = ticks.bounds[:-1]
    correlations = days.slow_beta[first] * days.market.rough[first] / days.assets.rough[first]
    correlations = np.where(np.isnan(m), 0.0, correlations.clip(-0.95, 0.95))
    expected = np.where(absent, correlations * np.nan_to_num(m), u)
    return expected, absent * (1.0 - correlations**2)
