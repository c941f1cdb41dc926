"""GARCH(1,1) variances, which most models here are built on.

h[t+1] = omega + alpha x[t]^2 + gamma min(x[t], 0)^2 + beta h[t] + delta max(news[t], 0)

alpha and beta are vectors, or matrices with spillovers between the series.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...common.universe import has_gaps
from ...kernels import elements, missing
from ...kernels.arrays import Matrix, Vector
from ..gaps.imputer import Imputer
from .optimise import maximise
from .pieces import LinearPath, separate_density, weigh
from .space import Block, Objective, Params, Restriction, Space, Step

CAP = elements.MAX_PERSISTENCE


def variance_path(
    params: Params, x: Matrix, first: Vector, news: Matrix | None = None
) -> LinearPath:
    """Run the recursion with the terms that `params` has."""
    terms = {"alpha": (params["alpha"], x * x)}
    if "gamma" in params:
        terms["gamma"] = params["gamma"], np.minimum(x, 0.0) ** 2
    if news is not None:
        terms["delta"] = params["delta"], news
    return LinearPath(params["omega"], terms, params["beta"], first)


def variances(
    params: Params, x: Matrix, news: Matrix | None = None, presample: bool = False
) -> tuple[Matrix, Callable[[Matrix], dict[str, Any]]]:
    """Return h for series of unit mean square, and the pullback of a gradient in h.

    h starts at one or, if `presample`, at one step of the recursion from x^2 = h = 1.
    """
    first = np.ones(x.shape[1])
    if presample:
        first = params["omega"] + params["alpha"] + params["beta"] + 0.5 * params.get("gamma", 0.0)
    recursion = variance_path(params, x, first, news)

    def pullback(by_h: Matrix) -> dict[str, Any]:
        by = recursion.pullback(by_h)
        by["omega"], by["beta"] = by.pop("c"), by.pop("b")
        if presample:
            for name, share in {"omega": 1.0, "alpha": 1.0, "beta": 1.0, "gamma": 0.5}.items():
                by[name] = by.get(name, 0.0) + share * by["first"]
        return by

    return recursion.path[:-1], pullback


def margin_objective(x: Matrix, news: Matrix | None = None, presample: bool = False) -> Objective:
    """Return the sum of the series' own Gaussian likelihoods."""

    def objective(params: Params, gradient: bool) -> tuple[Vector, Params]:
        h, pullback = variances(params, x, news, presample)
        density = separate_density(h, x)
        return density.losses, pullback(density.by_h) if gradient else {}

    return objective


def margin_space(
    fits: Matrix, leverage: bool = False, news: bool = False, mixed: tuple[str, ...] = ()
) -> Space:
    """Return the variances' parameters, starting at plain `fits`. The `mixed` ones are matrices.

    In each row, alpha + gamma / 2 + beta is at most CAP, which makes the variances stationary.
    """
    n = len(fits)
    starts = {"omega": fits[:, 0], "alpha": fits[:, 1], "beta": fits[:, 2]}
    starts |= {name: np.diag(starts[name]) for name in mixed}
    if leverage:
        starts["gamma"] = np.zeros(n)
    if news:
        starts["delta"] = np.zeros(n)
    blocks = [
        Block(name, start, elements.MIN_INTERCEPT if name == "omega" else 0.0)
        for name, start in starts.items()
    ]
    shares = {"alpha": 1.0, "beta": 1.0, "gamma": 0.5}
    caps = [
        Restriction({k: v * (row[:, None] if k in mixed else row) for k, v in shares.items()}, CAP)
        for row in np.eye(n)
    ]
    return Space(blocks, caps)


def other_margin_starts(fits: Matrix) -> list[Params]:
    """Return the usual start, as a rival to plain fits that a richer model may move far from."""
    usual = {"omega": 0.05, "alpha": 0.05, "beta": 0.9}
    return [{name: np.full(len(fits), value) for name, value in usual.items()}]


