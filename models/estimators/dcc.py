"""Dynamic conditional correlation (Engle, 2002), and its asymmetric form."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...common.errors import InputError, require_choice, require_flag
from ...kernels.arrays import Cube, Indices, Matrix, Vector
from ..estimate import ASSET_PAIR, Variable
from ..families.correlated import (
    NU,
    Correlation,
    VariancesFirst,
    check_distribution,
    check_shrinkage,
    correlation_step,
    standardised,
)
from ..families.parametric import ParametricFit
from ..gaps.imputer import Imputer
from ..gaps.options import TakesGaps
from ..mle.margins import CAP, fit_margins
from ..mle.optimise import maximise
from ..mle.packing import diagonal_positions, pack, products, to_correlation, triangle
from ..mle.parametrisations import PARAMETRISATIONS
from ..mle.pieces import Density, LinearPath, joint_density, losses_from, nu_block
from ..mle.residuals import Residuals
from ..mle.space import Block, Objective, Params, Restriction, Space, Step
from ..paths import batch as paths
from ..sample import Sample

_FULL_ASSETS = 25  # the most for which "auto" takes the full likelihood
_SHORT_SAMPLE = 1200  # up to this many rows, every start is followed to its optimum
_STARTS = ((0.2, 20), (0.4, 100), (0.05, 2))  # a / (1 - b), and 1 / (1 - b)


@dataclass(frozen=True)
class _Dynamic(Correlation):
    values: Params
    target: Matrix
    q: Matrix
    imputer: Imputer

    def advance(self, u: Matrix) -> Self:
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
        left = float(self.values["a"] + self.values["b"]) ** np.arange(horizon)[:, None, None]
        return np.asarray(left * to_correlation(self.q) + (1.0 - left) * self.target)

    def branch(self, batch: paths.Batch) -> paths.Step:
        a, b = float(self.values["a"]), float(self.values["b"])
        plain = batch.vech((1.0 - a - b) * self.target, a, b, self.q)
        if "g" not in self.values:
            return plain
        g = float(self.values["g"])
        falls = batch.vech(-g * self.values["N"], g, b, 0.0 * self.q)
        return lambda u: plain(u) + falls(np.minimum(u, 0.0))


@dataclass(frozen=True, kw_only=True)
class DCC(VariancesFirst, TakesGaps[ParametricFit]):
    """H = D R D, where R is Q rescaled, u is the standardised residual, n = min(u, 0), and

    Q[t+1] = (1 - a - b) Rbar + a u u' + g (n n' - N) + b Q[t].

    The variances are fitted first, each on its own.

    distribution: "normal", or "t" with nu degrees of freedom.
    asymmetric: whether g is estimated.
    leverage: whether the variances have the extra weight gamma on negative residuals.
    likelihood: "full"; "composite", over a chain of pairs; or "auto", which is full to 25 assets.
    shrinkage: True shrinks Rbar towards the identity (Ledoit and Wolf, 2004), and "nonlinear"
        shrinks each of its eigenvalues on its own (Ledoit and Wolf, 2022).
    """

    distribution: str = "normal"
    asymmetric: bool = False
    likelihood: str = "auto"
    shrinkage: bool | str = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_distribution(self.distribution)
        require_choice("likelihood", self.likelihood, ("auto", "full", "composite"))
        require_flag("asymmetric", self.asymmetric)
        check_shrinkage(self.shrinkage)

    @property
    def capacity(self) -> tuple[int, str] | None:
        return (100, 'DCC with likelihood="composite"') if self.likelihood == "full" else None

    def check(self, sample: Sample) -> None:
        super().check(sample)
        if sample.rows <= sample.width and not self.shrinkage:
            raise InputError(
                f"DCC's target is singular with {sample.width} assets and {sample.rows} rows. Use "
                "Auto, or DCC with shrinkage=True."
            )

    def correlation_variables(self) -> Mapping[str, Variable]:
        chosen = {"a": Variable((), "weight on u u'"), "b": Variable((), "weight on the last Q")}
        if self.asymmetric:
            chosen |= {
                "g": Variable((), "weight on n n'"),
                "N": Variable(ASSET_PAIR, "mean of n n'"),
            }
        return chosen | (NU if self.distribution == "t" else {})

    def seconds(self, rows: int, assets: int) -> float:
        correlation = 0.01 + 1e-7 * rows * assets * min(assets, _FULL_ASSETS)
        return correlation + self.margin_seconds(rows, assets)

    def report(self, params: Params, sample: Sample) -> Params:
        return super().report(_natural(params), sample)

    def correlation(self, values: Params, imputer: Imputer) -> Correlation:
        return _Dynamic(values, values["R"], values["R"], imputer)

    def solve(self, sample: Sample, fits: Matrix) -> Sequence[Step]:
        x, imputer = self.residuals(sample), sample.imputer
        margins = fit_margins(x, fits, self.margin_form)
        steps = [
            margins,
            correlation_step(lambda p: standardised(p, x), margins.params, imputer, self.shrinkage),
        ]
        starts = [{"a": share, "memory": math.log(periods)} for share, periods in _STARTS]
        blocks = [Block("a", starts[0]["a"], 0.0), Block("memory", starts[0]["memory"], 0.0, 9.0)]
        target, weights = steps[1].params["R"], {"a": 1.0}
        if self.asymmetric:
            steps.append(_falls_step(x, margins.params, imputer))
            # With this weight on g, the cap also keeps the intercept positive definite.
            whitener = np.linalg.inv(np.linalg.cholesky(target))
            weights["g"] = np.linalg.eigvalsh(whitener @ steps[2].params["N"] @ whitener.T)[-1]
            blocks.append(Block("g", 0.03, 0.0))
        if self.distribution == "t":
            blocks.append(nu_block())

        composite = self.likelihood == "composite" or (
            self.likelihood == "auto" and sample.width > _FULL_ASSETS
        )
        # The chain goes by mean correlation, so that the columns' order does not matter.
        chain = np.argsort(target.sum(axis=1)) if composite and sample.width > 1 else None
        given = {name: value for step in steps for name, value in step.params.items()}
        space = Space(blocks, [Restriction(weights, CAP)])
        objective = _objective(x, chain, list(margins.params), imputer)
        return [*steps, maximise(objective, space, given, starts[1:], sample.rows <= _SHORT_SAMPLE)]


def _natural(params: Params) -> Params:
    """Return a, b and g from the variables of the search, in which the likelihood's ridge is
    straight: the memory is -log(1 - b), and a and g are shares of 1 - b."""
    gap = np.exp(-params["memory"])
    return {**params, "b": 1.0 - gap, **{k: gap * params[k] for k in "ag" if k in params}}


def _falls_step(x: Residuals, params: Params, imputer: Imputer) -> Step:
    def falls(params: Params) -> Matrix:
        return np.minimum(standardised(params, x), 0.0)

    start = pack(imputer.expect_falls(standardised(params, x)).products() / len(x.start))
    space = Space([Block("N", start, decode=PARAMETRISATIONS["vech"].decode)])
    return Step(space, start, moments=lambda p: products(falls(p)) - pack(p["N"]))


def _objective(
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
            series = {"a": imputer.expect(u, None, i, j)}
            if "g" in params:
                series["g"] = imputer.expect_falls(u, None, i, j)
            known.clear()
            known[key] = (
                u.take(i[diagonal], axis=1),
                {
                    name: v.take(i, axis=1) * v.take(j, axis=1) + unexplained
                    for name, (v, _, unexplained) in series.items()
                },
            )
        return known[key]

    def objective(searched: Params, gradient: bool) -> tuple[Vector, Params]:
        params = _natural(searched)
        (u, series), target, nu = (
            inputs(params),
            params["R"][i, j],
            float(params.get("nu", math.inf)),
        )
        levels = {"a": target, "b": target, **({"g": params["N"][i, j]} if "g" in params else {})}
        intercept = target - sum(params[name] * level for name, level in levels.items())
        terms = {name: (params[name], values) for name, values in series.items()}
        recursion = LinearPath(intercept, terms, params["b"], target, path)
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
        if not gradient:
            return losses, {}
        density.by_h[:, diagonal] += 0.5 * (density.by_x * v - uses) / variance
        by = recursion.pullback(density.by_h)
        slopes = {name: by[name] - by["c"] @ level for name, level in levels.items()}
        gap, by_b = 1.0 - params["b"], slopes.pop("b")
        by_memory = gap * by_b - sum(params[name] * slope for name, slope in slopes.items())
        shares = {name: gap * slope for name, slope in slopes.items()}
        return losses, {"nu": density.by_nu, "memory": by_memory, **shares}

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
