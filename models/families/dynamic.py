"""DCC's correlation, and its likelihood.

    Q[t+1] = Rbar + A * (u u' - Rbar) + G * (n n' - N) + B * (Q[t] - Rbar),  n = min(u, 0)

With scalar weights, A is a, and so on. With a loading for each asset, A is a a'.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...common.universe import has_gaps
from ...kernels.arrays import Cube, Indices, Matrix, Vector
from ...kernels.mle.dcc import Shocks, Weights, dcc_terms
from ...kernels.simd.segments import from_segments, in_segments
from ..estimation.imputer import NO_ENTRIES, Imputer
from ..matrices.packing import (
    diagonal_positions,
    products,
    to_correlation,
    triangle,
    unpack,
    unpack_gradient,
)
from ..mle.pieces import LinearPath, barrier, losses_from
from ..mle.residuals import Residuals
from ..mle.space import Objective, Params
from ..recursions import batch as paths
from .correlated import Correlation, pair_weights, standardised


@dataclass(frozen=True)
class Dynamic(Correlation):
    values: Params
    target: Matrix
    q: Matrix
    imputer: Imputer

    STATE = ("q",)

    def advance(self, u: Matrix) -> Self:
        if np.ndim(self.values["a"]):
            return replace(self, q=self._with_loadings(u))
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

    def _with_loadings(self, u: Matrix) -> Matrix:
        values, (i, j), terms = self.values, triangle(len(self.q)), {}
        for name, expect in (("a", self.imputer.expect), ("g", self.imputer.expect_falls)):
            if name in values:
                v, _, unexplained = expect(u, None, (i, j))
                terms[name] = _entry_weights(values[name], i, j), products(v) + unexplained
        intercept, b = _intercept(values)[i, j], _entry_weights(values["b"], i, j)
        return unpack(LinearPath(intercept, terms, b, self.q[i, j]).path[-1])

    def forecast(self, horizon: int) -> Cube:
        """Return correlations that revert at the rate a + b, as Engle and Sheppard approximate."""
        persistence = pair_weights(self.values["a"]) + pair_weights(self.values["b"])
        left = persistence ** np.arange(horizon)[:, None, None]
        return np.asarray(left * to_correlation(self.q) + (1.0 - left) * self.target)

    def branch(self, batch: paths.Batch) -> paths.Step:
        a, b = (pair_weights(self.values[name]) for name in "ab")
        g = pair_weights(self.values["g"]) if "g" in self.values else None
        return batch.vech(_intercept(self.values), a, b, self.q, g)


def natural(params: Params) -> Params:
    """Return the parameters with a, b and g, given the variables that the search uses.

    The search uses "memory", which is -log(1 - b), and has a and g as shares of 1 - b, because the
    likelihood's ridge is straight in those variables. Parameters without "memory" are returned as
    they are.
    """
    if "memory" not in params:
        return params
    gap = np.exp(-params["memory"])
    return {**params, "b": 1.0 - gap, **{k: gap * params[k] for k in "ag" if k in params}}


def _levels(params: Params) -> dict[str, Matrix]:
    """Return, for each of a, b and g, the long-run mean of the matrix that it multiplies."""
    return {"a": params["R"], "b": params["R"], **({"g": params["N"]} if "g" in params else {})}


def _intercept(params: Params) -> Matrix:
    terms = (pair_weights(params[name]) * level for name, level in _levels(params).items())
    return np.asarray(params["R"] - sum(terms))


def _entry_weights(weight: Any, i: Indices, j: Indices) -> Vector:
    return weight[i] * weight[j] if np.ndim(weight) else np.full(len(i), weight, float)


def _shocks(u: Matrix, imputer: Imputer, order: Indices, i: Indices, j: Indices, g: bool) -> Shocks:
    """Return the standardised residuals u and their expected products, laid out for the kernel.

    i and j are the row and column of each entry of Q, as positions in the `order` of the assets.
    `g` says whether the products of negative residuals are needed too.
    """
    expectations = [imputer.expect, imputer.expect_falls][: 1 + g]
    entries = (order[i], order[j]) if has_gaps(u) else NO_ENTRIES
    terms, u = [expect(u, None, entries) for expect in expectations], u[:, order]
    filled = np.array([in_segments(term.values[:, order]) for term in terms])
    unexplained = np.array([in_segments(term.entries) for term in terms])
    return Shocks(in_segments(np.nan_to_num(u)), in_segments(u == u), filled, unexplained, i, j)


def dynamic_objective(
    residuals: Residuals, chain: Indices | None, margin_names: Sequence[str], imputer: Imputer
) -> Objective:
    """Return DCC's likelihood of the standardised residuals u, as an objective to maximise.

    Without a `chain` it is the full likelihood. With one, it is the sum over each two neighbours in
    that order of the assets. A period counts only the assets, or the pairs, that have returns.
    """
    rows, n = (x := residuals.start).shape
    order = np.arange(n) if chain is None else chain
    observed = 1 - np.isnan(x)[:, order]
    if chain is None:
        places, diagonal = triangle(n), diagonal_positions(n)
        present = observed.sum(axis=1, keepdims=True)
    else:
        diagonal = np.arange(n)
        places = np.r_[diagonal, diagonal[1:]], np.r_[diagonal, diagonal[:-1]]
        present = 2 * observed[:, 1:] * observed[:, :-1]
    i, j = order[places[0]], order[places[1]]
    known: dict[bytes, Shocks] = {}

    def shocks(params: Params) -> Shocks:
        """Return the cached shocks, which change only when the variances' parameters do."""
        key = b"".join(params[name].tobytes() for name in margin_names)
        if key not in known:
            known.clear()
            u = standardised(params, residuals)
            known[key] = _shocks(u, imputer, order, places[0], places[1], "g" in params)
        return known[key]

    def objective(searched: Params, gradient: bool) -> tuple[Vector, Params]:
        params = natural(searched)
        nu, levels = float(params.get("nu", math.inf)), _levels(params)
        terms = [name for name in levels if name != "b"]
        weights = Weights(
            np.array([_entry_weights(params[name], i, j) for name in terms]),
            np.array([levels[name][i, j] for name in terms]),
            _entry_weights(params["b"], i, j),
        )
        found, by = dcc_terms(shocks(params), weights, diagonal, chain is not None, nu, gradient)
        determinants, forms = (from_segments(each, *present.shape) for each in found)
        logs = np.log(np.where(determinants > 0.0, determinants, math.inf))
        losses, by_nu = losses_from(logs, forms, present, nu)
        # A barrier keeps the intercept positive definite. Scalar weights have a cap instead.
        wall, by_wall = barrier(_intercept(params), params) if np.ndim(params["a"]) else (0.0, None)
        losses = losses.sum(axis=1) + wall / rows
        if not gradient:
            return losses, {}
        slopes = {}
        for name, by_entry in zip([*terms, "b"], by, strict=True):
            if by_wall is None:
                slopes[name] = by_entry.sum()
            else:
                by_pair = np.zeros((n, n))
                by_pair[i, j] = by_entry
                by_pair += by_pair.T - 2.0 * unpack_gradient(by_wall) * levels[name]
                slopes[name] = by_pair @ params[name]
        if "memory" in searched:
            gap, by_b = 1.0 - params["b"], slopes.pop("b")
            by_memory = gap * by_b - sum(params[name] * slope for name, slope in slopes.items())
            slopes = {"memory": by_memory, **{name: gap * slope for name, slope in slopes.items()}}
        return losses, {"nu": by_nu, **slopes}

    return objective
