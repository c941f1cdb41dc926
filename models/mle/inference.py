"""Standard errors for estimators of one or several steps.

The steps' estimating equations are stacked. With A their derivative and B the outer product of
their terms, the sandwich is A^-1 B A^-T, which carries each step's error into the later ones. The
Hessian form replaces each likelihood's own block of B by its Hessian, as if its density were right.
For an estimator of one step, that gives the inverse Hessian.

The terms of a sample moment, such as DCC's R, are autocorrelated, unlike a likelihood's scores. So
outside the likelihoods' own blocks, B is a long-run covariance. Derivatives are central differences
of the analytic gradients, along the directions that active bounds leave free.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ...kernels.arrays import Matrix, Vector
from ..estimation.estimate import in_shapes
from ..matrices.packing import matrix_power
from .space import Params, Step, null_space

_DIFFERENCE = 1e-6


def _differences(function: Callable[[Vector], Vector], x: Vector, directions: Matrix) -> Matrix:
    """Return the function's derivative along each direction, as columns."""
    columns = np.empty((len(function(x)), directions.shape[1]))
    for k, step in enumerate(_DIFFERENCE * directions.T):
        columns[:, k] = (function(x + step) - function(x - step)) / (2 * _DIFFERENCE)
    return columns


def _long_run(terms: Matrix) -> Matrix:
    """Return moving sums of the terms, whose outer product is Newey and West's covariance.

    For T periods it has 1.5 sqrt(T) lags.
    """
    lags = int(1.5 * np.sqrt(len(terms)))
    sums = np.pad(terms, ((lags, lags), (0, 0))).cumsum(axis=0)
    return np.asarray((sums[lags:] - sums[:-lags]) / np.sqrt(lags))


class Inference:
    """Errors and bounds of the arrays that `report` makes from the steps' parameters."""

    def __init__(self, steps: Sequence[Step], report: Callable[[Params], Params]) -> None:
        self._steps, self._report = [step for step in steps if step.space.size], report
        self._all_steps = steps
        self._x = np.concatenate([step.x for step in steps])
        self._ends = np.cumsum([step.space.size for step in steps])[:-1]
        self._shapes = {name: np.shape(v) for name, v in report(self._params(self._x)).items()}

    def standard_errors(self, sandwich: bool) -> dict[str, Any]:
        """Return the errors by name. One that is fixed, by a bound or by definition, is NaN."""
        slopes, terms, likelihoods = self._equations
        blocks = [
            terms[:, own].T @ terms[:, own] if sandwich else slopes[own, own] for own in likelihoods
        ]
        terms = _long_run(terms) if any(step.moments for step in self._steps) else terms.copy()
        for own, block in zip(likelihoods, blocks, strict=True):
            spread = matrix_power(terms[:, own].T @ terms[:, own], -0.5)
            terms[:, own] = terms[:, own] @ spread @ matrix_power(block, 0.5)
        size = np.sqrt(np.abs(np.diagonal(slopes))) + 1e-8
        inverse = np.linalg.pinv(slopes / np.outer(size, size), 1e-9) / np.outer(size, size)
        influence = _differences(self._reported, self._x, self._free) @ inverse
        errors = np.sqrt(np.maximum(((influence @ (terms.T @ terms)) * influence).sum(axis=1), 0.0))
        fixed = errors <= 1e-7 * np.abs(self._reported(self._x)) + 1e-300
        return in_shapes(np.where(fixed, np.nan, errors), self._shapes)

    def at_bound(self) -> dict[str, Any]:
        """Return, by name, whether each estimate takes part in a bound that holds exactly."""
        touched = np.concatenate([s.space.active(s.x).any(axis=0) for s in self._all_steps])
        moves = _differences(self._reported, self._x, np.eye(len(self._x))[:, touched])
        return in_shapes(np.asarray((moves != 0).any(axis=1)), self._shapes)

    def _params(self, x: Vector) -> dict[str, Any]:
        parts = zip(self._all_steps, np.split(x, self._ends), strict=True)
        return {name: v for step, own in parts for name, v in step.space.decode(own)[0].items()}

    def _reported(self, x: Vector) -> Vector:
        return np.concatenate([np.ravel(v) for v in self._report(self._params(x)).values()])

    @cached_property
    def _directions(self) -> list[list[Matrix]]:
        """For each step and each of its groups, the directions that no bound or tie blocks."""
        found = []
        for step in self._steps:
            held = np.vstack([step.space.ties, step.space.active(step.x)])
            groups = np.zeros(step.space.size) if step.groups is None else step.groups
            axes = (np.eye(len(groups))[:, groups == group] for group in np.unique(groups))
            found.append([own @ null_space(held[(held @ own).any(axis=1)] @ own) for own in axes])
        return found

    @cached_property
    def _free(self) -> Matrix:
        return np.asarray(block_diag(*(np.hstack(groups) for groups in self._directions)))

    @cached_property
    def _equations(self) -> tuple[Matrix, Matrix, list[slice]]:
        """The derivative A, each period's terms, and the columns that belong to each likelihood."""
        free, first, position = self._free, 0, 0
        slopes, terms, likelihoods = np.zeros((free.shape[1],) * 2), [], []
        for step, groups in zip(self._steps, self._directions, strict=True):
            basis = np.hstack(groups)
            own, last = slice(position, position + step.space.size), first + basis.shape[1]

            def total(x: Vector, step: Step = step, own: slice = own) -> Vector:
                if step.moments:
                    return np.asarray(-step.moments(self._params(x)).sum(axis=0))
                assert step.objective
                return step.space.decode(x[own])[1](step.objective(self._params(x), True)[1])

            def losses(x: Vector, step: Step = step) -> Vector:
                assert step.objective
                return step.objective(self._params(x), False)[0]

            slopes[first:last, :last] = basis.T @ _differences(total, self._x, free[:, :last])
            if step.moments:
                terms.append(-step.moments(self._params(self._x)) @ basis)
            else:
                terms.append(_differences(losses, self._x, free[:, first:last]))
                edges = first + np.cumsum([0, *(group.shape[1] for group in groups)])
                likelihoods += list(map(slice, edges[:-1], edges[1:]))
            first, position = last, own.stop
        return slopes, np.hstack(terms), likelihoods
