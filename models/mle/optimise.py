"""The search for a likelihood's maximum, by SLSQP in coordinates where its Hessian is near I.

SLSQP starts from a unit Hessian. The outer product of the periods' scores estimates the true one,
so whitening the coordinates by it saves most of the iterations, and makes the search indifferent to
scale. A search that was slow is repeated from its end, whitened by the Hessian there, until it
stops gaining.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ...common.errors import FlexmError, InputError
from ...kernels.arrays import Matrix, Vector
from .pieces import BARRIER
from .space import Objective, Params, Space, Step, null_space

_TOLERANCE = 1e-9  # in log-likelihood
_SETTLED = 1e-3  # a fresh round that gains less than this confirms the optimum
_ROUNDS = 25
_DIFFERENCE = 1e-7


class _Search:
    """A search from one start, which keeps the best feasible point that it has evaluated."""

    def __init__(self, objective: Objective, space: Space, given: Params, start: Vector) -> None:
        self.objective, self.space, self.given = objective, space, given
        self.free = null_space(space.ties)
        self.x = _feasible(space, self.free, start)
        self.losses = self.losses_at(self.x)
        self.loss = float(np.nan_to_num(self.losses.sum(), nan=np.inf, posinf=np.inf))
        self.converged = False

    def losses_at(self, x: Vector) -> Vector:
        return self.objective({**self.given, **self.space.decode(x)[0]}, False)[0]

    def gradient_at(self, x: Vector) -> Vector:
        params, pullback = self.space.decode(x)
        return pullback(self.objective({**self.given, **params}, True)[1])

    def run(self) -> None:
        self.converged = not self.free.size  # every number is fixed
        for attempt in range(_ROUNDS if self.free.size else 0):
            before = self.loss
            basis, gradient = self._by_hessian() if attempt else self._by_scores()
            succeeded, iterations = self._round(basis, gradient)
            quick = succeeded and iterations <= 12 + 2 * self.space.size
            if quick or (attempt and before - self.loss < _SETTLED):
                self.converged = succeeded or self._gradient_vanishes(basis)
                if self.converged or before - self.loss < _TOLERANCE:
                    return

    def _by_scores(self) -> tuple[Matrix, Vector]:
        """Return a basis that whitens the outer product of the scores, and the gradient at x."""
        scores = np.array([self.losses_at(self.x + _DIFFERENCE * d) for d in self.free.T])
        scores = (scores - self.losses) / _DIFFERENCE
        if not np.isfinite(gradient := self.free @ scores.sum(axis=1)).all():
            scores, gradient = _finite(scores), self.gradient_at(self.x)
        return self._whitening(scores @ scores.T), gradient

    def _by_hessian(self) -> tuple[Matrix, Vector]:
        gradients = np.array([self.gradient_at(self.x + _DIFFERENCE * d) for d in self.free.T])
        gradient = self.gradient_at(self.x)
        hessian = _finite((gradients - gradient) / _DIFFERENCE) @ self.free
        values, vectors = np.linalg.eigh(0.5 * (hessian + hessian.T))
        return self._whitening(vectors * np.abs(values) @ vectors.T), gradient

    def _whitening(self, curvature: Matrix) -> Matrix:
        # The ridge keeps the first step short along directions that the data does not pin down.
        ridge = np.diag(1e-8 * np.diagonal(curvature) + 10.0)
        return np.asarray(self.free @ np.linalg.inv(np.linalg.cholesky(curvature + ridge)).T)

    def _round(self, basis: Matrix, first_gradient: Vector) -> tuple[bool, int]:
        space, origin, level = self.space, self.x, self.loss

        def loss(z: Vector) -> tuple[float, Vector]:
            if not z.any():
                return 0.0, basis.T @ first_gradient
            x = np.clip(origin + basis @ z, space.lower, space.upper)
            params, pullback = space.decode(x)
            losses, gradients = self.objective({**self.given, **params}, True)
            total = float(losses.sum())
            if not np.isfinite(total):
                return 1e8, np.zeros(len(z))
            gradient = pullback(gradients)
            if total <= self.loss and (space.rows @ x <= space.limits + 1e-9).all():
                self.x, self.loss, self.losses = x, total, losses
            return total - level, basis.T @ gradient

        slack = np.maximum(space.limits - space.rows @ origin, 0)
        result = minimize(  # type: ignore[call-overload]
            loss,
            np.zeros(basis.shape[1]),
            jac=True,
            method="SLSQP",
            constraints=_walls(space.rows @ basis, slack),
            options={"ftol": max(_TOLERANCE, 1e-12 * abs(level)), "maxiter": 60 + 3 * space.size},
        )
        return bool(result.success and result.fun < self.loss - level + 1e-6), int(result.nit)

    def _gradient_vanishes(self, basis: Matrix) -> bool:
        """Tell whether a Newton step within the active bounds would gain almost nothing."""
        within = null_space(self.space.active(self.x) @ basis)
        along = within.T @ basis.T @ self.gradient_at(self.x)
        return bool(along @ along < 20 * _SETTLED)


def _finite(values: Matrix) -> Matrix:
    return np.where(np.isfinite(values), values, 0.0)


def _walls(rows: Matrix, slack: Vector) -> list[dict[str, Any]]:
    """Return the constraints rows @ z <= slack in SLSQP's form, leaving out rows of zeros."""
    lengths = np.linalg.norm(rows, axis=1)
    kept = lengths > 1e-12
    rows, slack = rows[kept] / lengths[kept, None], slack[kept] / lengths[kept]
    wall = {"type": "ineq", "fun": lambda z: slack - rows @ z, "jac": lambda z: -rows}
    return [wall] if len(rows) else []


