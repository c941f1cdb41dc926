"""Moving a model's correlations towards a steadier target, and choosing how far."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...common.observations import Observations
from ...common.universe import among, stretches
from ...kernels.arrays import Cube, Matrix, Vector
from ...kernels.simd.lanes import WIDTH
from ...kernels.symmetric.shifts import add_mixed_losses
from ..matrices.packing import to_correlation
from .batch import Batch, Step
from .diagonal_vech import DiagonalVech
from .recursion import Recursion

_INTENSITIES = np.linspace(0.0, 1.0, 101)
#: The held-out periods are thinned until scoring them takes about _BUDGET operations, but to no
#: fewer than _LEAST_PERIODS.
_BUDGET, _LEAST_PERIODS = 1e8, 32


def ledoit_wolf_intensity(u: Matrix) -> float:
    """Return the weight on the identity for the correlation of u (Ledoit and Wolf, 2004)."""
    v = u / np.sqrt(np.mean(u * u, axis=0))
    squares = float(np.square(v.T @ v / len(v)).sum())
    noise = (np.mean(np.square((v * v).sum(axis=1))) - squares) / len(v)
    return float(min(1.0, noise / (squares - v.shape[1])))


def shrunk_correlation(u: Matrix, products: Matrix | None = None) -> Matrix:
    """Return the correlation of u by quadratic-inverse shrinkage (Ledoit and Wolf, 2022).

    Each eigenvalue moves towards its neighbours, so large ones are hardly shrunk. The result is
    positive definite, also with more columns than rows. If u has gaps, `products` stands for u'u.
    """
    values, vectors = np.linalg.eigh(to_correlation(u.T @ u if products is None else products))
    width = len(values)
    rank = min(len(u) - 1, int((values > 1e-10 * values[-1]).sum()))
    ratio = width / (rank if rank < width else len(u) - 1)
    inverse, bandwidth = 1.0 / values[-rank:], (min(ratio, 1 / ratio) ** 2 / width) ** 0.35
    gaps = inverse[:, None] - inverse
    weights = inverse[:, None] / (gaps**2 + (bandwidth * inverse[:, None]) ** 2)
    pull, density = (weights * gaps).mean(axis=0), bandwidth * (inverse @ weights) / rank
    if rank == width:
        shrunk = 1.0 / (inverse * ((1.0 - ratio + ratio * pull) ** 2 + (ratio * density) ** 2))
    else:
        unseen = np.full(width - rank, 1.0 / ((ratio - 1.0) * inverse.mean()))
        shrunk = np.concatenate([unseen, 1.0 / (inverse * (pull**2 + density**2))])
    factor = vectors * np.sqrt(shrunk)
    return to_correlation(factor @ factor.T)


def best_intensity(inner: DiagonalVech, target: Matrix, residuals: Matrix) -> float:
    """Return the weight on the target that has the lowest QLIKE over held-out `residuals`.

    The residuals are those of the periods that follow `inner`'s state. A period's loss covers the
    assets that have a return. It is computed in a basis in which the target is the identity and the
    model's correlation is tridiagonal, so that trying every weight costs little more than one.
    """
    rows, width = residuals.shape
    step = math.ceil(rows / max(_BUDGET / (width + 30) ** 3, _LEAST_PERIODS))
    weights = np.resize(_INTENSITIES, (math.ceil(len(_INTENSITIES) / WIDTH), WIDTH))
    losses = np.zeros(weights.shape)
    parts = [
        (range(0, rows, step)[turns], assets)
        for turns, assets in stretches(~np.isnan(residuals[::step]))
    ]
    states = inner.walk(Observations(residuals), [t for periods, _ in parts for t in periods])
    for periods, assets in parts:
        whitener = np.linalg.inv(np.linalg.cholesky(among(target, assets, (0, 1))))
        for x in residuals[periods].take(assets, axis=1):
            h = next(states).h
            if len(assets) < width:
                h = among(h, assets, (0, 1))
            add_mixed_losses(h, x, whitener, weights, losses)
    return float(weights.flat[losses.argmin()])


@dataclass(frozen=True)
class Shrunk(Recursion):
    """A recursion whose correlations are mixed with a `target`, which has the weight `intensity`.

    The variances are those of the `inner` recursion.
    """

    inner: DiagonalVech
    target: Matrix
    intensity: float

    STATE = ("inner",)

    def _towards(self, h: Matrix) -> Matrix:
        """Return the target as a covariance with h's variances."""
        root = np.sqrt(np.diagonal(h))
        return np.asarray(self.target * np.outer(root, root))

    def _mixed(self, h: Matrix) -> Matrix:
        return (1.0 - self.intensity) * h + self.intensity * self._towards(h)

    def advance(self, rows: Observations) -> Self:
        return replace(self, inner=self.inner.advance(rows))

    def forecast(self, horizon: int) -> Cube:
        """Return E[H] for each of the next `horizon` periods.

        Beyond one step, the mean of a product of two volatilities is approximated by the product of
        their forecasts.
        """
        inner, h = self.inner, self.inner.h
        path = np.empty((horizon, *h.shape))
        path[0] = self._mixed(h)
        for k in range(1, horizon):
            h = inner.expected(h, path[k - 1])
            path[k] = self._mixed(h)
        return path

    def branch(self, batch: Batch) -> Step:
        inner, target = self.inner.branch(batch), batch.copies(batch.entries(self.target))

        def step(x: Matrix) -> Matrix:
            h = inner(x)
            towards = batch.with_variances(target, self.intensity * h[batch.diagonal])
            return np.asarray(np.add(towards, (1.0 - self.intensity) * h, out=towards))

        return step

    def spectral_radius(self) -> float:
        return self.inner.spectral_radius()

    def unconditional(self) -> Matrix:
        return self._mixed(self.inner.settled(self._mixed))

    def growth(self, shocks: Matrix) -> Vector:
        return self.inner.growth(shocks)
