"""Each series' own GARCH: its parameters, its likelihood and its fit."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...kernels.arrays import Matrix, Vector
from ...kernels.first_step import elements
from .optimise import maximise
from .pieces import nu_block, separate_density
from .residuals import MOVES, Residuals
from .skewed_t import skewed_density
from .space import Block, Objective, Params, Restriction, Space, Step
from .variances import lag_name, variances

CAP = elements.MAX_PERSISTENCE
#: The parameters of a series' shocks, under each distribution.
SHAPES = {"normal": (), "t": ("margin_nu",), "skewed_t": ("margin_nu", "margin_skew")}

_MARGIN_NAME = re.compile(r"omega|gamma|delta|(alpha|beta)\d*|margin_(nu|skew)")


@dataclass(frozen=True)
class Form:
    """The terms of a variance equation, and the distribution of its shocks.

    It has `p` lags of the squared residual and `q` of the variance. `news` says whether it has an
    exogenous series, and `mixed` names the parameters that are matrices, for spillovers.
    """

    p: int = 1
    q: int = 1
    leverage: bool = False
    distribution: str = "normal"
    news: bool = False
    mixed: tuple[str, ...] = ()

    @property
    def alphas(self) -> list[str]:
        return [lag_name("alpha", k + 1) for k in range(self.p)]

    @property
    def betas(self) -> list[str]:
        return [lag_name("beta", k + 1) for k in range(self.q)]


def with_variances(
    params: Params, residuals: Residuals, news: Matrix | None = None, presample: bool = False
) -> tuple[Matrix, Matrix, Callable[[Matrix, Matrix], dict[str, Any]]]:
    """Return the residuals x, their variances h, and the pullback of gradients in h and x.

    Each variance starts at its series' mean square.
    """
    x = residuals.at(params)
    level = np.mean(x * x, axis=0) if residuals.moves else 1.0
    h, through_h = variances(params, x, news, presample, level)

    def pullback(by_h: Matrix, by_x: Matrix) -> dict[str, Any]:
        if not residuals.moves:
            return through_h(by_h)
        by = through_h(by_h, by_x)
        return by | residuals.pullback(by_x + 2.0 / len(x) * by["level"] * x)

    return x, h, pullback


def margin_objective(
    residuals: Residuals, news: Matrix | None = None, presample: bool = False
) -> Objective:
    """Return the sum of the series' own likelihoods, which are Gaussian without a margin_nu."""

    def objective(params: Params, gradient: bool) -> tuple[Vector, Params]:
        x, h, pullback = with_variances(params, residuals, news, presample)
        by_shape: Params = {}
        if "margin_nu" in params:
            shape = params["margin_nu"], params.get("margin_skew", 0.0)
            density, by_skew = skewed_density(h, x, *shape)
            by_shape = {"margin_nu": density.by_nu, "margin_skew": by_skew}
        else:
            density = separate_density(h, x)
        if not gradient:
            return density.losses, {}
        return density.losses, {**pullback(density.by_h, density.by_x), **by_shape}

    return objective


def margin_space(fits: Matrix, form: Form, mean: Sequence[Block] = ()) -> Space:
    """Return the search space of the variances' parameters, and of the blocks of a joint `mean`.

    The search starts at `fits`, which has a row with each series' plain GARCH(1,1). For each
    series, the alphas, the betas and gamma / 2 add up to at most CAP, which makes the variances
    stationary.
    """
    n, (c, a, b) = len(fits), fits[:, :3].T
    starts = {"omega": c, **dict.fromkeys(form.alphas + form.betas, np.zeros(n)), "alpha": a}
    if form.q:
        starts["beta"] = b
    else:
        total = np.minimum(a / (1.0 - b), 0.5)
        starts |= {"omega": 1.0 - total, **dict.fromkeys(form.alphas, total / form.p)}
    starts |= {name: np.diag(starts[name]) for name in form.mixed}
    if form.leverage:
        starts["gamma"] = np.zeros(n)
    if form.news:
        starts["delta"] = np.zeros(n)
    blocks = [
        Block(name, start, elements.MIN_INTERCEPT if name == "omega" else 0.0)
        for name, start in starts.items()
    ]
    shapes = [nu_block("margin_nu", n), Block("margin_skew", np.zeros(n), -0.99, 0.99)]
    shares = {**dict.fromkeys(form.alphas + form.betas, 1.0), "gamma": 0.5}
    caps = []
    for row in np.eye(n):
        weights = {k: v * (row[:, None] if k in form.mixed else row) for k, v in shares.items()}
        caps.append(Restriction(weights, CAP))
    return Space([*blocks, *shapes[: len(SHAPES[form.distribution])], *mean], caps)


def other_margin_starts(form: Form) -> list[Params]:
    """Return typical values as further starts, since the optimum may be far from a plain GARCH."""
    news, memory = (0.05, 0.9) if form.q else (0.1, 0.0)
    usual = {"omega": 1.0 - news - memory, **dict.fromkeys(form.alphas, news / form.p)}
    starts: list[Params] = [usual | dict.fromkeys(form.betas, memory / max(form.q, 1))]
    if form.q > 1:  # a likelihood often has another peak with the memory in the last lag
        late = {name: 0.85 * (name == form.betas[-1]) for name in form.betas}
        starts.append(usual | dict.fromkeys(form.alphas, 0.1 / form.p) | late)
    return starts


def fit_margins(
    x: Residuals, fits: Matrix, form: Form, held: Params, news: Matrix | None = None
) -> Step:
    """Fit each series' variance alone, from its plain GARCH(1,1) in `fits`.

    `held` has the fixed parameters. With spillovers, all the series are fitted in one search.
    """
    space, objective, n = margin_space(fits, form, x.blocks), margin_objective(x, news), len(fits)
    space = space.holding(held := {name: held[name] for name in held.keys() & space.slices.keys()})
    owners = {b.name: np.arange(n).reshape(n, *[1] * (np.ndim(b.start) - 1)) for b in space.blocks}
    groups = space.flatten({**owners, MOVES: x.owners})
    if form.mixed:
        return replace(maximise(objective, space), groups=None if x.moves else groups)
    solution, converged = space.start.copy(), fits[:, elements.CONVERGED].astype(bool)
    for i in range(n) if held or form != Form() or x.moves else ():
        given = {name: v[x.owners == i] if name == MOVES else v[[i]] for name, v in held.items()}
        series = x.alone(i)
        own = margin_objective(series, None if news is None else news[:, [i]])
        alone = margin_space(fits[[i]], form, series.blocks).holding(given)
        step = maximise(own, alone, {}, other_margin_starts(form))
        solution[groups == i], converged[i] = step.x, step.converged
    return Step(space, solution, objective, converged=bool(converged.all()), groups=groups)


def margin_units(params: Params, scale: Vector, news_scale: Any = 1.0) -> dict[str, Any]:
    """Return the variances' parameters for series that are `scale` times larger."""
    square = scale**2
    units = {"omega": square, "delta": square / news_scale}
    return {
        name: value * (square[:, None] / square if np.ndim(value) == 2 else units.get(name, 1.0))
        for name, value in params.items()
        if _MARGIN_NAME.fullmatch(name)
    }
