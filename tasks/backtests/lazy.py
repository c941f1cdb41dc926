"""A backtest's matrices as a Dask array, which reads only what is selected from it."""

import uuid
from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from ...common.pieces import rows_at_once
from ...kernels.arrays import Cube, Indices


def lazy_stack(read: Callable[[range], Cube], rows: int, width: int, stored_rows: int) -> Any:
    """Return a Dask array of `rows` matrices for `width` assets, which calls `read` on demand.

    Each chunk of the array covers whole chunks of the store, which have `stored_rows` rows.
    """
    step = stored_rows * rows_at_once(stored_rows * width**2)
    numbers = da.arange(rows, chunks=step)
    return numbers.map_blocks(
        partial(_read_block, read),
        name=f"covariance-{uuid.uuid4().hex}",
        new_axis=(1, 2),
        chunks=(*numbers.chunks, (width,), (width,)),
        meta=np.empty((0, 0, 0)),
    )


def _read_block(read: Callable[[range], Cube], numbers: Indices) -> Cube:
    return read(range(numbers[0], numbers[-1] + 1))
