"""The two pieces of every likelihood here, a linear recursion and a density, with gradients."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import digamma

from ...kernels.arrays import Matrix, Vector
from ...kernels.mle import filters
from ...kernels.mle.density import density_terms
from .parametrisations import packed_gradient
from .space import Block, Params

BARRIER = 1e-3


def weigh(weight: Any, values: Matrix) -> Matrix:
    """Apply a weight to each row: a matrix mixes the elements, and anything else scales them."""
    return np.asarray(values @ weight.T if np.ndim(weight) == 2 else values * weight)


def _carry(path: Matrix, b: Any, backward: bool) -> None:
    if isinstance(b, tuple):
        filters.carry_lags(path, np.array(b), backward)
    elif np.ndim(b) == 2:
        filters.carry_mixed(path, np.array(b if backward else b.T, order="C"), backward)
    else:
        filters.carry_lags(path, np.full((1, path.shape[1]), b, dtype=float), backward)


def _weight_gradient(weight: Any, adjoint: Matrix, values: Matrix) -> Any:
    if isinstance(weight, tuple):
        rows = range(len(adjoint), len(adjoint) - len(weight), -1)
        return [np.einsum("ti,ti->i", adjoint[len(adjoint) - k :], values[:k]) for k in rows]
    if np.ndim(weight) == 2:
        return adjoint.T @ values
    return np.einsum("ti,ti->i", adjoint, values) if np.ndim(weight) else np.vdot(adjoint, values)


class LinearPath:
    """The recursion h[t+1] = c + the sum of weight * input[t] + b * h[t], from h[0] = `first`.

    `terms` has each weight and its input by name. b may be a tuple, with a vector for each lag of
    h. `path` holds h, and has one more row than the inputs.
    """

    def __init__(
        self, c: Any, terms: Mapping[str, tuple[Any, Matrix]], b: Any, first: Vector
    ) -> None:
        self._terms, self._b = terms, b
        (weight, values), *others = terms.values()
        self.path = np.empty((len(values) + 1, len(first)))
        self.path[0] = first
        if not others and np.ndim(weight) < 2 and np.ndim(b) < 2:
            each = np.empty((3, len(first)))
            each[0], each[1], each[2] = c, weight, b
            filters.run_each(self.path, each[0], each[1], np.ascontiguousarray(values), each[2])
            return
        self.path[1:] = c
        for weight, values in terms.values():
            self.path[1:] += weigh(weight, values)
        _carry(self.path, b, backward=False)

    def pullback(self, by_path: Matrix) -> dict[str, Any]:
        """Return the gradients with respect to the terms' weights, "c", "b" and "first".

        `by_path` is the gradient with respect to each row of the path but the last, on which no
        loss depends. It is overwritten with the adjoint, which includes each row's effect on later
        rows.
        """
        _carry(by_path, self._b, backward=True)
        self._later = later = by_path[1:]
        terms = {**self._terms, "b": (self._b, self.path)}
        by = {
            n: _weight_gradient(w, later, values[: len(later)]) for n, (w, values) in terms.items()
        }
        return {**by, "c": np.ones(len(later)) @ later, "first": by_path[0]}

    def by_input(self, name: str) -> Matrix:
        """After `pullback`, return the gradient in a term's input."""
        by = weigh(np.transpose(self._terms[name][0]), self._later)
        return np.vstack([by, np.zeros(by.shape[1])])


class Density(NamedTuple):
    """Each period's loss, and the gradients of their sum in the covariance, the data and nu."""

    losses: Vector
    by_h: Matrix
    by_x: Matrix
    by_nu: Any


def nu_block(name: str = "nu", shape: int | tuple[()] = ()) -> Block:
    """Return the degrees of freedom, searched as 1 / nu, in which the loss is nearer quadratic."""

    def decode(inverse: Vector) -> tuple[Vector, Callable[[Any], Vector]]:
        return 1.0 / inverse, lambda by: -by / inverse**2

    return Block(name, np.full(shape, 1 / 8), 1 / 500, 1 / 2.05, decode, np.reciprocal)


def losses_from(logs: Any, forms: Any, n: Any, nu: float) -> tuple[Any, float]:
    """Return minus each period's log density, and the derivative of their sum with respect to nu.

    `logs` is log det H, and `forms` is x'H^-1 x. The density is Student's t with the covariance H,
    or Gaussian if nu is infinite. The number of assets, n, may differ between the periods.
    """
    if math.isinf(nu):
        return 0.5 * (logs + forms + n * math.log(2.0 * math.pi)), 0.0
    tails = np.log1p(forms / (nu - 2.0))
    gammas = np.array([math.lgamma((nu + k) / 2) for k in range(np.max(n) + 1)])
    constant = gammas[0] - gammas[n] + n / 2 * math.log(math.pi * (nu - 2))
    slopes = digamma(nu / 2) - digamma((nu + n) / 2) + n / (nu - 2) + tails
    slopes = slopes - (nu + n) * forms / ((nu - 2.0) * (nu - 2.0 + forms))
    return constant + 0.5 * (logs + (nu + n) * tails), 0.5 * float(slopes.sum())


def joint_density(packed: Matrix, x: Matrix, nu: float, gradient: bool) -> Density:
    """Return the density of each row of x under its own packed covariance."""
    arrays = np.ascontiguousarray(packed), np.ascontiguousarray(x)
    by_h = np.empty((len(x) * gradient, packed.shape[1]))
    logs, forms, by_x = density_terms(*arrays, float(nu), by_h)
    losses, by_nu = losses_from(logs, forms, x.shape[1], float(nu))
    return Density(losses, by_h, by_x, by_nu)


def separate_density(h: Matrix, x: Matrix) -> Density:
    """Return the Gaussian density of independent columns with the variances h."""
    forms = x * x / h
    losses = losses_from(np.log(h), forms, 1, math.inf)[0]
    return Density(losses.sum(axis=1), 0.5 * (1.0 - forms) / h, x / h, 0.0)


def barrier(matrix: Matrix, params: Params) -> tuple[float, Vector]:
    """Return a small penalty that keeps an implied intercept positive definite, and its gradient.

    The gradient is with respect to the packed elements. The penalty costs about 0.001 of
    log-likelihood for each eigenvalue that the data would take to zero.
    """
    values, vectors = np.linalg.eigh(matrix)
    weight = params.get("barrier", BARRIER)
    slope = -weight * (vectors / values) @ vectors.T
    loss = -weight * float(np.log(values).sum()) if values[0] > 0 else math.inf
    return loss, packed_gradient(slope)
