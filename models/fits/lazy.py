"""A stack of covariances that is too large to hold, and is computed as it is indexed."""

from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from ...common.observations import Observations
from ..recursions.recursion import Recursion


class _Path(BackendArray):
    """The covariance matrix of each period, as an array that runs the filter when it is indexed."""

    def __init__(self, start: Recursion, residuals: Observations) -> None:
        self._start = start
        self._residuals = residuals
        rows, width = residuals.returns.shape
        self.shape = (rows, width, width)
        self.dtype = np.dtype(float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._compute)

    def _compute(self, key: tuple[Any, ...]) -> np.ndarray:
        rows = np.arange(self.shape[0])[key[0]]
        found = np.empty((rows.size, *np.empty(self.shape[1:], bool)[key[1:]].shape))
        order = np.argsort(rows, axis=None)
        recursions = self._start.walk(self._residuals, rows.flat[order].tolist())
        for k, recursion in zip(order, recursions, strict=True):
            found[k] = recursion.forecast(1)[0][key[1:]]
        return found if rows.ndim else np.asarray(found[0])


def lazy_path(start: Recursion, residuals: Observations) -> Any:
    """Return each period's H as a lazy array for xarray, given the recursion before the rows."""
    return indexing.LazilyIndexedArray(_Path(start, residuals))
