"""A series cut into segments of time, which run side by side in vector lanes.

The recursion s[t+1] = p[t] + b s[t] is linear, so a segment need not wait for the one before it.
A first, cheap loop runs every segment from zero. `carry` then works out where each one truly
starts, and a second loop does the real work. One series thus fills all the lanes.
"""

from typing import Any, TypeAlias

import numpy as np

from ..arrays import Matrix
from ..jit import inlined
from .lanes import WIDE, Lanes, load_wide, store

#: The value of a recursion, its derivative in b, and half of its second derivative.
State: TypeAlias = tuple[Lanes, Lanes, Lanes]


def in_segments(table: Matrix) -> Matrix:
    """Return a table's rows cut into segments of doubles, the last filled up with zeros.

    Each step has a row for each of the table's columns.
    """
    rows, width = table.shape
    padded = np.zeros((max(-(-rows // WIDE), 2) * WIDE, width))
    padded[:rows] = table
    return np.ascontiguousarray(padded.reshape(WIDE, -1).T)


def from_segments(lanes: Matrix, rows: int, width: int) -> Matrix:
    """Return the table, of this many rows and columns, that was cut into these segments."""
    return lanes.T.reshape(-1, width)[:rows]


@inlined
def moved(state: State, news: Lanes, b: float) -> State:
    """Return the state one period later."""
    s, slope, bend = state
    return news + b * s, s + b * slope, slope + b * bend


@inlined
def store_state(scratch: Any, row: int, state: State) -> None:
    """Put a state into three rows, from this one on."""
    for k in range(3):
        store(scratch, row + k, state[k])


@inlined
def load_state(scratch: Any, row: int) -> State:
    """Return the state that is kept in three rows of `scratch`, from `row` on."""
    return load_wide(scratch, row), load_wide(scratch, row + 1), load_wide(scratch, row + 2)


@inlined
def carry(
    ends: State, first: tuple[float, float, float], b: float, steps: int, scratch: Any
) -> State:
    """Return the state at the start of each segment.

    `first` is the state at the start of the series. `ends` has the state in which each segment ends
    if it starts from zero.
    """
    store_state(scratch, 0, ends)
    power = b ** (steps - 2)
    power = power if power > 1e-30 else 0.0  # denormal numbers are slow
    left, by_b, by_bb = power * b * b, steps * power * b, 0.5 * steps * (steps - 1) * power
    s, slope, bend = first
    for lane in range(scratch.shape[1]):
        end = scratch[0, lane], scratch[1, lane], scratch[2, lane]
        scratch[0, lane], scratch[1, lane], scratch[2, lane] = s, slope, bend
        bend = (end[2] + by_bb * s + by_b * slope) + left * bend
        slope = (end[1] + by_b * s) + left * slope
        s = end[0] + left * s
    return load_state(scratch, 0)
