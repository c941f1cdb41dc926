"""Positions in assets that come and go."""

import numpy as np
import pandas as pd

from ..common.errors import count, warn
from ..common.frames import place
from ..kernels.arrays import Flags, Matrix, Vector


def weighted_sum(weights: np.ndarray, returns: np.ndarray) -> np.ndarray:
    """Return the sum over the assets. A position without a return is closed at its last price."""
    return np.asarray((weights * np.where(np.isnan(returns), 0.0, returns)).sum(axis=-1))


def sum_of_held(positions: Vector, rows: np.ndarray) -> np.ndarray:
    """Return the positions times a matrix, or a stack, that has a row for each asset.

    A fund often holds few of the assets, and then only their rows are read.
    """
    held = np.flatnonzero(positions)
    if 4 * len(held) < len(positions):
        return np.asarray(positions[held] @ rows[..., held, :])
    return np.asarray(positions @ rows)


def closed(weights: np.ndarray, returns: np.ndarray) -> Flags:
    """Tell which positions have no return, and so are closed at their last price."""
    return np.asarray((np.abs(weights) > 0) & np.isnan(returns))


def times_closed(weights: Matrix, returns: Matrix) -> int:
    """Count the `closed` positions. A run of missing returns in one asset counts once."""
    flags = closed(weights, returns)
    flags[1:] &= ~flags[:-1]
    return int(flags.sum())


def equal_weights(assets: Flags) -> Matrix:
    """Return equal weights, which sum to one, on the assets that are flagged in each period."""
    return np.asarray(assets / np.maximum(assets.sum(axis=1, keepdims=True), 1))


def first_of(flags: Flags, time: pd.Index, assets: pd.Index) -> str:
    """Return the asset and the place of the first flag in a table."""
    row, column = np.argwhere(flags)[0]
    return f'first "{assets[column]}" {place(time, row)}'


def warn_of_closed(flags: Flags, returns: pd.DataFrame) -> None:
    """Warn of the positions that are flagged as `closed`, if there are any."""
    if flags.any():
        warn(
            f"Closed {count(int(flags.sum()), 'position')} at the last price, for want of a "
            f"return, {first_of(flags, returns.index, returns.columns)}."
        )
