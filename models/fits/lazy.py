"""A stack of covariances that is too large to hold, and is computed as it is indexed."""

from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from ...kernels.arrays import Matrix
from ..recursions.recursion import Recursion


class _Path(BackendArray):
    def __init__(self, start: Recursion, residuals: Matrix, labels: np.ndarray) -> None:
        self._start, self._residuals, self._labels = start, residuals, labels
        self.shape, self.dtype = (*residuals.shape, residuals.shape[1]), np.dtype(float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._compute)

    def _compute(self, key: tuple[Any, ...]) -> np.ndarray:
        rows = np.arange(self.shape[0])[key[0]]
        found = np.empty((rows.size, *np.empty(self.shape[1:], bool)[key[1:]].shape))
        recursion, seen = self._start, 0
        for k in np.argsort(rows, axis=None):
            between = slice(seen, seen := int(rows.flat[k]))
            recursion = recursion.advance(self._residuals[between], self._labels[between])
            found[k] = recursion.forecast(1)[0][key[1:]]
        return found if rows.ndim else np.asarray(found[0])


def lazy_path(start: Recursion, residuals: Matrix, labels: np.ndarray) -> Any:
    """Return what xarray takes for H in each period."""
    return indexing.LazilyIndexedArray(_Path(start, residuals, labels))
