"""Covariances that are sums of quadratic forms, which is what BEKK and Vech both estimate.

    H[t+1] = C + sum_k (A_k x x' A_k' + G_k n n' G_k' + B_k H[t] B_k'),  n = min(x, 0)

On packed matrices each sum is a linear map: elementwise if the loadings are diagonal, and a matrix
otherwise. Loading k has zeros in its first k places, which fixes the rotations among loadings.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...common.errors import InputError
from ...common.observations import Observations
from ...kernels.arrays import Cube, Matrix, Vector
from ...kernels.vech import expected_falls
from ..estimation.sample import Sample
from ..matrices.packing import pack, products, triangle, unpack, unpack_gradient
from ..matrices.persistence import long_run, radius
from ..mle.margins import CAP
from ..mle.optimise import maximise, maximise_inside
from ..mle.parametrisations import PARAMETRISATIONS
from ..mle.pieces import LinearPath, barrier, joint_density, weigh
from ..mle.residuals import MOVES, Residuals
from ..mle.space import Block, Objective, Params, Restriction, Space, Step
from ..recursions import batch as paths
from ..recursions.diagonal_vech import homogeneous_growth
from ..recursions.recursion import Recursion

#: For each loading, the name of the long-run mean of the matrix that it acts on.
_TARGETS = {"A": "S", "B": "S", "G": "N"}


def linear_map(loadings: Any) -> tuple[Any, Callable[[Any], Any]]:
    """Return the linear map that loadings make on packed matrices, and its pullback.

    The loadings are a scalar, k diagonals as (k, n), or k matrices as (k, n, n). The pullback turns
    a gradient with respect to the map into one with respect to the loadings.
    """
    if np.ndim(loadings) == 0:
        return loadings, lambda by: by
    if np.ndim(loadings) == 2:
        return pack(loadings.T @ loadings), lambda by: 2.0 * loadings @ unpack_gradient(by)
    n = loadings.shape[1]
    i, j = triangle(n)
    spread = unpack(np.eye(len(i)))  # the symmetric matrix of each packed element
    contraction = ["einsum_path", (0, 2), (0, 1)]
    images = np.einsum("kia,mab,kjb->ijm", loadings, spread, loadings, optimize=contraction)

    def pullback(by: Matrix) -> Cube:
        full = np.zeros((n, n, len(i)))
        full[i, j] = by
        inner = np.tensordot(full + full.transpose(1, 0, 2), spread, 1)
        return np.asarray(np.einsum("ijab,kjb->kia", inner, loadings))

    return images[i, j], pullback


def _inputs(x: Matrix, asymmetric: bool) -> dict[str, Matrix]:
    inputs = {"A": products(x)}
    if asymmetric:
        inputs["G"] = products(np.minimum(x, 0.0))
    return inputs


def _through_products(x: Matrix, by_products: Matrix) -> Matrix:
    """Turn a gradient with respect to each period's packed x x' into one with respect to x."""
    by = unpack(by_products)
    return np.asarray((by @ x[:, :, None])[:, :, 0] + np.diagonal(by, 0, 1, 2) * x)


def _implied_intercept(maps: Params, params: Params) -> Vector:
    """Return the C that makes S, the mean of x x', the unconditional covariance."""
    terms = (weigh(maps[name], params[_TARGETS[name]]) for name in maps)
    return np.asarray(params["S"] - sum(terms))


