"""A fitted model among assets that come and go."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...common.fine import FineReturns
from ...common.universe import Presence, among, spread
from ...kernels.arrays import Cube, Flags, Indices, Matrix, Vector
from .batch import Batch, Step
from .borrowing import MEMORY, Peers
from .distributions import Elliptical
from .recursion import Labels, Recursion


@dataclass(frozen=True)
class ChangingUniverse(Recursion):
    """Runs a model's own recursion on the columns that were `fitted`, and lets the others borrow.

    An asset without a forecast has NaN in its row and column. `recent` holds the last rows of
    residuals, if any column needs them. `limits` are the model's min_history and max_gap.
    """

    inner: Recursion
    fitted: Indices
    peers: Peers
    presence: Presence
    limits: tuple[int, int]
    recent: Matrix

    @cached_property
    def distribution(self) -> Elliptical:
        return self.inner.distribution.widened(self.fitted, self._width)

    @property
    def forecastable(self) -> Flags:
        """Whether each asset has a forecast for the next period."""
        return self.presence.forecastable(*self.limits)

    def universe(self, residuals: Matrix) -> Flags:
        """Return the same for each of these rows, and for the period after them."""
        return self.presence.path(~np.isnan(residuals), *self.limits)

    @property
    def _width(self) -> int:
        return len(self.presence.returns)

    def with_new_assets(self, number: int) -> Self:
        """Return the recursion with more columns, which have had no return so far."""
        recent = np.pad(self.recent, ((0, 0), (0, number)), constant_values=np.nan)
        return replace(self, presence=self.presence.with_new_assets(number), recent=recent)

    def with_fine(self, fine: FineReturns | None) -> Self:
        return replace(self, inner=self.inner.with_fine(fine))

    def advance(self, residuals: Matrix, labels: Labels = None) -> Self:
        own, recent = residuals, self.recent
        if len(self.fitted) < self._width:
            own = residuals.take(self.fitted, axis=1)
            recent = np.concatenate([recent, residuals[-MEMORY:]])[-MEMORY:]
        presence = self.presence.after(~np.isnan(residuals))
        inner = self.inner.advance(own, labels)
        return type(self)(inner, self.fitted, self.peers, presence, self.limits, recent)

    def forecast(self, horizon: int) -> Cube:
        path, wanted = self.inner.forecast(horizon), self.forecastable
        if len(self.fitted) == self._width and wanted.all():
            return path
        new = np.setdiff1d(np.flatnonzero(wanted), self.fitted)
        if len(new):
            path = self.peers.extend(
                path, self.recent.take(self.fitted, 1), self.recent.take(new, 1)
            )
        path = spread(path, np.concatenate([self.fitted, new]), self._width, (1, 2))
        path[:, ~wanted] = path[:, :, ~wanted] = np.nan
        return path

    def path(self, residuals: Matrix, labels: Labels = None) -> tuple[Cube, Self]:
        if len(self.fitted) < self._width or not self.universe(residuals).all():
            return super().path(residuals, labels)
        covariances, inner = self.inner.path(residuals, labels)
        presence = self.presence.after(~np.isnan(residuals))
        return covariances, replace(self, inner=inner, presence=presence)

    def simulate(self, shocks: Matrix) -> tuple[Matrix, int]:
        """The assets that have a forecast now go on trading, and the others have NaN."""
        wanted = self.forecastable
        if wanted.sum() == wanted[self.fitted].sum():
            own, indefinite = self.inner.simulate(shocks.take(self.fitted, axis=1))
            return np.where(wanted, spread(own, self.fitted, self._width, [1]), np.nan), indefinite
        residuals, current, indefinite = np.full(shocks.shape, np.nan), self.anchored(), 0
        for t, shock in enumerate(shocks):
            h = among(current.forecast(1)[0], np.flatnonzero(wanted), (0, 1))
            residuals[t, wanted], negative = self.colour(h, shock[wanted])
            current, indefinite = current.advance(residuals[t : t + 1]), indefinite + negative
        return residuals, indefinite

    def anchored(self) -> Self:
        return replace(self, inner=self.inner.anchored())

    def branch(self, batch: Batch) -> Step:
        """The batch's assets must be among the fitted ones."""
        step = self.inner.branch(batch.among(self.fitted.searchsorted(batch.assets)))
        return lambda x: step(x[self.fitted])

    def spectral_radius(self) -> float:
        return self.inner.spectral_radius()

    def unconditional(self) -> Matrix:
        return spread(self.inner.unconditional(), self.fitted, self._width, (0, 1))

    def growth(self, shocks: Matrix) -> Vector:
        return self.inner.growth(shocks.take(self.fitted, axis=1))
