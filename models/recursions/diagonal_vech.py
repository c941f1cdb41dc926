"""The diagonal VECH recursion, which FlexM and EWMA share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...common.observations import Observations
from ...common.universe import has_gaps
from ...kernels import missing, vech
from ...kernels.arrays import Cube, Matrix, Vector
from ..estimation.imputer import Imputer
from ..matrices.persistence import radius
from .batch import Batch, Step
from .recursion import Recursion

_SECANT_STEPS = 40


def homogeneous_growth(
    step: Callable[[Matrix, Matrix], Matrix], h: Matrix, shocks: Matrix
) -> Vector:
    """Return the log growth of H's trace in each period, under a recursion with no intercept.

    `step` takes H and one row of residuals, and returns the next H. The first H is `h`.
    """
    logs, h = np.full(len(shocks), -math.inf), h / np.trace(h)
    for t, shock in enumerate(shocks):
        h = step(h, vech.colour(h, shock)[0][None])
        if not (size := np.trace(h)) > 0:
            break
        logs[t], h = math.log(size), h / size
    return logs


@dataclass(frozen=True)
class DiagonalVech(Recursion):
    """The recursion H[t+1] = C + A * x x' + G * n n' + B * H[t], where `*` is elementwise.

    Here x holds the residuals, and n = min(x, 0). `h` is the next period's H. Without leverage, `g`
    has no rows. With an `imputer`, the recursion takes missing returns.
    """

    c: Matrix
    a: Matrix
    b: Matrix
    h: Matrix
    imputer: Imputer | None = None
    g: Matrix = field(default_factory=lambda: np.empty((0, 0)))

    STATE = ("h",)

    @property
    def _weights(self) -> tuple[Matrix, Matrix, Matrix, Matrix]:
        return self.c, self.a, self.b, self.g

    def advance(self, rows: Observations) -> Self:
        residuals = rows.returns
        if self.imputer and has_gaps(residuals):
            expected = self.imputer.precision, self.imputer.scale**2
            h = missing.advance_vech(*self._weights, self.h, residuals, *expected)
        else:
            h = vech.advance(*self._weights, self.h, residuals)
        return type(self)(self.c, self.a, self.b, h, self.imputer, self.g)

    def expected(self, h: Matrix, covariance: Matrix) -> Matrix:
        """Return the expected H that follows `h`, if the residuals x have the given `covariance`.

        The mean of n n' is computed as for Gaussian residuals.
        """
        later = self.c + self.a * covariance + self.b * h
        return later + self.g * vech.expected_falls(covariance) if len(self.g) else later

    def forecast(self, horizon: int) -> Cube:
        path = np.empty((horizon, *self.h.shape))
        path[0] = self.h
        for k in range(1, horizon):
            path[k] = self.expected(path[k - 1], path[k - 1])
        return path

    def simulate(self, shocks: Matrix) -> tuple[Matrix, int]:
        return vech.simulate(*self._weights, self.h, shocks)

    def branch(self, batch: Batch) -> Step:
        return batch.vech(self.c, self.a, self.b, self.h, self.g if len(self.g) else None)

    @property
    def _persistence(self) -> Matrix:
        return self.a + self.b + (0.5 * self.g if len(self.g) else 0.0)

    def spectral_radius(self) -> float:
        return radius(self._persistence.ravel())

    def unconditional(self) -> Matrix:
        if not len(self.g):
            return self.c / (1.0 - self._persistence)
        return self.settled(lambda h: h)

    def settled(self, covariance_of: Callable[[Matrix], Matrix]) -> Matrix:
        """Return the H that `expected` leaves unchanged, if x has covariance `covariance_of(H)`.

        That covariance must have the variances of H, which then have a closed form. Each covariance
        solves an equation of its own, which is falling and convex, so the secant method converges.
        """

        def excess(h: Matrix) -> Matrix:
            return self.expected(h, covariance_of(h)) - h

        variances = np.diagonal(self.c) / (1.0 - np.diagonal(self._persistence))
        before = np.diag(variances) + 0.0 * self.c
        h = before + 1e-3 * (np.sqrt(np.outer(variances, variances)) - before)
        for _ in range(_SECANT_STEPS):
            change = (now := excess(h)) - excess(before)
            move = now * (h - before) / np.where(change, change, np.inf)
            before, h = h, h - move
        return h

    def growth(self, shocks: Matrix) -> Vector:
        zero = np.zeros_like(self.c)
        return homogeneous_growth(
            lambda h, x: vech.advance(zero, self.a, self.b, self.g, h, x), self.h, shocks
        )
