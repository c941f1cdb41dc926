"""Positions in assets that come and go."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.errors import count, warn
from ..common.frames import place
from ..common.universe import Universe
from ..kernels.arrays import Cube, Flags, Matrix


def weighted_sum(weights: np.ndarray, returns: np.ndarray) -> np.ndarray:
    """Return the sum over the assets. A position without a return is closed at its last price."""
    return np.asarray((weights * np.where(np.isnan(returns), 0.0, returns)).sum(axis=-1))


def closed(weights: np.ndarray, returns: np.ndarray) -> Flags:
    """Tell which positions were closed in that way."""
    return np.asarray((np.abs(weights) > 0) & np.isnan(returns))


def equal_weights(assets: Flags) -> Matrix:
    """Return the same weight for each of a period's assets."""
    return np.asarray(assets / np.maximum(assets.sum(axis=1, keepdims=True), 1))


def first_of(flags: Flags, time: pd.Index, assets: pd.Index) -> str:
    """Return the asset and the place of the first flag in a table."""
    row, column = np.argwhere(flags)[0]
    return f'first "{assets[column]}" {place(time, row)}'


def warn_of_closed(flags: Flags, returns: pd.DataFrame) -> None:
    if flags.any():
        warn(
            f"Closed {count(int(flags.sum()), 'position')} at the last price, for want of a "
            f"return, {first_of(flags, returns.index, returns.columns)}."
        )


class Holdings(NamedTuple):
    """Portfolios, each a row of `weights`. An `equal` one holds each period's tradable assets."""

    weights: pd.DataFrame
    equal: Flags

    @property
    def fixed(self) -> Flags:
        """Whether each portfolio has a position in each asset, whatever the period."""
        return np.asarray((self.weights.to_numpy() != 0) & ~self.equal[:, None])

    def only(self, portfolio: int) -> "Holdings":
        return Holdings(self.weights.iloc[[portfolio]], self.equal[[portfolio]])

    def uncovered(self, universe: Universe) -> Flags:
        """Tell which positions have no forecast: (time, portfolio, asset)."""
        return np.asarray(self.fixed & ~universe.forecast[:, None])

    def wanted(self, universe: Universe) -> Cube:
        """Return the weights in that shape."""
        shares = equal_weights(universe.tradable)[:, None]
        return np.where(self.equal[:, None], shares, self.weights.to_numpy())

    def at(self, universe: Universe) -> Cube:
        """Return the same, with NaN throughout a portfolio if a position has no forecast."""
        uncovered = self.uncovered(universe).any(axis=2, keepdims=True)
        return np.where(uncovered, np.nan, self.wanted(universe))