def _objective(residuals: Residuals, asymmetric: bool) -> Objective:
    """Return the Gaussian likelihood as an objective to maximise.

    If the parameters have no "C", it is implied by "S" and "N", the means of x x' and of n n'.
    """

    def moments(x: Matrix) -> tuple[Matrix, dict[str, Matrix], Vector]:
        inputs = _inputs(x, asymmetric)
        return x, inputs, inputs["A"].mean(axis=0)

    steady = moments(residuals.start)

    def objective(params: Params, gradient: bool) -> tuple[Vector, Params]:
        x, inputs, first = moments(residuals.at(params)) if residuals.moves else steady
        mapped = {name: linear_map(params[name]) for name in (*inputs, "B")}
        maps = {name: item[0] for name, item in mapped.items()}
        intercept = pack(params["C"]) if "C" in params else _implied_intercept(maps, params)
        terms = {name: (maps[name], values) for name, values in inputs.items()}
        recursion = LinearPath(intercept, terms, maps["B"], first)
        density = joint_density(recursion.path[:-1], x, math.inf, gradient)
        wall, by_wall = (0.0, 0.0) if "C" in params else barrier(unpack(intercept), params)
        if not gradient:
            return density.losses + wall / len(x), {}
        by = recursion.pullback(density.by_h)
        by["B"], by_c = by["b"], by["c"] + by_wall
        for name in () if "C" in params else maps:
            product = (np.vdot, np.multiply, np.outer)[np.ndim(maps[name])]
            by[name] -= product(by_c, params[_TARGETS[name]])
        gradients = {name: pullback(by[name]) for name, (_, pullback) in mapped.items()}
        if residuals.moves:
            by_products = recursion.by_input("A") + by["first"] / len(x)
            by_x = density.by_x + _through_products(x, by_products)
            if asymmetric:
                by_x += (x < 0.0) * _through_products(np.minimum(x, 0.0), recursion.by_input("G"))
            gradients |= residuals.pullback(by_x)
        return density.losses + wall / len(x), {**gradients, "C": unpack_gradient(by_c)}

    return objective


def _loading_block(name: str, first: Any, pairs: int) -> Block:
    """Return a block of `pairs` loadings, which start at `first` and beyond that near zero."""
    free = np.triu(np.ones((pairs, first[0].size), bool))
    start = 0.01 * np.eye(pairs, first[0].size)
    start[: len(first)] = first.reshape(len(first), -1)

    def decode(numbers: Vector) -> tuple[Any, Callable[[Any], Vector]]:
        loadings = np.zeros(free.shape)
        loadings[free] = numbers
        return loadings.reshape(pairs, *first.shape[1:]), lambda by: by.reshape(free.shape)[free]

    return Block(name, start[free], decode=decode, encode=lambda v: v.reshape(free.shape)[free])


def fit_quadratic(
    residuals: Residuals,
    held: Params,
    form: str,
    pairs: int = 1,
    asymmetric: bool = False,
    targeting: bool = False,
    parametrisation: str = "cholesky",
) -> list[Step]:
    """Fit ever richer models, each from the last one's optimum, up to `form` and `pairs`.

    Any fixed loadings in `held` are in the shape of the final model, with all its pairs.
    """
    x = residuals.start
    objective, n, steps = _objective(residuals, asymmetric), x.shape[1], []
    inputs, chart = _inputs(x, asymmetric), PARAMETRISATIONS[parametrisation]
    if targeting:
        series = {_TARGETS[name]: values for name, values in inputs.items()}
        targets = Space([Block(name, values.mean(axis=0)) for name, values in series.items()])
        terms = np.hstack(list(series.values()))
        steps.append(Step(targets, targets.start, moments=lambda p: terms - targets.flatten(p)))
    given = steps[0].params if steps else {}
    moment = unpack(inputs["A"].mean(axis=0))

    scalars = {"A": 0.03, "B": 0.95, **({"G": 0.005} if asymmetric else {})}
    blocks = [Block(name, start, 0.0) for name, start in scalars.items()]
    other: dict[str, Any] = {"A": 0.1, "B": 0.7}
    if not targeting:
        first = chart.encode(0.02 * moment)
        blocks.append(Block("C", first, decode=chart.decode, encode=chart.encode))
        other["C"] = chart.encode(0.2 * moment)
    space = Space([*blocks, *residuals.blocks], [Restriction({"A": 1.0, "B": 1.0, "G": 0.5}, CAP)])
    space = space.holding(_simpler(held, 0))
    step = maximise(objective, space, given, [other], thorough=x.size < 10_000)

    ladder = []
    if form != "scalar":
        ladder.append(("diagonal", 1))
    if form == "full":
        ladder.append(("full", 1))
    if pairs > 1:
        ladder.append((form, pairs))
    for shape, k in ladder:
        blocks = [block for block in step.blocks if block.name in ("C", MOVES)]
        for name in scalars:
            loadings = step.params[name]
            if np.ndim(loadings) == 0:
                # A loading's gradient is zero at zero, so start it a little above.
                loadings = np.full((1, n), math.sqrt(max(0.999 * loadings, 1e-4)))
            elif shape == "full" and np.ndim(loadings) == 2:
                loadings = np.diag(loadings[0])[None]
            share = 0.995 if k > 1 and targeting else 1.0
            blocks.append(_loading_block(name, share * loadings, k))
        space = Space(blocks).holding(_simpler(held, 2 if shape == "diagonal" else 3, k))
        step = (maximise_inside if targeting else maximise)(objective, space, given)
    return [*steps, step]


