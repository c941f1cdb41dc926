"""A fitted model standing at one date: all that it needs to forecast and to move on."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Self

import numpy as np

from ...common.errors import FlexmError
from ...common.fine import FineReturns
from ...kernels import vech
from ...kernels.arrays import Cube, Matrix, Vector
from ..matrices.packing import to_correlation
from .batch import Batch, Step
from .distributions import Elliptical

#: The rows' dates, for a model with outside series; None for simulated rows.
Labels = np.ndarray | None

_VALUES_AT_ONCE = 2**19


class Recursion(ABC):
    """Fixed parameters and the state before the next period. It never changes; moving on makes
    a new one. Residuals and shocks have one row for each period, and are C-contiguous."""

    @property
    def distribution(self) -> Elliptical:
        """That of the shocks, which by default are Gaussian."""
        return Elliptical()

    @abstractmethod
    def advance(self, residuals: Matrix, labels: Labels = None) -> Self:
        """Return the recursion after it has seen `residuals`."""

    @abstractmethod
    def forecast(self, horizon: int) -> Cube:
        """Return E[H] for each of the next `horizon` periods."""

    def with_fine(self, fine: FineReturns | None) -> Self:
        """Return the recursion for rows that have these returns within their periods."""
        return self

    def spectral_radius(self) -> float:
        """Return the rate at which E[H] forgets its start. By default, forecasts are flat."""
        return 1.0

    def unconditional(self) -> Matrix:
        """Return the limit of the forecasts, given that the spectral radius is below one."""
        raise FlexmError("This model has no unconditional covariance.")

    def growth(self, shocks: Matrix) -> Vector:
        """Return the log growth of H in each period if there were no intercept."""
        raise FlexmError("This model is no GARCH recursion, so it has no Lyapunov exponent.")

    def path(self, residuals: Matrix, labels: Labels = None) -> tuple[Cube, Self]:
        """Return H for each period of `residuals`, from earlier rows, and the recursion after."""
        rows, width = residuals.shape
        covariances, current = np.empty((rows, width, width)), self
        for t in range(rows):
            covariances[t] = current.forecast(1)[0]
            label = None if labels is None else labels[t : t + 1]
            current = current.advance(residuals[t : t + 1], label)
        return covariances, current

    def pieces(self, residuals: Matrix, labels: np.ndarray) -> Iterator[tuple[slice, Cube]]:
        """Yield the same path a few megabytes at a time, each piece with its rows."""
        current, step = self, max(1, _VALUES_AT_ONCE // residuals.shape[1] ** 2)
        for first in range(0, len(residuals), step):
            rows = slice(first, first + step)
            covariances, current = current.path(residuals[rows], labels[rows])
            yield rows, covariances

    def draw(self, periods: int, width: int, rng: np.random.Generator) -> Matrix:
        """Return shocks with unit covariance from the model's distribution."""
        return self.distribution.draw(periods, width, rng)

    def simulate(self, shocks: Matrix) -> tuple[Matrix, int]:
        """Return the residuals that unit-variance `shocks` cause, and the count of indefinite H."""
        residuals, current, indefinite = np.empty_like(shocks), self.anchored(), 0
        for t, shock in enumerate(shocks):
            residuals[t], negative = self.colour(current.forecast(1)[0], shock)
            indefinite += negative
            current = current.advance(residuals[t : t + 1])
        return residuals, indefinite

    def colour(self, h: Matrix, shock: Vector) -> tuple[Vector, bool]:
        """Return the residuals that a shock causes under H, and whether H is indefinite."""
        if self.distribution.spherical:
            return vech.colour(h, shock)
        u, indefinite = vech.colour(to_correlation(h), shock)
        return np.sqrt(np.diagonal(h)) * u, indefinite

    def anchored(self) -> Self:
        """Return the recursion for one long path, which must not drift without end from here."""
        return self

    def branch(self, batch: Batch) -> Step:
        """Return the step of a batch of paths that start here. This one takes them one by one."""
        states = [self] * batch.size

        def step(x: Matrix) -> Matrix:
            states[:] = [each.advance(x[None, :, p].copy()) for p, each in enumerate(states)]
            return np.column_stack([batch.entries(each.forecast(1)[0]) for each in states])

        return step
