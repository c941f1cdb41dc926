"""Prices that are not adjusted, beside a field that shows their splits."""

import numpy as np
import pandas as pd

from ...common.errors import count
from ...common.frames import place
from .layout.evidence import median

#: A price move and a return that differ by more than this, in logs, are more than a dividend apart.
_LEAST_SPLIT = 0.09


def splits_in_factors(prices: pd.DataFrame, factors: pd.DataFrame) -> np.ndarray:
    """Return what to add to each log change in price, given cumulative factors to divide by."""
    changes = _log_changes(factors.where(factors > 0).where(prices.notna()))
    return np.where(np.isnan(changes), 0.0, -changes)


def splits_in_returns(prices: pd.DataFrame, returns: pd.DataFrame) -> np.ndarray:
    """Return what to add to each log change in price, given the returns beside the prices.

    The returns may be in any convention. If they do not match the prices in most rows, the result
    is zero throughout.
    """
    moves, values = _log_changes(prices.where(prices > 0)), returns.to_numpy()
    forms = [values / scale for scale in (1.0, 100.0)]
    forms = [np.log1p(np.where(form > -1, form, np.nan)) for form in forms] + forms
    misses = [median(np.abs(form - moves).ravel()) for form in forms]
    best = int(np.nan_to_num(misses, nan=np.inf).argmin())
    if not misses[best] <= 0.1 * median(np.abs(moves).ravel()):
        return np.zeros(moves.shape)
    return np.where(np.abs(forms[best] - moves) > _LEAST_SPLIT, forms[best] - moves, 0.0)


def _log_changes(values: pd.DataFrame) -> np.ndarray:
    return np.asarray(np.log(values / values.ffill().shift()))


def adjusted(prices: pd.DataFrame, splits: np.ndarray) -> pd.DataFrame:
    """Return prices adjusted forwards for splits, so that no split changes an earlier price."""
    return prices.mul(np.exp(splits.cumsum(axis=0)))


def describe_splits(prices: pd.DataFrame, splits: np.ndarray) -> str:
    row, column = np.argwhere(splits)[0].tolist()
    return (
        f"{count(int(np.count_nonzero(splits)), 'split')} or the like, first of "
        f'"{prices.columns[column]}" {place(prices.index, row)}'
    )
