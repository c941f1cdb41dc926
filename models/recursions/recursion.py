"""A fitted model standing at one date: all that it needs to forecast and to move on."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar, Self

import numpy as np

from ...common.errors import FlexmError
from ...common.observations import Observations
from ...common.pieces import rows_at_once
from ...kernels import vech
from ...kernels.arrays import Cube, Matrix, Vector
from ..matrices.packing import to_correlation
from .batch import Batch, Step
from .distributions import Elliptical


class Recursion(ABC):
    """A model's fixed parameters, and its state before the next period.

    A recursion is a frozen dataclass, so moving on makes a new one. It moves on by Observations
    whose `returns` are residuals. Residuals and shocks are C-contiguous arrays, with a row for each
    period. H stands for the covariance matrix of one period.
    """

    #: The fields that `advance` may change, which a saved fit keeps. The rest are parameters.
    STATE: ClassVar[tuple[str, ...]]

    @property
    def distribution(self) -> Elliptical:
        """The distribution of the shocks, which by default is Gaussian."""
        return Elliptical()

    @abstractmethod
    def advance(self, rows: Observations) -> Self:
        """Return the recursion after it has seen these rows."""

    @abstractmethod
    def forecast(self, horizon: int) -> Cube:
        """Return E[H] for each of the next `horizon` periods."""

    def covariance_over(self, horizons: Sequence[int]) -> Cube:
        """Return the covariance of the return over the next k periods, for each k of `horizons`."""
        steps = self.forecast(max(horizons))
        return np.array([steps[:k].sum(axis=0) for k in horizons])

    def walk(self, rows: Observations, stops: Iterable[int]) -> Iterator[Self]:
        """Yield the recursion as it stands before the row at each of the rising `stops`."""
        current = self
        seen = 0
        for stop in stops:
            if stop > seen:
                current = current.advance(rows[seen:stop])
                seen = stop
            yield current

    def path(self, rows: Observations) -> Cube:
        """Return H for each row, from the rows before it. For many rows, `pieces` saves memory."""
        width = rows.returns.shape[1]
        covariances = np.empty((len(rows), width, width))
        for t, current in enumerate(self.walk(rows, range(len(rows)))):
            covariances[t] = current.forecast(1)[0]
        return covariances

    def pieces(
        self, rows: Observations, runs: Iterable[range] | None = None
    ) -> Iterator[tuple[slice, Cube]]:
        """Yield the `path` a few megabytes at a time, each piece with the slice of its rows.

        If `runs` of consecutive rows are given, only those rows are forecast. The recursion still
        moves on through the rows between them.
        """
        step = rows_at_once(rows.returns.shape[1] ** 2)
        pieces = [
            slice(first, min(first + step, run.stop))
            for run in ([range(len(rows))] if runs is None else runs)
            for first in run[::step]
        ]
        starts = self.walk(rows, [piece.start for piece in pieces])
        for piece, current in zip(pieces, starts, strict=True):
            yield piece, current.path(rows[piece])

    def spectral_radius(self) -> float:
        """Return the rate at which E[H] forgets its start. By default, forecasts are flat."""
        return 1.0

    def unconditional(self) -> Matrix:
        """Return the limit of the forecasts, given that the spectral radius is below one."""
        raise FlexmError("This model has no unconditional covariance.")

    def growth(self, shocks: Matrix) -> Vector:
        """Return the log growth of H in each period if there were no intercept."""
        raise FlexmError("This model is no GARCH recursion, so it has no Lyapunov exponent.")

    def draw(self, periods: int, width: int, rng: np.random.Generator) -> Matrix:
        """Return shocks with unit covariance from the model's distribution."""
        return self.distribution.draw(periods, width, rng)

    def simulate(self, shocks: Matrix) -> tuple[Matrix, int]:
        """Return the residuals that unit-variance `shocks` cause, and the count of indefinite H."""
        residuals = np.empty_like(shocks)
        current = self.anchored()
        indefinite = 0
        for t, shock in enumerate(shocks):
            residuals[t], negative = self.colour(current.forecast(1)[0], shock)
            indefinite += negative
            current = current.advance(Observations(residuals[t : t + 1]))
        return residuals, indefinite

    def colour(self, h: Matrix, shock: Vector) -> tuple[Vector, bool]:
        """Return the residuals that a shock causes under H, and whether H is indefinite."""
        if self.distribution.spherical:
            return vech.colour(h, shock)
        u, indefinite = vech.colour(to_correlation(h), shock)
        return np.sqrt(np.diagonal(h)) * u, indefinite

    def anchored(self) -> Self:
        """Return the recursion with which to simulate one long path.

        A model whose simulated level could drift without end ties that level to its present one.
        """
        return self

    def branch(self, batch: Batch) -> Step:
        """Return the function that moves a batch of paths on from here by one period.

        This default moves the paths one by one, which is slow. Subclasses move them all at once.
        """
        states = [self] * batch.size

        def step(x: Matrix) -> Matrix:
            for path, residuals in enumerate(np.ascontiguousarray(x.T)):
                states[path] = states[path].advance(Observations(residuals[None]))
            return np.column_stack([batch.entries(each.forecast(1)[0]) for each in states])

        return step
