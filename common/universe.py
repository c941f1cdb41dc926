"""Which assets count in which period, when assets list, halt and delist."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Flags = NDArray[np.bool_]

#: The returns that an asset needs before its first forecast: a month of days.
MIN_HISTORY = 21
#: The most periods in a row that an asset may miss and still have a forecast.
MAX_GAP = 5

_NEVER = 2**40


class Presence(NamedTuple):
    """How much each asset has traded so far, which decides whether it has a forecast.

    `rows` is the number of periods seen. For each asset, `returns` is its number of returns, and
    `absent` the number of periods since its last return.
    """

    rows: int
    returns: np.ndarray
    absent: np.ndarray

    @classmethod
    def at_start(cls, observed: Flags) -> Self:
        """Return the state before a table's first row. The assets in that row count as trading."""
        return cls(0, np.zeros(observed.shape[1], np.int64), np.where(observed[0], 0, _NEVER))

    def with_new_assets(self, number: int) -> Self:
        absent = np.append(self.absent, np.full(number, _NEVER))
        return self._replace(returns=np.pad(self.returns, (0, number)), absent=absent)

    def after(self, observed: Flags) -> Self:
        """Return the state after more rows."""
        rows = len(observed)
        if not rows:
            return self
        if observed.all():
            return type(self)(self.rows + rows, self.returns + rows, 0 * self.absent)
        seen = observed.sum(axis=0)
        absent = np.where(seen > 0, observed[::-1].argmax(axis=0), self.absent + rows)
        return type(self)(self.rows + rows, self.returns + seen, absent)

    def forecastable(self, min_history: int, max_gap: int) -> Flags:
        """Tell which assets have a forecast for the next period.

        An asset needs `min_history` returns, or one in every period so far, and may have missed at
        most `max_gap` periods since its last return.
        """
        return _enough(*self, min_history, max_gap)

    def path(self, observed: Flags, min_history: int, max_gap: int) -> Flags:
        """Return `forecastable` for each of these rows, and for the period after them."""
        rows = np.arange(len(observed) + 1)[:, None]
        returns = np.vstack([self.returns, observed]).cumsum(axis=0)
        last = np.vstack([-self.absent, np.where(observed, rows[1:], -_NEVER)])
        absent = rows - np.maximum.accumulate(last, axis=0)
        return _enough(self.rows + rows, returns, absent, min_history, max_gap)


def _enough(rows: Any, returns: Any, absent: Any, min_history: int, max_gap: int) -> Flags:
    return np.asarray((returns >= np.minimum(min_history, rows)) & (absent <= max_gap))


class Universe(NamedTuple):
    """For each period, which assets have a forecast, and which of them a portfolio may buy.

    An asset is `tradable` if it has a forecast and had a return in the period before. Neither flag
    looks ahead.
    """

    forecast: Flags
    tradable: Flags

    @classmethod
    def of(cls, returns: np.ndarray, min_history: int, max_gap: int) -> Self:
        """Return the universe for each row of the returns, and for the period after the last."""
        observed = ~np.isnan(returns)
        forecast = Presence.at_start(observed).path(observed, min_history, max_gap)
        return cls(forecast, forecast & np.vstack([observed[:1], observed]))

    def trading_only(self, assets: Flags) -> Self:
        """Return the universe in which no other than the flagged assets is tradable."""
        return self._replace(tradable=self.tradable & assets)

    def during(self, rows: slice) -> Self:
        return type(self)(self.forecast[rows], self.tradable[rows])

    def scored(self, returns: np.ndarray, horizon: int = 1) -> Flags:
        """Tell which assets have a forecast, and a return in each of `horizon` periods from then.

        `returns` start in the first period, and may end before or after the last.
        """
        rows = len(self.forecast)
        observed = np.zeros((rows + horizon, returns.shape[1]), bool)
        observed[: len(returns)] = ~np.isnan(returns[: len(observed)])
        return self.forecast & sliding_window_view(observed, horizon, axis=0)[:rows].all(axis=2)


