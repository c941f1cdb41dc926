"""Assets that others nearly replicate: a second class of shares, an index, a cross rate.

An asset's hedge is the portfolio that replicates it, and its spread is the asset less the hedge.
The spread's true risk is tiny, so shrinking the correlations, or letting each volatility move on
its own, would overstate that risk many times. So Auto forecasts the spread as one more series, and
rebuilds the asset as its hedge plus its spread. This is a change of variables, which keeps a
covariance matrix positive definite.
"""

from typing import NamedTuple, Self

import numpy as np

from ...common.universe import complete_block, stretches
from ...kernels.arrays import Cube, Flags, Indices, Matrix, Vector
from ...kernels.auto import averages
from ..estimation.imputer import pairwise
from .market import AVERAGES

#: The most of its variance that an asset keeps when hedged with one other, and with all others.
_PAIR_SHARE, _BASKET_SHARE = 0.06, 0.03
#: The number of recent days from which hedges are chosen.
RECENT = 500
#: The days that a pair needs, and that a basket needs for each of its assets.
_LEAST_OVERLAP, _ROWS_EACH = 20, 10
#: A return beyond this many rough standard deviations may be a bad price, and is ignored.
_DOUBTFUL = 10.0
#: A spread whose median size is below _COPY times its asset's is only rounding. Its real risk is
#: that the copy stops tracking, which no average shows. So its mean square is taken to be
#: _COPY_VARIANCE times the asset's variance.
_COPY, _COPY_VARIANCE = 0.003, 0.002
#: A spread keeps this share of its recent mean square, which includes the rare jumps that the
#: averages cap, such as a dividend on one side.
_LEAST_SHARE = 0.5


class Hedges(NamedTuple):
    """The replicated assets, and how to form their spreads.

    `hedged` has the assets' column numbers. `slopes` has a row for each, with the weights of its
    hedge, and `sizes` has the root mean square of each spread. No asset is in its own hedge, even
    by way of another asset's hedge.
    """

    hedged: Indices
    slopes: Matrix
    sizes: Vector

    @classmethod
    def none(cls, width: int) -> Self:
        return cls(np.empty(0, np.int64), np.empty((0, width)), np.empty(0))

    @classmethod
    def among(cls, days: Matrix) -> Self:
        """Find the hedges among the assets that still trade, from returns of about unit size."""
        x = _evened(np.ascontiguousarray(days[-RECENT:]))
        x[:, np.isnan(days[-1 - int(averages.PATIENCE) :]).all(axis=0)] = np.nan
        found = _pairs(x)
        found |= _baskets(x, np.setdiff1d(np.arange(x.shape[1]), list(found)))
        slopes = np.array(list(found.values())).reshape(len(found), x.shape[1])
        plain = cls(np.array(list(found), np.int64), slopes, np.ones(len(found)))
        if not found:
            return plain
        spreads = np.abs(plain.extend(days[-RECENT:])[:, x.shape[1] :])
        squares = np.nanmean(np.minimum(spreads, 1.0) ** 2, axis=0)
        least = _COPY_VARIANCE * (np.nanmedian(spreads, axis=0) < _COPY)
        return plain._replace(sizes=np.sqrt(np.maximum(squares, least)))

    def within(self, assets: Indices) -> tuple[Self, Indices]:
        """Return the hedges that use only `assets`, and their positions among all the hedges.

        `assets` holds column numbers in ascending order.
        """
        others = np.delete(self.slopes, assets, axis=1).any(axis=1)
        kept = np.flatnonzero(np.isin(self.hedged, assets) & ~others)
        hedged, slopes = assets.searchsorted(self.hedged[kept]), self.slopes[np.ix_(kept, assets)]
        return type(self)(hedged, slopes, self.sizes[kept]), kept

    def extend(self, x: Matrix) -> Matrix:
        """Return x with a further column for each spread, which is NaN if any part is missing."""
        if not len(self.hedged):
            return x
        spreads = (x[:, self.hedged] - np.nan_to_num(x) @ self.slopes.T) / self.sizes
        spreads[np.isnan(x) @ (self.slopes.T != 0.0)] = np.nan
        return np.hstack([x, spreads])

    def in_use(self, active: Flags) -> Flags:
        """Tell which columns a forecast uses: each active spread in place of its asset."""
        used = active.copy()
        used[..., self.hedged] &= ~active[..., self.slopes.shape[1] :]
        return used

    def fold(self, covariances: Cube, active: Flags) -> Cube:
        """Turn covariances of the assets and spreads into those of the assets alone.

        An asset with an active spread is rebuilt as its hedge plus that spread. `covariances` is
        overwritten.
        """
        width = self.slopes.shape[1]
        for dates, live in stretches(active[:, width:]):
            h, hedged, spreads = covariances[dates], self.hedged[live], width + live
            h[:, spreads, spreads] = np.maximum(h[:, spreads, spreads], _LEAST_SHARE)
            parts = np.zeros((len(live), active.shape[1]))
            parts[:, :width] = self.slopes[live]
            parts[np.arange(len(live)), spreads] = self.sizes[live]
            nested, parts[:, hedged] = parts[:, hedged], 0.0
            parts[:] = np.linalg.solve(np.eye(len(live)) - nested, parts)
            rows = parts @ h
            within = rows @ parts.T
            rows[:, :, hedged] = 0.5 * (within + within.swapaxes(1, 2))
            h[:, hedged], h[:, :, hedged] = rows, rows.swapaxes(1, 2)
        return covariances[:, :width, :width]