def fit_margins(
    x: Matrix,
    fits: Matrix,
    leverage: bool = False,
    news: Matrix | None = None,
    spillovers: bool = False,
) -> Step:
    """Fit each series alone by Gaussian quasi-likelihood, given its plain fit."""
    space = margin_space(fits, leverage, news is not None, ("alpha",) if spillovers else ())
    objective, n = margin_objective(x, news), len(fits)
    owners = {b.name: np.arange(n).reshape(n, *[1] * (np.ndim(b.start) - 1)) for b in space.blocks}
    groups = space.flatten(owners)
    if spillovers:
        return replace(maximise(objective, space), groups=groups)
    solution, converged = space.start.copy(), bool(fits[:, elements.CONVERGED].all())
    if leverage or news is not None:
        converged = True
        for i in range(n):
            series = x[~np.isnan(x[:, i]), i, None]
            own = margin_objective(series, None if news is None else news[:, [i]])
            alone = margin_space(fits[[i]], leverage, news is not None)
            step = maximise(own, alone, other_starts=other_margin_starts(fits[[i]]))
            solution[groups == i], converged = step.x, converged and step.converged
    return Step(space, solution, objective, converged=converged, groups=groups)


def margin_units(params: Params, scale: Vector, news_scale: Any = 1.0) -> dict[str, Any]:
    """Return the variances' parameters for series that are `scale` times larger."""
    square = scale**2
    units = {"omega": square, "alpha": 1.0, "beta": 1.0, "gamma": 1.0, "delta": square / news_scale}
    return {
        name: params[name] * (square[:, None] / square if np.ndim(params[name]) == 2 else unit)
        for name, unit in units.items()
        if name in params
    }


@dataclass(frozen=True)
class Variances:
    """The variances' parameters, and h for the next period. Unknown news takes its `usual_news`.

    With an `imputer`, and neither news nor spillovers, it takes missing returns.
    """

    params: Params
    h: Vector
    usual_news: Vector | None = None
    imputer: Imputer | None = None

    def advance(self, x: Matrix, news: Matrix | None = None) -> tuple[Matrix, Self]:
        """Return h for each row of x, and the variances after them."""
        if news is None and self.usual_news is not None:
            news = np.broadcast_to(self.usual_news, x.shape)
        if self.imputer and has_gaps(x):
            names = ("omega", "gamma", "alpha", "beta")
            weights = np.array([self.params.get(name, 0.0 * self.h) for name in names])
            expected = self.imputer.precision, self.imputer.scale**2
            path = missing.variance_path(weights, self.h[None], x, *expected)
        else:
            path = variance_path(self.params, x, self.h, news).path
        return path[:-1], replace(self, h=path[-1])

    def branch(self, paths: int) -> Callable[[Matrix], tuple[Matrix, Matrix]]:
        """Return what takes x as (series, path), and gives the variances before and after it."""
        params, intercept, h = self.params, self.intercept, np.tile(self.h, (paths, 1))

        def step(x: Matrix) -> tuple[Matrix, Matrix]:
            nonlocal h
            before, squares = h, np.square(x.T)
            h = intercept + weigh(params["alpha"], squares) + weigh(params["beta"], h)
            if "gamma" in params:
                h += params["gamma"] * squares * (x.T < 0)
            return before.T, h.T

        return step

    @property
    def intercept(self) -> Vector:
        news = 0.0 if self.usual_news is None else self.params["delta"] * self.usual_news
        return np.asarray(self.params["omega"] + news)

    @property
    def persistence(self) -> Any:
        """The weight on E[h] in the next E[h]: a vector, or a matrix if there are spillovers."""
        weights = [
            self.params["alpha"],
            self.params["beta"],
            0.5 * self.params.get("gamma", 0 * self.h),
        ]
        if all(np.ndim(weight) == 1 for weight in weights):
            return sum(weights)
        return sum(weight if np.ndim(weight) == 2 else np.diag(weight) for weight in weights)

    def forecast(self, horizon: int) -> Matrix:
        """Return E[h] for each of the next periods, for shocks that are symmetric."""
        path = [self.h]
        for _ in range(1, horizon):
            path.append(self.intercept + weigh(self.persistence, path[-1]))
        return np.array(path)

    def growth(self, shocks: Matrix) -> Vector:
        """Return the log growth of h in each period if there were no intercept."""
        params, h, logs = self.params, self.h / self.h.sum(), np.empty(len(shocks))
        for t, shock in enumerate(shocks):
            squares = h * shock**2
            h = weigh(params["alpha"], squares) + weigh(params["beta"], h)
            h = h + params.get("gamma", 0.0) * squares * (shock < 0)
            if not h.any():
                return np.full(len(shocks), -math.inf)
            logs[t], h = math.log(h.sum()), h / h.sum()
        return logs
