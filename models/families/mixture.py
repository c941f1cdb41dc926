"""A weighted mean of forecasts, with the weights that would have had the lowest QLIKE so far.

Each period's QLIKE is expanded to second order around equal weights. A period's gradient and
Hessian can then be computed without knowing any other period, and minimising their sum is a small
quadratic program.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...common.errors import FlexmError
from ...common.observations import Observations
from ...common.universe import has_forecast, stretches
from ...kernels import gaussian
from ...kernels.arrays import Cube, Matrix, Vector
from ...kernels.quadratic_program import FAR, Constraints
from ..combination import Combination, Series
from ..estimation.estimate import Estimate, Variable
from ..recursions.batch import Batch, Step
from ..recursions.recursion import Recursion


def loss_terms(members: Sequence[Cube], residuals: Matrix) -> tuple[Matrix, Cube]:
    """Return each period's gradient of QLIKE with respect to the weights, and its expected Hessian.

    Both are zero in a period where the members' plain mean is not positive definite, or where a
    residual is beyond `gaussian.ABSURD` standard deviations.
    """
    stack, count = np.stack(members, axis=1), len(members)
    mix = stack.mean(axis=1)
    absurd = np.square(residuals) > gaussian.ABSURD**2 * np.diagonal(mix, axis1=1, axis2=2)
    usable = np.isfinite(gaussian.log_determinants(mix)) & ~absurd.any(axis=1)
    inverse, stack = np.linalg.inv(mix[usable]), stack[usable]
    ratios, y = inverse[:, None] @ stack, inverse @ residuals[usable, :, None]
    slope, curvature = np.zeros((len(mix), count)), np.zeros((len(mix), count, count))
    forms = (y.transpose(0, 2, 1)[:, None] @ stack @ y[:, None])[:, :, 0, 0]
    slope[usable] = np.trace(ratios, axis1=2, axis2=3) - forms
    curvature[usable] = np.einsum("tkij,tlji->tkl", ratios, ratios)
    return slope, curvature


def blend_weights(slope: Vector, curvature: Matrix, periods: int, prior: float) -> Vector:
    """Return the weights, given QLIKE's gradient and Hessian summed over a number of `periods`.

    Equal weights count as the evidence of `prior` further periods.
    """
    equal = np.full(len(slope), 1.0 / len(slope))
    if not periods or not curvature.any():
        return equal
    quadratic = (1.0 + prior / periods) * 0.5 * (curvature + curvature.T)
    quadratic += 1e-9 * np.trace(quadratic) * np.eye(len(equal))  # copies share their weight
    return _least_on_simplex(quadratic, slope - quadratic @ equal)


def _least_on_simplex(quadratic: Matrix, linear: Vector) -> Vector:
    """Return the w that minimises w'Qw / 2 + l'w, with no negative entry and a sum of one."""
    n = len(linear)
    lower, upper = np.append(np.zeros(n), 1.0), np.append(np.full(n, FAR), 1.0)
    weights = Constraints.of(np.ones((1, n)), lower, upper).minimise(quadratic, linear)
    if weights is None:
        raise FlexmError("The blend's weights could not be solved. Drop one of its members.")
    return np.asarray(weights / weights.sum())


class WeightedMean(Combination):
    """A blend's rule for learning weights from its members' forecasts, and for applying them."""

    def __init__(self, names: Sequence[str], prior: float) -> None:
        self.names = names
        self._prior = prior
        self.variables = {"weights": Variable(("member",), "weight on each member's forecast")}
        self.evidence_variables = {
            "slope": Variable(("member",), "gradient of QLIKE in the weights, at equal ones"),
            "curvature": Variable(("member", "member_j"), "its expected Hessian"),
        }

    @property
    def coordinates(self) -> Mapping[str, Sequence[str]]:
        return dict.fromkeys(("member", "member_j"), tuple(self.names))

    def evidence(
        self, covariances: Sequence[Cube], means: Sequence[Matrix], returns: Matrix
    ) -> Series:
        residuals, count = returns - np.mean(means, axis=0), len(covariances)
        slope, curvature = np.zeros((len(returns), count)), np.zeros((len(returns), count, count))
        scored = np.all([~np.isnan(residuals), *map(has_forecast, covariances)], axis=0)
        for part in stretches(scored):
            members = [part.of(each) for each in covariances]
            slope[part.rows], curvature[part.rows] = loss_terms(members, part.of(residuals))
        return {"slope": slope, "curvature": curvature}

    def learn(self, past: Series) -> Estimate:
        slope, curvature, periods = past["slope"], past["curvature"], len(past["slope"])
        weights = blend_weights(slope.sum(axis=0), curvature.sum(axis=0), periods, self._prior)
        if periods and not curvature.any():
            note = (
                "The members' mean forecast was singular in every period, so the weights stay "
                "equal. Add a member with shrinkage."
            )
            return Estimate({"weights": weights}, notes=(note,))
        return Estimate({"weights": weights})

    def mix(self, estimates: Series, forecasts: Sequence[np.ndarray]) -> np.ndarray:
        total = np.zeros(forecasts[0].shape)
        for weight, forecast in zip(estimates["weights"].T, forecasts, strict=True):
            total += np.einsum("t,t...->t...", weight, forecast)
        return total

    def recursion(self, values: Mapping[str, Any], members: Sequence[Recursion]) -> "Mixture":
        return Mixture(members, values["weights"])


@dataclass(frozen=True)
class Mixture(Recursion):
    """Each member follows its own recursion, and H is their weighted mean."""

    members: Sequence[Recursion]
    weights: Vector

    STATE = ("members",)

    def advance(self, rows: Observations) -> Self:
        return replace(self, members=[each.advance(rows) for each in self.members])

    def forecast(self, horizon: int) -> Cube:
        return np.asarray(sum(weight * each.forecast(horizon) for weight, each in self._weighted))

    def anchored(self) -> Self:
        return replace(self, members=[each.anchored() for each in self.members])

    def branch(self, batch: Batch) -> Step:
        steps = [(weight, each.branch(batch)) for weight, each in self._weighted]
        return lambda x: np.asarray(sum(weight * step(x) for weight, step in steps))

    def spectral_radius(self) -> float:
        return max(each.spectral_radius() for _, each in self._weighted)

    def unconditional(self) -> Matrix:
        return np.asarray(sum(weight * each.unconditional() for weight, each in self._weighted))

    @property
    def _weighted(self) -> list[tuple[float, Recursion]]:
        """The members that have a weight."""
        return [pair for pair in zip(self.weights, self.members, strict=True) if pair[0] > 0]