def _evened(x: Matrix) -> Matrix:
    """Scale the days to about equal sizes, which keeps any linear relation between the assets.

    A return that may be a bad price becomes NaN.
    """
    first = averages.first_state(AVERAGES, np.ones(x.shape[1]))
    rough = averages.track(AVERAGES, x, first, marks=np.empty(0, np.int64)).rough[:-1]
    x = np.where(np.abs(x) < _DOUBTFUL * rough, x, np.nan)
    squares = np.nansum(x * x, axis=1) / np.maximum((~np.isnan(x)).sum(axis=1), 1)
    return np.asarray(x / np.sqrt(squares + 0.5 * np.median(squares) + 1e-12)[:, None])


def _pairs(x: Matrix) -> dict[int, Vector]:
    """Return, by asset, the weights of each hedge that consists of one other asset.

    The assets are taken in turn, and each is hedged with the closest unhedged asset before it, if
    that is close enough. Assets with more returns come first, and then those with thinner tails, so
    that neither the columns' order nor their units matter.
    """
    known, observed = np.nan_to_num(x), 1.0 - np.isnan(x)
    correlation, overlap = pairwise(x)
    close = np.square(correlation) * (overlap >= _LEAST_OVERLAP) - np.eye(len(overlap))
    twins = np.flatnonzero((close >= 1.0 - _PAIR_SHARE).any(axis=0))
    tails = np.square(known[:, twins]).sum(axis=0) / np.square(np.abs(known[:, twins]).sum(axis=0))
    leaders: list[int] = []
    found = {}
    for asset in twins[np.lexsort((tails, -observed[:, twins].sum(axis=0)))].tolist():
        if close[asset, leaders].max(initial=0.0) < 1.0 - _PAIR_SHARE:
            leaders.append(asset)
            continue
        leader = leaders[close[asset, leaders].argmax()]
        hedge = known[:, leader] * observed[:, asset]
        found[asset] = np.zeros(x.shape[1])
        found[asset][leader] = (known[:, asset] @ hedge) / (hedge @ hedge)
    return found


def _baskets(x: Matrix, assets: Indices) -> dict[int, Vector]:
    """Return, by asset, the weights of each hedge that consists of all the other `assets`.

    The asset that the rest replicate best is hedged and set aside. That is repeated until every
    asset keeps more than _BASKET_SHARE of its variance.
    """
    found: dict[int, Vector] = {}
    if len(x) < _ROWS_EACH * len(assets):
        return found
    whole = complete_block(~np.isnan(x[:, assets]))
    block, assets = x[:, assets][whole], assets[np.ravel(np.arange(len(assets))[whole[1]])]
    products = block.T @ block
    if len(block) < _ROWS_EACH * len(assets) or not products.diagonal().all():
        return found
    while len(assets) > 2:
        precision = np.linalg.inv(products + np.diag(1e-10 * products.diagonal()))
        shares = 1.0 / (precision.diagonal() * products.diagonal())
        if shares[best := shares.argmin()] > _BASKET_SHARE:
            break
        rest = np.arange(len(assets)) != best
        found[int(assets[best])] = slopes = np.zeros(x.shape[1])
        slopes[assets[rest]] = -precision[best, rest] / precision[best, best]
        assets, products = assets[rest], products[np.ix_(rest, rest)]
    return found
