"""Which assets count in which period, when assets list, halt and delist."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]

#: The returns that an asset needs before its first forecast: a month of days.
MIN_HISTORY = 21
#: The missing rows in a run that its forecast outlasts.
MAX_GAP = 5

_NEVER = 2**40


class Presence(NamedTuple):
    """What the `rows` so far say: each asset's number of returns, and the rows since its last."""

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
        seen = observed.sum(axis=0)
        absent = np.where(seen > 0, observed[::-1].argmax(axis=0), self.absent + rows)
        return type(self)(self.rows + rows, self.returns + seen, absent)

    def forecastable(self, min_history: int, max_gap: int) -> Flags:
        """Tell which assets have enough history, or all that there is, and have traded lately."""
        return np.asarray((self.returns >= min(min_history, self.rows)) & (self.absent <= max_gap))

    def path(self, observed: Flags, min_history: int, max_gap: int) -> Flags:
        """Return `forecastable` for each of these rows, and for the period after them."""
        states = [self]
        for t in range(len(observed)):
            states.append(states[-1].after(observed[t : t + 1]))
        return np.array([state.forecastable(min_history, max_gap) for state in states])


class Stretch(NamedTuple):
    """Consecutive rows that have the same assets."""

    rows: slice
    assets: np.ndarray

    def of(self, values: np.ndarray) -> np.ndarray:
        """Return its part of a table, or of a stack of matrices."""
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
    """Undo `among`, for `width` assets. The others get NaN, or zero if the values are no floats."""
    axes = list(axes)
    shape = [width if axis in axes else size for axis, size in enumerate(values.shape)]
    where = [assets if axis in axes else np.arange(size) for axis, size in enumerate(shape)]
    wide = np.full(shape, np.nan if values.dtype.kind == "f" else 0, values.dtype)
    wide[np.ix_(*where)] = values
    return wide


def has_forecast(covariances: np.ndarray) -> Flags:
    """Tell which assets have a forecast in a matrix, or in each of a stack."""
    return np.asarray(~np.isnan(np.diagonal(covariances, axis1=-2, axis2=-1)))


def own_rows(values: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield positions and values of a table's complete columns, then of each other one's rows."""
    observed = ~np.isnan(values)
    complete = observed.all(axis=0)
    if complete.any():
        yield np.flatnonzero(complete), values if complete.all() else values[:, complete]
    for k in np.flatnonzero(~complete):
        yield np.array([k]), values[observed[:, k], k, None]
