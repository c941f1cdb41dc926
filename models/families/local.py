"""The correlations of Tsay and TseTsui, which follow those of the last few periods.

    R[t+1] = (1 - W1 - W2) * Rbar + W1 * psi[t] + W2 * R[t]

Rbar is the long-run correlation, and psi the correlation of the last few standardised residuals.
With scalar thetas, W1 is theta1 and W2 is theta2. With a theta for each asset, each W is the outer
product theta theta'. Until there are enough periods for psi, R is Rbar.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ...common.errors import InputError, require_count
from ...kernels.arrays import Cube, Matrix, Vector
from ...kernels.mle.local_correlation import local_correlations, local_correlations_back
from ..estimation.estimate import Variable
from ..estimation.imputer import Imputer
from ..matrices.packing import pack, to_correlation, unpack, unpack_gradient
from ..mle.margins import CAP
from ..mle.pieces import LinearPath, barrier, joint_density
from ..mle.space import Block, Params, Restriction
from ..recursions.batch import Batch, Step
from .correlated import Correlation, CorrelationModel, pair_weights, require_reverting

THETA_BLOCKS = (Block("theta1", 0.01, 0.0), Block("theta2", 0.97, 0.0))
THETA_CAP = Restriction({"theta1": 1.0, "theta2": 1.0}, CAP)
THETA_STARTS = ({"theta1": 0.04, "theta2": 0.85}, {"theta1": 0.05, "theta2": 0.3})


def _weight(theta: Any) -> Any:
    return pack(pair_weights(theta)) if np.ndim(theta) else theta


def _path(params: Params, psi: Matrix, first: Vector) -> tuple[LinearPath, Vector]:
    new, old = _weight(params["theta1"]), _weight(params["theta2"])
    intercept = (1.0 - new - old) * pack(params["R"])
    return LinearPath(intercept, {"psi": (new, psi)}, old, first), intercept


def local_likelihood(
    params: Params, u: Matrix, length: int, centred: bool, gradient: bool
) -> tuple[Vector, dict[str, Any], Callable[[], Matrix]]:
    """Return the likelihood of the standardised residuals u, after their first `length` periods.

    The results are each period's loss, the gradients with respect to the parameters, and a function
    that computes the gradient with respect to u.
    """
    target = pack(params["R"])
    recursion, intercept = _path(params, local_correlations(u, length, centred), target)
    density = joint_density(recursion.path[1:-1], u[length:], params.get("nu", math.inf), gradient)
    loaded = np.ndim(params["theta1"]) > 0
    wall, by_intercept = barrier(unpack(intercept), params) if loaded else (0.0, 0.0)
    losses = density.losses + wall / len(density.losses)
    if not gradient:
        return losses, {}, lambda: u

    adjoint = np.vstack([np.zeros(len(target)), density.by_h])
    by, gradients = recursion.pullback(adjoint), {"nu": density.by_nu}
    by_level = (by["c"] + by_intercept) * target
    for name, own in {"theta1": by["psi"], "theta2": by["b"]}.items():
        if np.ndim(params[name]):
            gradients[name] = 2.0 * unpack_gradient(own - by_level) @ params[name]
        else:
            gradients[name] = own - by_level.sum()

    def by_u() -> Matrix:
        total = local_correlations_back(u, length, centred, adjoint[1:] * _weight(params["theta1"]))
        total[length:] += density.by_x
        return total

    return losses, gradients, by_u


@dataclass(frozen=True)
class Local(Correlation):
    """The filter of R. It holds the next period's R, packed, and the u of the `recent` periods."""

    values: Params
    target: Matrix
    length: int
    centred: bool
    packed: Vector
    recent: Matrix

    STATE = ("packed", "recent")

    def advance(self, u: Matrix) -> Self:
        rows = np.concatenate([self.recent[1 - self.length :], u])
        psi = local_correlations(rows, self.length, self.centred)
        recent = np.concatenate([self.recent, u])[-self.length :]
        return replace(self, packed=_path(self.values, psi, self.packed)[0].path[-1], recent=recent)

    def forecast(self, horizon: int) -> Cube:
        """Return the coming correlations, with each future psi made from expected products."""
        path, share = [self.packed], self.centred / self.length
        for ahead in range(1, horizon):
            known = self.recent[max(len(self.recent) + ahead - self.length, 0) :]
            coming, total = unpack(np.sum(path[-self.length :], axis=0)), known.sum(axis=0)
            sums = known.T @ known + coming - share * (np.outer(total, total) + coming)
            psi = pack(to_correlation(sums))
            path.append(_path(self.values, psi[None], path[-1])[0].path[-1])
        return unpack(np.array(path))

    def branch(self, batch: Batch) -> Step:
        """Return the step of a batch of paths, which gets psi from each path's running sums."""
        window = deque(row[:, None] for row in self.recent)
        products = batch.copies(batch.entries(self.recent.T @ self.recent))
        sums = batch.copies(self.recent.sum(axis=0))
        r, target = (batch.entries(each)[:, None] for each in (unpack(self.packed), self.target))
        new, old = (
            batch.entries(np.outer(theta, theta))[:, None] if np.ndim(theta) else theta
            for theta in (self.values["theta1"], self.values["theta2"])
        )
        i, j = batch.columns

        def step(u: Matrix) -> Matrix:
            nonlocal r
            window.append(u)
            gone = window.popleft()
            products[:] += u[i] * u[j] - gone[i] * gone[j]
            sums[:] += u - gone
            centred = products - self.centred / self.length * sums[i] * sums[j]
            psi = batch.with_variances(centred, np.ones(1))
            r = (1.0 - new - old) * target + new * psi + old * r
            return np.asarray(r)

        return step


class LocalModel(CorrelationModel):
    """A model whose correlation follows psi. Its option `length` is the periods in psi."""

    length: int | None
    #: Whether psi is taken around its rows' own mean, or else around zero.
    centred_psi: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.length is not None:
            require_count("length", self.length, least=3)

    def psi_length(self, assets: int) -> int:
        """Return the number of periods in psi, by default the number of assets plus two."""
        if self.length is not None and self.length <= assets:
            raise InputError(
                f"length is {self.length}, but psi needs more rows than the {assets} assets."
            )
        return self.length or assets + 2

    def needed_rows(self, assets: int) -> int:
        return self.least_rows + self.psi_length(assets)

    def theta_variables(self, dims: tuple[str, ...]) -> dict[str, Variable]:
        meanings = {"theta1": "weight on psi", "theta2": "weight on the last R"}
        return {name: Variable(dims, meaning) for name, meaning in meanings.items()}

    def check_values(self, values: Params) -> None:
        super().check_values(values)
        require_reverting(values, "theta1", "theta2")

    def correlation(self, values: Params, imputer: Imputer) -> Local:
        target = values["R"]
        length = self.psi_length(len(target))
        recent = np.empty((0, len(target)))
        return Local(values, target, length, self.centred_psi, pack(target), recent)
