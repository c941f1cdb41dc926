"""The distribution of a model's shocks: its draws, and the density of residuals under it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from ...common.universe import spread
from ...kernels import gaussian
from ...kernels.arrays import Cube, Indices, Matrix, Vector
from ..matrices.packing import matrix_power, to_correlation
from ..mle import skewed_t
from ..mle.pieces import losses_from

#: The Gaussian scores at which the margins' quantiles are computed. Others are interpolated.
_SCORES = np.linspace(-7.0, 7.0, 1401)
_CALIBRATION_VALUES = 2**20


@dataclass(frozen=True)
class Elliptical:
    """Student's t with nu degrees of freedom, or Gaussian if those are infinite."""

    nu: float = math.inf

    #: Whether the shocks look the same after any rotation, so that any square root of H may scale
    #: them.
    spherical: ClassVar[bool] = True

    @property
    def fewest_degrees(self) -> float:
        """The lowest degrees of freedom of any part of the distribution: its heaviest tail."""
        return self.nu

    @property
    def falls(self) -> Any:
        """The share of each asset's variance that lies below zero."""
        return 0.5

    def widened(self, own: Indices, width: int) -> Self:
        """Return the distribution for `width` assets, with its own at the positions `own`."""
        return self

    def draw(self, periods: int, width: int, rng: np.random.Generator) -> Matrix:
        """Return shocks with unit covariance."""
        shocks = rng.standard_normal((periods, width))
        if math.isfinite(self.nu):
            shocks *= np.sqrt((self.nu - 2.0) / rng.chisquare(self.nu, (periods, 1)))
        return shocks

    def losses(self, covariances: Cube, x: Matrix, assets: Indices) -> Vector:
        """Return minus the log density of each row of these assets' residuals."""
        logs, solved = gaussian.solve(covariances, x[:, :, None])
        forms = (x * solved[:, :, 0]).sum(axis=1)
        return np.asarray(losses_from(logs, forms, x.shape[1], self.nu)[0])


@dataclass(frozen=True, eq=False, kw_only=True)
class Copula(Elliptical):
    """Each asset has a skewed t of its own, and the elliptical distribution only joins them.

    `usual` is the model's long-run correlation matrix. A draw has a unit covariance, and gets those
    skewed margins when it is multiplied by the symmetric square root of `usual`.
    """

    margin_nu: Vector
    margin_skew: Vector
    usual: Matrix

    spherical: ClassVar[bool] = False

    @property
    def fewest_degrees(self) -> float:
        return min(self.nu, float(self.margin_nu.min()))

    @property
    def falls(self) -> Any:
        return skewed_t.falls_share(self.margin_nu, self.margin_skew)

    def widened(self, own: Indices, width: int) -> Self:
        """Return the distribution for `width` assets. The added ones get the median nu and skew."""
        if width == len(own):
            return self
        nu, skew = (
            np.nan_to_num(spread(shape, own, width, [0]), nan=np.median(shape))
            for shape in (self.margin_nu, self.margin_skew)
        )
        usual = np.eye(width)
        usual[np.ix_(own, own)] = self.usual
        return replace(self, margin_nu=nu, margin_skew=skew, usual=usual)

    def _joint_quantile(self, p: Any) -> Any:
        if math.isinf(self.nu):
            return ndtri(p)
        return stdtrit(self.nu, p) * math.sqrt(1.0 - 2.0 / self.nu)

    @cached_property
    def _table(self) -> tuple[Matrix, Vector, Matrix]:
        """What `_with_margins` needs to map a draw onto the margins.

        That is the square root of `usual`, a grid of quantiles of the joining distribution, and
        each margin's quantiles at the same probabilities.
        """
        side, p = np.where(_SCORES < 0.0, 1.0, -1.0), ndtr(-np.abs(_SCORES))
        own = skewed_t.quantile(p, self.margin_nu[:, None], side * self.margin_skew[:, None])
        return matrix_power(self.usual, 0.5), side * self._joint_quantile(p), side * own

    def _with_margins(self, periods: int, rng: np.random.Generator) -> Matrix:
        root, joint, own = self._table
        joined = root @ super().draw(periods, len(root), rng).T
        return np.array([*map(lambda w, values: np.interp(w, joint, values), joined, own)]).T

    @cached_property
    def _whitener(self) -> Matrix:
        """The matrix that decorrelates the draws of `_with_margins`.

        It is found by simulation, because the margins lower the correlations a little, by an amount
        that has no closed form.
        """
        width = len(self.usual)
        rows = max(_CALIBRATION_VALUES // width, 50 * width) if width > 1 else 2
        v = self._with_margins(rows, np.random.default_rng(0))
        return matrix_power(to_correlation(v.T @ v), -0.5)

    def draw(self, periods: int, width: int, rng: np.random.Generator) -> Matrix:
        return self._with_margins(periods, rng) @ self._whitener

    def losses(self, covariances: Cube, x: Matrix, assets: Indices) -> Vector:
        """Return minus the log density of each row, taking H's correlation as the copula's."""
        h = np.diagonal(covariances, 0, 1, 2)
        shape = self.margin_nu[assets], self.margin_skew[assets]
        sd = np.sqrt(h)
        side, p = skewed_t.nearer_tail(x / sd, *shape)
        w = -side * self._joint_quantile(np.maximum(p, 1e-300))
        together = super().losses(covariances / (sd[:, :, None] * sd[:, None, :]), w, assets)
        apart = losses_from(0.0, w * w, 1, self.nu)[0].sum(axis=1)
        return np.asarray(skewed_t.skewed_density(h, x, *shape)[0].losses + together - apart)