def _simpler(held: Params, ndim: int, pairs: int = 1) -> Params:
    """Return the fixed parameters for a simpler model, whose loadings have `ndim` dimensions."""
    simpler = dict(held)
    for name in held.keys() & {*"ABG"}:
        loadings = held[name]
        if np.ndim(loadings) == 3 > ndim:
            loadings = np.diagonal(loadings, 0, 1, 2)
        if np.ndim(loadings):
            loadings = loadings[:pairs] if ndim else np.square(loadings[0]).mean()
        simpler[name] = loadings
    return simpler


def intercept_at_unit_scale(values: Params, sample: Sample) -> dict[str, Matrix]:
    """Return a fixed C, if there is one, for series that are scaled to a mean square of one."""
    if "C" not in values:
        return {}
    c = values["C"] / np.outer(sample.scale, sample.scale)
    if np.linalg.eigvalsh(c)[0] < 1e-14:
        raise InputError("A fixed C must be positive definite while others are estimated. Free it.")
    return {"C": c}


def intercept_of(params: Params) -> Matrix:
    """Return C, whether it was estimated or is implied by the targets."""
    if "C" in params:
        return np.asarray(params["C"])
    maps = {name: linear_map(params[name])[0] for name in "ABG" if name in params}
    return unpack(_implied_intercept(maps, params))


@dataclass(frozen=True)
class Quadratic(Recursion):
    """The filter of BEKK and Vech: C, the linear maps by name, and the next H, all packed."""

    c: Vector
    maps: Params
    h: Vector

    STATE = ("h",)

    def advance(self, rows: Observations) -> Self:
        inputs = _inputs(rows.returns, asymmetric="G" in self.maps)
        terms = {name: (self.maps[name], values) for name, values in inputs.items()}
        return replace(self, h=LinearPath(self.c, terms, self.maps["B"], self.h).path[-1])

    def _expected(self, h: Vector) -> Vector:
        falls = weigh(self.maps["G"], pack(expected_falls(unpack(h)))) if "G" in self.maps else 0.0
        return np.asarray(self.c + weigh(self.maps["A"] + self.maps["B"], h) + falls)

    def forecast(self, horizon: int) -> Cube:
        path = [self.h]
        for _ in range(1, horizon):
            path.append(self._expected(path[-1]))
        return unpack(np.array(path))

    def branch(self, batch: paths.Batch) -> paths.Step:
        h = np.tile(self.h, (batch.size, 1))
        wanted = batch.entries(unpack(np.arange(len(self.h), dtype=float))).astype(np.int64)

        def step(x: Matrix) -> Matrix:
            nonlocal h
            terms = {**_inputs(x.T, asymmetric="G" in self.maps), "B": h}
            h = self.c + sum(weigh(self.maps[name], values) for name, values in terms.items())
            return np.ascontiguousarray(h.T[wanted])

        return step

    @property
    def _persistence(self) -> Any:
        return self.maps["A"] + self.maps["B"] + 0.5 * self.maps.get("G", 0.0)

    def spectral_radius(self) -> float:
        return radius(self._persistence)

    def unconditional(self) -> Matrix:
        level = long_run(self.c, self._persistence)
        if "G" not in self.maps or not np.isfinite(level).all():
            return unpack(level)
        for _ in range(100):
            intercept = self._expected(level) - weigh(self._persistence, level)
            level = long_run(intercept, self._persistence)
        return unpack(level)

    def growth(self, shocks: Matrix) -> Vector:
        bare = replace(self, c=0.0 * self.c)

        def step(h: Matrix, x: Matrix) -> Matrix:
            return unpack(replace(bare, h=pack(h)).advance(Observations(x)).h)

        return homogeneous_growth(step, unpack(self.h), shocks)
