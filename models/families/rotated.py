"""What the models of the form H = S V diag(lambda) V' S share.

S holds the series' root mean squares, which makes the models indifferent to units. V is constant,
and the variances lambda of the components y = V^-1 S^-1 x are GARCH.
"""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ...common.errors import InputError
from ...common.observations import Observations
from ...kernels.arrays import Cube, Matrix, Vector
from ..diagnostics.correlations import why_singular
from ..estimation.estimate import Estimate, Variable
from ..estimation.sample import Sample
from ..matrices.packing import to_correlation
from ..mle.margins import margin_units
from ..mle.parametrisations import rotation_from_angles
from ..mle.space import Block, Params
from ..mle.variances import Variances
from ..recursions.batch import Batch, Step
from ..recursions.recursion import Recursion
from .parametric import Parametric


@dataclass(frozen=True)
class Rotated(Recursion):
    """The filter of the components' variances.

    The residuals are `loadings` times the components, and the components are `inverse` times the
    residuals.
    """

    variances: Variances
    loadings: Matrix
    inverse: Matrix

    STATE = ("variances",)

    def advance(self, rows: Observations) -> Self:
        _, later = self.variances.advance(rows.returns @ self.inverse.T)
        return replace(self, variances=later)

    def _covariances(self, variances: Matrix) -> Cube:
        roots = self.loadings * np.sqrt(variances)[:, None, :]
        return np.array([root @ root.T for root in roots])

    def forecast(self, horizon: int) -> Cube:
        return self._covariances(self.variances.forecast(horizon))

    def branch(self, batch: Batch) -> Step:
        components, (i, j) = self.variances.branch(batch.size), batch.columns
        weights = self.loadings[i] * self.loadings[j]
        return lambda x: weights @ components(self.inverse @ x)[1]

    def spectral_radius(self) -> float:
        return self.variances.spectral_radius()

    def unconditional(self) -> Matrix:
        return np.asarray(self._covariances(self.variances.unconditional()[None])[0])

    def growth(self, shocks: Matrix) -> Vector:
        return self.variances.growth(shocks)


def principal_components(sample: Sample) -> tuple[Vector, Matrix]:
    """Return the eigenvalues and eigenvectors of the residuals' correlation, the largest first."""
    values, vectors = np.linalg.eigh(to_correlation(sample.moment))
    return values[::-1], with_positive_peaks(vectors)[:, ::-1]


def with_positive_peaks(vectors: Matrix) -> Matrix:
    """Return the columns signed so that the largest entry of each is positive."""
    largest = vectors[np.abs(vectors + 1e-9).argmax(axis=0), range(len(vectors))]
    return np.asarray(vectors * np.sign(largest))


def rotation_block(vectors: Matrix) -> Block:
    """Return the parameter V, searched as the angles of plane rotations away from `vectors`."""

    def decode(angles: Vector) -> tuple[Matrix, Callable[[Any], Vector]]:
        if not angles.any() and len(vectors) > 40:
            return vectors, np.asarray  # spares a large model its many thousand rotations
        turn, pullback = rotation_from_angles(angles)
        return vectors @ turn, lambda by: pullback(vectors.T @ by)

    return Block("V", np.zeros(len(vectors) * (len(vectors) - 1) // 2), decode=decode)


@dataclass(frozen=True, kw_only=True)
class RotatedModel(Parametric):
    """The base of the models whose residuals are a constant matrix V times GARCH components."""

    least_assets: ClassVar[int] = 2

    #: Whether V and the variances share a likelihood, which the mean can then join.
    one_likelihood: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.joint_mean and not self.one_likelihood:
            raise InputError(
                f"{type(self).__name__} finds its components after the mean, so it cannot fit that "
                "jointly. Leave out joint_mean, or use LambdaGARCH."
            )

    @property
    def mixed(self) -> tuple[str, ...]:
        """The names of the parameters that are matrices, through which components interact."""
        return ()

    @property
    def covariance_variables(self) -> Mapping[str, Variable]:
        dims = ("component_i", "component_j") if self.mixed else ("component",)
        return {
            "omega": Variable(("component",), "intercept of each component's variance"),
            "alpha": Variable(dims, "weight on the last squared component"),
            "beta": Variable(dims, "weight on the last variance"),
            "V": Variable(("asset", "component"), "loadings, for series of unit mean square"),
        }

    def coordinates(self, assets: Sequence[Hashable]) -> Mapping[str, Sequence[str]]:
        dims = ["component", "component_i", "component_j"] if self.mixed else ["component"]
        numbers = tuple(str(k + 1) for k in range(len(assets)))
        return {**super().coordinates(assets), **dict.fromkeys(dims, numbers)}

    def check(self, sample: Sample) -> None:
        super().check(sample)
        if principal_components(sample)[0][-1] < 1e-10:
            raise InputError(why_singular(sample))

    def series(self, sample: Sample) -> Matrix:
        values, vectors = principal_components(sample)
        return np.asarray((vectors / np.sqrt(values)).T @ sample.unit_series)

    @property
    def fixable_alone(self) -> Collection[str]:
        return [name for name in self.parameters if name != "V"]

    def check_values(self, values: Params) -> None:
        super().check_values(values)
        if "V" in values and np.linalg.matrix_rank(values["V"]) < len(values["V"]):
            raise InputError("V is singular, so it gives no components. Give an invertible one.")

    def levels(self, sample: Sample) -> Vector:
        """Return the variances from which the components start."""
        return principal_components(sample)[0]

    def at_unit_scale(self, values: Params, sample: Sample) -> Params:
        return margin_units(values, 1.0 / np.sqrt(self.levels(sample)))

    def report(self, params: Params, sample: Sample) -> Params:
        return {**margin_units(params, np.sqrt(self.levels(sample))), "V": params["V"]}

    def recursion(self, estimate: Estimate, sample: Sample) -> Rotated:
        sample = sample.least_squares  # V refers to the scale of the least-squares residuals
        first = Variances.at_start(estimate.values, self.levels(sample))
        vectors = estimate.values["V"]
        inverse = np.linalg.inv(vectors) / sample.scale
        return Rotated(first, sample.scale[:, None] * vectors, inverse)