class Stretch(NamedTuple):
    """Consecutive rows that have the same assets."""

    rows: slice
    assets: np.ndarray

    def of(self, values: np.ndarray) -> np.ndarray:
        """Return the stretch's rows and assets of a table, or of a stack of matrices."""
        if len(self.assets) == values.shape[1]:
            return values[self.rows]
        return among(values[self.rows], self.assets, range(1, values.ndim))


def stretches(universe: Flags) -> Iterator[Stretch]:
    """Yield the runs of rows with the same flags, apart from those with no asset."""
    changes = 1 + np.flatnonzero((universe[1:] != universe[:-1]).any(axis=1))
    for start, stop in pairwise([0, *changes.tolist(), len(universe)]):
        if stop > start and len(assets := np.flatnonzero(universe[start])):
            yield Stretch(slice(start, stop), assets)


def among(values: np.ndarray, assets: np.ndarray, axes: Any) -> np.ndarray:
    """Return the entries of the assets at these positions, along each of the axes."""
    for axis in axes:
        values = values.take(assets, axis)
    return values


def spread(values: np.ndarray, assets: np.ndarray, width: int, axes: Any) -> np.ndarray:
    """Place the values at the positions `assets` among `width` assets, which undoes `among`.

    The other assets get NaN, or zero if the values are not floats.
    """
    axes = list(axes)
    shape = [width if axis in axes else size for axis, size in enumerate(values.shape)]
    where = [assets if axis in axes else np.arange(size) for axis, size in enumerate(shape)]
    wide = np.full(shape, np.nan if values.dtype.kind == "f" else 0, values.dtype)
    wide[np.ix_(*where)] = values
    return wide


def strictest(limits: Iterable[tuple[int, int]]) -> tuple[int, int]:
    """Return the largest min_history and the smallest max_gap among several models' limits."""
    histories, gaps = zip(*limits, strict=True)
    return max(histories), min(gaps)


def has_gaps(values: np.ndarray) -> bool:
    """Tell whether any value is NaN, quickly enough for a filter to ask at every row."""
    flat = values.ravel("K")
    return math.isnan(np.vdot(flat, flat))


def has_forecast(covariances: np.ndarray) -> Flags:
    """Tell which assets have a forecast in a matrix, or in each of a stack."""
    return np.asarray(~np.isnan(np.diagonal(covariances, axis1=-2, axis2=-1)))


def with_forecast_and_return(covariances: np.ndarray, returns: np.ndarray) -> Flags:
    return np.asarray(has_forecast(covariances) & ~np.isnan(returns))


def varies(returns: np.ndarray) -> Flags:
    """Tell which columns have two returns that differ."""
    return np.asarray(np.fmax.reduce(returns, axis=0) > np.fmin.reduce(returns, axis=0))


def own_rows(values: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield groups of a table's columns without NaN, each as its positions and its values.

    The complete columns come first, together. Each other column follows alone, without its gaps.
    """
    observed = ~np.isnan(values)
    complete = observed.all(axis=0)
    if complete.any():
        yield np.flatnonzero(complete), values if complete.all() else values[:, complete]
    for k in np.flatnonzero(~complete):
        yield np.array([k]), values[observed[:, k], k, None]


def complete_block(observed: Flags) -> Any:
    """Return the NumPy index of a large block of a table that has no missing value.

    The columns are ranked by their number of values. The block has the first few, over the rows
    that they share, and takes as many columns as give it the most values.
    """
    if observed.all():
        return np.s_[:, :]
    order = np.argsort(-observed.sum(axis=0), kind="stable")
    shared = np.logical_and.accumulate(observed[:, order], axis=1)
    last = (shared.sum(axis=0) * np.arange(1, len(order) + 1)).argmax()
    return np.ix_(shared[:, last], np.sort(order[: last + 1]))
