"""A batch of simulated paths, and the entries of H that each of them follows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...kernels import paths
from ...kernels.arrays import Indices, Matrix
from ..matrices.packing import triangle

#: Moves a batch on by one period. It takes every asset's residual as (asset, path), with NaN for
#: one that no longer trades, and returns the entries of the next H as (entry, path). The next call
#: may overwrite them.
Step = Callable[[Matrix], Matrix]


@dataclass(frozen=True, eq=False)
class Batch:
    """A number of simulated paths, and the entries of the covariance matrix H that they follow.

    There are `size` paths, which follow H among the `assets` at these positions. If `whole`, they
    follow one triangle of H, and otherwise only its diagonal. Arrays have the paths along their
    last axis.
    """

    assets: Indices
    size: int
    whole: bool = True

    def among(self, assets: Indices) -> Self:
        return replace(self, assets=assets)

    @cached_property
    def pairs(self) -> tuple[Indices, Indices]:
        """Each entry's row and column, as positions among the batch's assets."""
        each = np.arange(len(self.assets))
        return triangle(len(each)) if self.whole else (each, each)

    @cached_property
    def columns(self) -> tuple[Indices, Indices]:
        """Each entry's row and column, as positions among all the model's assets."""
        return self.assets[self.pairs[0]], self.assets[self.pairs[1]]

    @cached_property
    def diagonal(self) -> Indices:
        """The positions of the variances among the entries."""
        return np.flatnonzero(np.equal(*self.pairs))

    def entries(self, matrix: Matrix) -> np.ndarray:
        """Return the entries that the batch follows, from one matrix or from each in a stack."""
        return np.asarray(matrix[..., *self.columns])

    def copies(self, values: np.ndarray) -> np.ndarray:
        """Return the values once for each path."""
        return np.repeat(values[..., None], self.size, axis=-1)

    def vech(self, c: Any, a: Any, b: Any, h: Matrix, g: Any = None) -> Step:
        """Return the step H = C + A * x x' + G * n n' + B * H, which starts from the matrix `h`.

        Here x holds the residuals, n = min(x, 0), and `*` is elementwise. Each of the weights `c`,
        `a`, `b` and `g` is a matrix, or one number for all the entries.
        """

        def stacked(*terms: Any) -> Matrix:
            return np.array([self.entries(np.broadcast_to(each, h.shape)) for each in terms])

        weights, falls = stacked(c, a, b), None if g is None else stacked(0.0, g, 1.0)
        state = self.copies(self.entries(h))

        def step(x: Matrix) -> Matrix:
            paths.step(state, weights, x := np.ascontiguousarray(x), *self.columns)
            if falls is not None:
                paths.step(state, falls, np.minimum(x, 0.0), *self.columns)
            return state

        return step

    def with_variances(self, h: Matrix, variances: Matrix) -> Matrix:
        """Return each path's matrix in `h`, rescaled to `variances` with its correlations kept."""
        return paths.rescale(h, np.sqrt(variances / h[self.diagonal]), *self.pairs)
