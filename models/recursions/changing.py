"""A fitted model among assets that come and go."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...common.observations import Observations
from ...common.universe import Presence, among, has_forecast, spread
from ...kernels.arrays import Cube, Flags, Indices, Matrix, Vector
from .batch import Batch, Step
from .borrowing import MEMORY, Peers
from .distributions import Elliptical
from .recursion import Recursion


@dataclass(frozen=True)
class ChangingUniverse(Recursion):
    """Runs a model's own recursion on the columns that were `fitted`, and lets the others borrow.

    An asset without a forecast has NaN in its row and column. If any column is not fitted, `recent`
    holds the last rows of residuals, on which it is regressed. `limits` are the model's
    min_history and max_gap.
    """

    inner: Recursion
    fitted: Indices
    peers: Peers
    presence: Presence
    limits: tuple[int, int]
    recent: Matrix

    STATE = ("inner", "presence", "recent")

    @cached_property
    def distribution(self) -> Elliptical:
        return self.inner.distribution.widened(self.fitted, self._width)

    @property
    def forecastable(self) -> Flags:
        """Whether each asset has a forecast for the next period."""
        return self.presence.forecastable(*self.limits)

    def universe(self, residuals: Matrix) -> Flags:
        """Tell which assets have a forecast in each of these rows, and in the period after them."""
        return self.presence.path(~np.isnan(residuals), *self.limits)

    @property
    def _width(self) -> int:
        return len(self.presence.returns)

    def with_new_assets(self, number: int) -> Self:
        """Return the recursion with more columns, which have had no return so far."""
        recent = np.pad(self.recent, ((0, 0), (0, number)), constant_values=np.nan)
        return replace(self, presence=self.presence.with_new_assets(number), recent=recent)

    def advance(self, rows: Observations) -> Self:
        presence = self.presence.after(~np.isnan(rows.returns))
        recent = self.recent
        if len(self.fitted) < self._width:
            recent = np.concatenate([recent, rows.returns[-MEMORY:]])[-MEMORY:]
            rows = rows.of_assets(self.fitted)
        inner = self.inner.advance(rows)
        return type(self)(inner, self.fitted, self.peers, presence, self.limits, recent)

    def forecast(self, horizon: int) -> Cube:
        path = self.inner.forecast(horizon)
        wanted = self.forecastable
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

    def path(self, rows: Observations) -> Cube:
        complete = len(self.fitted) == self._width and self.universe(rows.returns).all()
        return self.inner.path(rows) if complete else super().path(rows)

    def simulate(self, shocks: Matrix) -> tuple[Matrix, int]:
        """Simulate as if the assets that have a forecast go on trading. The others get NaN."""
        wanted = self.forecastable
        if wanted.sum() > wanted[self.fitted].sum():  # some of them borrow
            return super().simulate(shocks)
        own, indefinite = self.inner.simulate(shocks.take(self.fitted, axis=1))
        return np.where(wanted, spread(own, self.fitted, self._width, [1]), np.nan), indefinite

    def colour(self, h: Matrix, shock: Vector) -> tuple[Vector, bool]:
        live = np.flatnonzero(has_forecast(h))
        residuals, indefinite = super().colour(among(h, live, (0, 1)), shock[live])
        return spread(residuals, live, self._width, [0]), indefinite

    def anchored(self) -> Self:
        return replace(self, inner=self.inner.anchored())

    def branch(self, batch: Batch) -> Step:
        """Return the step of a batch of paths, whose assets must be among the fitted ones."""
        step = self.inner.branch(batch.among(self.fitted.searchsorted(batch.assets)))
        return lambda x: step(x[self.fitted])

    def spectral_radius(self) -> float:
        return self.inner.spectral_radius()

    def unconditional(self) -> Matrix:
        return spread(self.inner.unconditional(), self.fitted, self._width, (0, 1))

    def growth(self, shocks: Matrix) -> Vector:
        return self.inner.growth(shocks.take(self.fitted, axis=1))
