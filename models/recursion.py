"""A fitted model standing at one date: all that it needs to forecast and to move on."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..kernels import vech
from ..kernels.arrays import Cube, Matrix


class Recursion(ABC):
    """Fixed parameters and the state before the next period. It never changes; moving on makes
    a new one. Residuals and shocks have one row for each period, and are C-contiguous."""

    @abstractmethod
    def advance(self, residuals: Matrix) -> Self:
        """Return the recursion after it has seen `residuals`."""

    @abstractmethod
    def forecast(self, horizon: int) -> Cube:
        """Return E[H] for each of the next `horizon` periods."""

    def path(self, residuals: Matrix) -> tuple[Cube, Self]:
        """Return H for each period of `residuals`, from earlier rows, and the recursion after."""
        rows, width = residuals.shape
        covariances, current = np.empty((rows, width, width)), self
        for t in range(rows):
            covariances[t] = current.forecast(1)[0]
            current = current.advance(residuals[t : t + 1])
        return covariances, current

    def simulate(self, shocks: Matrix) -> tuple[Matrix, int]:
        """Return the residuals that unit-variance `shocks` cause, and the count of indefinite H."""
        residuals, current, indefinite = np.empty_like(shocks), self, 0
        for t, shock in enumerate(shocks):
            residuals[t], negative = vech.colour(current.forecast(1)[0], shock)
            indefinite += negative
            current = current.advance(residuals[t : t + 1])
        return residuals, indefinite


@dataclass(frozen=True)
class DiagonalVech(Recursion):
    """H[t+1] = C + A * x[t] x[t]' + B * H[t], where `h` is the next period's H."""

    c: Matrix
    a: Matrix
    b: Matrix
    h: Matrix

    def advance(self, residuals: Matrix) -> Self:
        h = vech.advance(self.c, self.a, self.b, self.h, residuals)
        return type(self)(self.c, self.a, self.b, h)

    def forecast(self, horizon: int) -> Cube:
        return vech.forecast_path(self.c, self.a, self.b, self.h, horizon)

    def simulate(self, shocks: Matrix) -> tuple[Matrix, int]:
        return vech.simulate(self.c, self.a, self.b, self.h, shocks)
