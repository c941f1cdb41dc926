"""DCC's correlation, and its likelihood.

    Q[t+1] = Rbar + A * (u u' - Rbar) + G * (n n' - N) + B * (Q[t] - Rbar),  n = min(u, 0)

With scalar weights, A is a, and so on. With a loading for each asset, A is a a'.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...kernels.arrays import Cube, Indices, Matrix, Vector
from ..gaps.imputer import Imputer
from ..mle.packing import (
    diagonal_positions,
    to_correlation,
    triangle,
    unpack,
    unpack_gradient,
)
from ..mle.pieces import Density, LinearPath, barrier, joint_density, losses_from
from ..mle.residuals import Residuals
from ..mle.space import Objective, Params
from ..paths import batch as paths
from .correlated import Correlation, pair_weights, standardised


@dataclass(frozen=True)
class Dynamic(Correlation):
    values: Params
    target: Matrix
    q: Matrix
    imputer: Imputer

    def advance(self, u: Matrix) -> Self:
        if np.ndim(self.values["a"]):
            i, j = triangle(len(self.q))
            series = _products(u, self.imputer, i, j, "g" in self.values)
            return replace(self, q=unpack(_path(self.values, series, i, j, self.q[i, j]).path[-1]))
        a, b = float(self.values["a"]), float(self.values["b"])
        weights = b ** np.arange(len(u) - 1, -1, -1.0)
        q = (
            b ** len(u) * self.q
            + weights.sum() * (1.0 - a - b) * self.target
            + a * self.imputer.expect(u, weights).products(weights)
        )
        if "g" in self.values:
            falls = self.imputer.expect_falls(u, weights).products(weights)
            q += self.values["g"] * (falls - weights.sum() * self.values["N"])
        return replace(self, q=q)

    def forecast(self, horizon: int) -> Cube:
        """Let R revert as Q does, which is Engle and Sheppard's approximation."""
        left = (
            sum(pair_weights(self.values[name]) for name in "ab")
            ** np.arange(horizon)[:, None, None]
        )
        return np.asarray(left * to_correlation(self.q) + (1.0 - left) * self.target)

    def branch(self, batch: paths.Batch) -> paths.Step:
        a, b = (pair_weights(self.values[name]) for name in "ab")
        g = pair_weights(self.values["g"]) if "g" in self.values else None
        return batch.vech(_intercept(self.values), a, b, self.q, g)


def natural(params: Params) -> Params:
    """Return a, b and g from the variables of the search, in which the likelihood's ridge is
    straight: the memory is -log(1 - b), and a and g are shares of 1 - b. A search without a memory
    has them as they are."""
    if "memory" not in params:
        return params
    gap = np.exp(-params["memory"])
    return {**params, "b": 1.0 - gap, **{k: gap * params[k] for k in "ag" if k in params}}


def _products(
    u: Matrix, imputer: Imputer, i: Indices, j: Indices, asymmetric: bool
) -> dict[str, Matrix]:
    """Return the entries (i, j) of u u' and n n' in each row, by the name of their weight."""
    series = {"a": imputer.expect(u, None, i, j)}
    if asymmetric:
        series["g"] = imputer.expect_falls(u, None, i, j)
    return {
        name: v.take(i, axis=1) * v.take(j, axis=1) + unexplained
        for name, (v, _, unexplained) in series.items()
    }


def _levels(params: Params) -> dict[str, Matrix]:
    """Return the mean of each weight's term."""
    return {"a": params["R"], "b": params["R"], **({"g": params["N"]} if "g" in params else {})}


def _intercept(params: Params) -> Matrix:
    terms = (pair_weights(params[name]) * level for name, level in _levels(params).items())
    return np.asarray(params["R"] - sum(terms))


def _path(
    params: Params, series: Params, i: Indices, j: Indices, first: Vector, out: Matrix | None = None
) -> LinearPath:
    def entries(weight: Any) -> Any:
        return weight[i] * weight[j] if np.ndim(weight) else weight

    levels = {name: level[i, j] for name, level in _levels(params).items()}
    intercept = levels["a"] - sum(entries(params[name]) * level for name, level in levels.items())
    terms = {name: (entries(params[name]), values) for name, values in series.items()}
    return LinearPath(intercept, terms, entries(params["b"]), first, out)


