"""All that Auto remembers of the past: a few numbers for each asset, and five N x N matrices.

It depends on no fitted parameter, so one pass over a sample shows what a forecast would have known
at any date. A fit is then a regression on that. Returns are in units of each asset's usual size.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...kernels.arrays import Cube, Flags, Indices, Matrix
from ...kernels.auto import averages
from ...kernels.auto.products import follow_peers, track_products
from .market import Market, columns, first_ratios
from .periods import Periods

#: The half-lives of the matrices: two of returns in periods, then in days two of specific returns
#: and one of the peers' moves.
LIVES = (32.0, 256.0, 24.0, 256.0, 8.0)

PEER_BETA_LIFE, VARIANCE_RATIO_LIFE = 16.0, 64.0
#: A standardised return counts for at most this much in a product.
LARGEST = 4.0
#: What a missing specific return adds to its variance, which keeps that above zero.
_UNSEEN = 1e-6
#: The identity, with which a sum of products starts, counts as this many rows.
_START_ROWS = 3.0
_VALUES_AT_ONCE = 2**19


class Reading(NamedTuple):
    """The memory at some dates, which run along the last axis but one of each array."""

    #: Every series' slow volatility on a day.
    slow: Matrix
    #: Each kind of series' own features. With finer returns, the last is the log variance ratio.
    features: tuple[Cube, ...]
    active: Flags
    #: A fast beta, a slow one, and one that has moved with the asset's peers.
    betas: Cube
    #: Each sum of products, as (date, asset, asset).
    products: tuple[Cube, ...]

    def across(self, values: np.ndarray) -> np.ndarray:
        """Return the mean over the active assets, along the last axis; zero if there are none."""
        active = self.active[:, : values.shape[-1]]
        shares = active / np.maximum(active.sum(axis=1, keepdims=True), 1.0)
        return np.asarray(np.einsum("...ti,ti->...t", values, shares)[..., None])


@dataclass(frozen=True)
class Memory:
    market: Market
    products: tuple[Matrix, ...]
    #: The sums behind three moving ratios. The variance ratio is a period's over its days'.
    peer_size: Matrix
    peer_betas: Matrix
    variance_ratios: Matrix

    @classmethod
    def at_start(cls, width: int) -> Self:
        products = (_START_ROWS * np.eye(width),) * len(LIVES)
        ratios = first_ratios(1.0, 1), first_ratios(0.0, width), first_ratios(1.0, 2 * width + 1)
        return cls(Market.at_start(width), products, *ratios)

    def after(self, periods: Periods, with_products: bool = True) -> tuple[Self, Reading]:
        """Return the memory after these periods, and its reading then. Without products, it serves
        only for readings without them."""
        memory, step = self, max(1, _VALUES_AT_ONCE * len(periods) // max(periods.days.size, 1))
        for first in range(0, max(len(periods), 1), step):
            piece = periods.between(first, first + step)
            memory, reading, _ = memory._run(piece, np.array([len(piece)]), with_products)
        return memory, reading

    def read(self, periods: Periods, dates: Indices, with_products: bool) -> tuple[Reading, Matrix]:
        """Return the reading before each of these periods, and every series in every period."""
        return self._run(periods, dates, with_products)[1:]

    def _run(
        self, periods: Periods, dates: Indices, with_products: bool
    ) -> tuple[Self, Reading, Matrix]:
        marks = periods.bounds[dates]
        market, days = self.market.after(periods.days, marks)
        u, lengths = periods.sums(days.standardised), np.diff(periods.bounds)[:, None]
        variance_ratios, features = self.variance_ratios, days.features
        kinds = _, index, specific = columns(periods.days.shape[1])
        if periods.finer:
            squares = periods.sums(np.square(days.standardised))
            variance_ratios, ratios = averages.track_ratios(
                u * u / lengths, squares / lengths, VARIANCE_RATIO_LIFE, variance_ratios
            )
            logs = np.log(ratios[dates])[None]
            pairs = zip(features, kinds, strict=True)
            features = tuple(np.concatenate([own, logs[..., kind]]) for own, kind in pairs)
        reading = Reading(days.slow, features, days.active, days.betas, ())
        if not with_products:
            later = replace(self, market=market, variance_ratios=variance_ratios)
            return later, reading, periods.sums(days.series)

        whole = _with_expected_returns(u / np.sqrt(lengths), days.loadings[periods.bounds[:-1]])
        z = days.standardised[:, specific].clip(-LARGEST, LARGEST)
        unseen, z = _UNSEEN * np.isnan(z), np.nan_to_num(z)
        moves = follow_peers(z, unseen, LIVES[3], self.products[3])
        size = np.square(moves).mean(axis=1, keepdims=True)
        peer_size, sizes = averages.track_ratios(size, 1.0 + 0.0 * size, LIVES[3], self.peer_size)
        moves /= np.sqrt(sizes[1:])
        m = days.standardised[:, index]
        peer_betas, slopes = averages.track_ratios(
            moves * m, m * m, PEER_BETA_LIFE, self.peer_betas
        )
        drift = slopes[marks] * days.rough[:, specific] / days.rough[:, index]
        betas = np.concatenate([days.betas, [days.betas.mean(axis=0) + drift]])

        inputs = [(*whole, dates)] * 2 + [(z, unseen, marks)] * 2 + [(moves, unseen, marks)]
        products = tuple(
            track_products(values, extra, life, before, at)
            for (values, extra, at), life, before in zip(inputs, LIVES, self.products, strict=True)
        )
        last = tuple(each[-1] for each in products)
        later = type(self)(market, last, peer_size, peer_betas, variance_ratios)
        return later, reading._replace(betas=betas, products=products), periods.sums(days.series)


def _with_expected_returns(u: Matrix, correlations: Matrix) -> tuple[Matrix, Matrix]:
    """Return the assets' standardised returns, each missing one as the market's suggests, and the
    variance that this leaves out. `correlations` are those with the market."""
    assets, market, _ = columns(correlations.shape[1])
    u = u.clip(-LARGEST, LARGEST)
    absent = np.isnan(u[:, assets])
    correlations = np.where(np.isnan(u[:, market]), 0.0, correlations)
    expected = np.where(absent, correlations * np.nan_to_num(u[:, market]), u[:, assets])
    return expected, absent * (1.0 - correlations**2)
