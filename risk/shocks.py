"""A portfolio's past shocks, from which the tail of its next loss is learnt.

The shocks are those that today's positions would have had. They come from the returns alone, and
not from the model's past forecasts. So they are the same for a backtest and for a single fit, and
a new portfolio costs one pass over the returns.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..kernels.arrays import Flags, Matrix, Vector
from ..kernels.shocks import own_shocks
from .positions import sum_of_held
from .student import LEAST_HISTORY
from .tails import Tails, learn_tails

#: A shock counts as at most this large in the size of all, which one bad price would else decide.
_LARGEST_IN_SIZE = 6.0


class ShockRule(NamedTuple):
    """How a model would standardise one series of returns, and how large its shocks turn out.

    `fast_weight` and `slow_share` describe the variance, as in `kernels.shocks.own_shocks`. The
    defaults stand for a typical GARCH model. `size` is the root mean square of the model's own
    shocks, to which historical simulation scales these. It is None if the rule is the model itself.
    """

    fast_weight: float = 0.1
    slow_share: float = 0.25
    size: float | None = 1.0

    def shocks(self, returns: Matrix) -> Matrix:
        """Return each column's returns, standardised by their own past."""
        # One layout of the argument means one compilation of the kernel.
        return own_shocks(np.array(returns, float, order="C"), self.fast_weight, self.slow_share)


class TailOptions(NamedTuple):
    """The `method` that gives a tail, and the `history` of periods that it may draw on.

    `floor` is the least volatility behind the figures, as a share of the volatility in that
    history.
    """

    method: str
    history: int
    floor: float = 0.0


class PastReturns(NamedTuple):
    """The returns that a model has seen, with zero wherever one is not `observed`, and its rule."""

    returns: Matrix
    observed: Flags
    rule: ShockRule

    @classmethod
    def of(cls, returns: Matrix, rule: ShockRule) -> Self:
        observed = ~np.isnan(returns)
        # Each asset's returns lie together, since a portfolio reads only those that it holds.
        return cls(np.asfortranarray(np.where(observed, returns, 0.0)), observed, rule)

    def during(self, rows: slice) -> Self:
        return self._replace(returns=self.returns[rows], observed=self.observed[rows])

    def asset_shocks(self, history: int) -> Matrix:
        """Return each asset's shocks in the last `history` periods, for simulated paths."""
        return self.rule.shocks(np.where(self.observed, self.returns, np.nan))[-history:]

    def shocks(self, positions: Vector) -> Vector:
        """Return the shocks of fixed positions. A period without any of their returns has none."""
        gains = sum_of_held(positions, self.returns.T)
        zero = np.flatnonzero(gains == 0.0)
        gains[zero[~self.observed[zero][:, positions != 0].any(axis=1)]] = np.nan
        return self.rule.shocks(gains[:, None])[:, 0]

    def tails(
        self, positions: Vector, levels: Sequence[float], options: TailOptions, periods: int = 1
    ) -> Tails:
        """Return the positions' tails in the last `periods`, up to the one after the returns."""
        z = self.shocks(positions)
        tails = learn_tails(z, levels, options.method, options.history, periods)
        if options.method != "fhs" or self.rule.size is None:
            return tails
        factors = _size_factors(z, options.history, self.rule.size)[-periods:]
        return tails._replace(multiples=tails.multiples * factors[:, None, None])


def _size_factors(z: Vector, history: int, size: float) -> Vector:
    """Return the factors that give the latest `history` shocks a root mean square of `size`.

    There is a factor for each period and for the one after the last, from the shocks before it. It
    is one while the shocks are too few for a tail.
    """
    known = np.isfinite(z)
    sums = np.r_[0.0, np.minimum(z[known] ** 2, _LARGEST_IN_SIZE**2).cumsum()]
    counts = np.r_[0, known.cumsum()]
    used = np.minimum(counts, history)
    mean_squares = (sums[counts] - sums[counts - used]) / np.maximum(used, 1)
    learnt = (counts >= LEAST_HISTORY) & (mean_squares > 0)
    return np.asarray(np.where(learnt, size / np.sqrt(np.where(learnt, mean_squares, 1.0)), 1.0))