def dynamic_objective(
    residuals: Residuals, chain: Indices | None, margin_names: Sequence[str], imputer: Imputer
) -> Objective:
    """Return the likelihood of u, in full or summed over neighbours in the `chain`.

    A period adds the likelihood of the assets that have a return, or of such neighbours.
    """
    n = (x := residuals.start).shape[1]
    if chain is None:
        (i, j), diagonal = triangle(n), diagonal_positions(n)
    else:
        i, j, diagonal = np.r_[chain, chain[1:]], np.r_[chain, chain[:-1]], np.arange(n)
    observed = ~np.isnan(x).take(i[diagonal], axis=1)
    present = None if observed.all() else observed.sum(axis=1)
    # The number of densities in which each asset takes part.
    uses = observed.astype(float)
    if chain is not None:
        links = np.pad(observed[:, 1:] & observed[:, :-1], ((0, 0), (1, 1))).astype(float)
        uses = links[:, 1:] + links[:, :-1]
    path, adjoint = np.empty((len(x) + 1, len(i))), np.empty((len(x), len(i)))
    known: dict[bytes, tuple[Matrix, dict[str, Matrix]]] = {}

    def inputs(params: Params) -> tuple[Matrix, dict[str, Matrix]]:
        """Return u and its products, which change only when inference moves the margins."""
        key = b"".join(params[name].tobytes() for name in margin_names)
        if key not in known:
            u = standardised(params, residuals)
            known.clear()
            known[key] = u.take(i[diagonal], axis=1), _products(u, imputer, i, j, "g" in params)
        return known[key]

    def objective(searched: Params, gradient: bool) -> tuple[Vector, Params]:
        params = natural(searched)
        (u, series), nu = inputs(params), float(params.get("nu", math.inf))
        recursion = _path(params, series, i, j, params["R"][i, j], path)
        q = recursion.path[:-1]
        # u has the correlation of Q exactly if u sqrt(diag Q) has the covariance Q.
        variance = q.take(diagonal, axis=1)
        v = u * np.sqrt(variance)
        if chain is None:
            density = joint_density(q, v, nu, gradient, adjoint, present)
        else:
            density = _chain_density(q, v, nu, complete=present is None)
        if present is None:
            losses = density.losses - 0.5 * np.log(variance) @ uses[0]
        else:
            losses = density.losses - 0.5 * (np.log(variance) * uses).sum(axis=1)
            v = np.where(observed, v, 0.0)
        # Scalar weights have a cap instead.
        wall, by_wall = barrier(_intercept(params), params) if np.ndim(params["a"]) else (0.0, None)
        losses += wall / len(losses)
        if not gradient:
            return losses, {}
        density.by_h[:, diagonal] += 0.5 * (density.by_x * v - uses) / variance
        by, slopes = recursion.pullback(density.by_h), {}
        for name, level in _levels(params).items():
            if by_wall is None:
                slopes[name] = by[name] - by["c"] @ level[i, j]
            else:
                by_pair = np.zeros((n, n))
                by_pair[i, j] = by[name] - by["c"] * level[i, j]
                by_pair += by_pair.T - 2.0 * unpack_gradient(by_wall) * level
                slopes[name] = by_pair @ params[name]
        if "memory" in searched:
            gap, by_b = 1.0 - params["b"], slopes.pop("b")
            by_memory = gap * by_b - sum(params[name] * slope for name, slope in slopes.items())
            slopes = {"memory": by_memory, **{name: gap * slope for name, slope in slopes.items()}}
        return losses, {"nu": density.by_nu, **slopes}

    return objective


def _chain_density(q: Matrix, v: Matrix, nu: float, complete: bool) -> Density:
    """Return the summed densities of neighbouring columns. q is variances, then covariances."""
    n = v.shape[1]
    left, right, both = q[:, : n - 1], q[:, 1:n], q[:, n:]
    determinant = left * right - both * both
    first = (right * v[:, :-1] - both * v[:, 1:]) / determinant
    second = (left * v[:, 1:] - both * v[:, :-1]) / determinant
    forms = first * v[:, :-1] + second * v[:, 1:]
    logs, assets = np.log(determinant), np.array(2)
    if not complete:  # a pair that lacks a return adds nothing
        broken = np.isnan(forms)
        first[broken] = second[broken] = forms[broken] = logs[broken] = 0.0
        determinant[broken], assets = math.inf, np.where(broken, 0, 2)
    losses, by_nu = losses_from(logs, forms, assets, nu)
    weight = 1.0 if math.isinf(nu) else (nu + 2.0) / (nu - 2.0 + forms)
    by_q, by_v = np.zeros(q.shape), np.zeros(v.shape)
    by_q[:, n:] = -both / determinant - weight * first * second
    for columns, other, solved in ((slice(0, n - 1), right, first), (slice(1, n), left, second)):
        by_q[:, columns] += 0.5 * (other / determinant - weight * solved * solved)
        by_v[:, columns] += weight * solved
    return Density(losses.sum(axis=1), by_q, by_v, by_nu)
