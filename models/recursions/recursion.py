"""A fitted model standing at one date: all that it needs to forecast and to move on."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ...common.errors import FlexmError
from ...common.fine import FineReturns
from ...common.universe import has_gaps
from ...kernels import missing, vech
from ...kernels.arrays import Cube, Matrix, Vector
from ..estimation.imputer import Imputer
from ..matrices.packing import to_correlation
from .batch import Batch, Step
from .distributions import Elliptical

#: The rows' dates, for a model with outside series; None for simulated rows.
Labels = np.ndarray | None

_VALUES_AT_ONCE = 2**19
_SECANT_STEPS = 40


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


def radius(persistence: Any) -> float:
    """Return the spectral radius of a matrix, or of elementwise weights."""
    values = np.linalg.eigvals(persistence) if np.ndim(persistence) == 2 else persistence
    return float(np.abs(values).max())


def long_run(intercept: Vector, persistence: Any) -> Vector:
    """Return the fixed point of h = intercept + persistence h."""
    if np.ndim(persistence) == 2:
        return np.asarray(np.linalg.solve(np.eye(len(intercept)) - persistence, intercept))
    return np.asarray(intercept / (1.0 - persistence))


def homogeneous_growth(
    step: Callable[[Matrix, Matrix], Matrix], h: Matrix, shocks: Matrix
) -> Vector:
    """Return the log growth of H's trace, where `step` takes H and one row of residuals."""
    logs, h = np.full(len(shocks), -math.inf), h / np.trace(h)
    for t, shock in enumerate(shocks):
        h = step(h, vech.colour(h, shock)[0][None])
        if not (size := np.trace(h)) > 0:
            break
        logs[t], h = math.log(size), h / size
    return logs


@dataclass(frozen=True)
class DiagonalVech(Recursion):
    """H[t+1] = C + A * x x' + G * n n' + B * H[t], with n = min(x, 0); `h` is the next period's H.

    Without leverage, `g` has no rows. With an `imputer` it takes missing returns.
    """

    c: Matrix
    a: Matrix
    b: Matrix
    h: Matrix
    imputer: Imputer | None = None
    g: Matrix = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def _weights(self) -> tuple[Matrix, Matrix, Matrix, Matrix]:
        return self.c, self.a, self.b, self.g

    def advance(self, residuals: Matrix, labels: Labels = None) -> Self:
        if self.imputer and has_gaps(residuals):
            expected = self.imputer.precision, self.imputer.scale**2
            h = missing.advance_vech(*self._weights, self.h, residuals, *expected)
        else:
            h = vech.advance(*self._weights, self.h, residuals)
        return type(self)(self.c, self.a, self.b, h, self.imputer, self.g)

    def expected(self, h: Matrix, covariance: Matrix) -> Matrix:
        """Return the mean of the H after `h`, if x has that covariance. n counts as Gaussian."""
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
        """Return the fixed point of `expected`, where x has the variances of H.

        The variances have a closed form. Each covariance then solves an equation of its own, which
        is falling and convex, so the secant method converges.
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