def _feasible(space: Space, free: Matrix, start: Vector) -> Vector:
    """Return the point nearest to `start` that satisfies the restrictions."""
    x = start
    if len(space.ties):
        x = x + np.linalg.lstsq(space.ties, space.levels - space.ties @ x)[0]
    rows, slack = space.rows @ free, space.limits - space.rows @ x
    if (slack < -1e-12).any() and free.size:
        nearest = minimize(  # type: ignore[call-overload]
            lambda z: (0.5 * z @ z, z),
            np.zeros(free.shape[1]),
            jac=True,
            method="SLSQP",
            constraints=_walls(rows, slack),
            tol=1e-14,
        )
        x = x + free @ nearest.x
    tied = not len(space.ties) or np.allclose(space.ties @ x, space.levels)
    if (space.rows @ x > space.limits + 1e-8).any() or not tied:
        raise InputError(
            "The model's restrictions and fixed values cannot all hold. Remove one of them."
        )
    return np.asarray(np.clip(x, space.lower, space.upper))


def maximise(
    objective: Objective,
    space: Space,
    given: Params | None = None,
    other_starts: Sequence[Params] = (),
    thorough: bool = True,
) -> Step:
    """Maximise the likelihood over `space`, with the `given` parameters fixed.

    Each of `other_starts` is a further starting point, and gives new starts for some of the blocks.
    Unless `thorough`, only the start with the best likelihood is followed.
    """
    own = {block.name: block.start for block in space.blocks}
    with np.errstate(all="ignore"):
        starts = [space.flatten({**own, **changes}) for changes in ({}, *other_starts)]
        searches = [_Search(objective, space, given or {}, start) for start in starts]
        searches = sorted((s for s in searches if np.isfinite(s.loss)), key=lambda s: s.loss)
        if not searches:
            raise FlexmError(
                "The likelihood cannot be computed at any starting point, because a covariance "
                "matrix is singular. Use more rows, or drop an asset that is a mix of others."
            )
        best = searches[0]
        for search in searches if thorough else searches[:1]:
            search.run()
            best = search if search.loss < best.loss - 1e-5 else best
    x = np.where(best.x - space.lower < 1e-10, space.lower, best.x)
    return Step(space, x, objective, converged=best.converged)


def maximise_inside(objective: Objective, space: Space, given: Params) -> Step:
    """Maximise an objective that has a `barrier`, weakening it in stages to its final weight.

    If it started at the final weight, the search would run into the boundary and creep along it.
    """
    for weight in (1.0, 0.1, 0.01, BARRIER):
        step = maximise(objective, space, {**given, "barrier": weight})
        space = Space(step.blocks, space.restrictions)
    return step
