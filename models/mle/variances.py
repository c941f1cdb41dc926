"""The GARCH recursion that most models here are built on, as a filter and with its gradients.

    h[t+1] = omega + alpha x[t]^2 + gamma min(x[t], 0)^2 + beta h[t] + delta max(news[t], 0)
             + alpha2 x[t-1]^2 + beta2 h[t-1] + ...

x is the residual, h its variance, and news an exogenous series. alpha and beta are vectors, or
matrices with spillovers between the series. A pure ARCH has no beta.

The filter's state is called `owed`. Its first row is the next period's h. With more than one lag,
each further row is the part of a later period's h that the returns so far already determine.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, Self

import numpy as np

from ...common.universe import has_gaps
from ...kernels import missing
from ...kernels.arrays import Matrix, Vector
from ..estimation.imputer import Imputer
from ..matrices.persistence import long_run
from .pieces import LinearPath, weigh
from .space import Params


def lag_name(name: str, lag: int) -> str:
    """Return "alpha" for the first lag, "alpha2" for the second, and so on."""
    return name if lag == 1 else f"{name}{lag}"


def _names(params: Params, name: str) -> list[str]:
    names, key = [], name
    while key in params:
        names.append(key)
        key = lag_name(name, len(names) + 1)
    return names


def _lags(params: Params) -> list[tuple[Any, Any]]:
    """Return alpha and beta for each lag."""
    weights = ([params[key] for key in _names(params, name)] for name in ("alpha", "beta"))
    return list(zip_longest(*weights, fillvalue=0.0))


def _owed_at_start(params: Params, level: Vector, presample: bool) -> Matrix:
    """Return the state before the first period, if every earlier x^2 and h equals `level`.

    The first h is `level` too or, if `presample`, one step of the recursion from there.
    """
    lags = _lags(params)
    if len(lags) == 1 and not presample:
        return level[None]
    owed = np.cumsum([weigh(a, level) + weigh(b, level) for a, b in lags[::-1]], axis=0)[::-1]
    first = params["omega"] + owed[0] + 0.5 * params.get("gamma", 0.0) * level
    return np.vstack([first if presample else level, owed[1:]])


def _path(params: Params, x: Matrix, owed: Matrix, news: Matrix | None) -> LinearPath:
    squares, terms = x * x, {}
    for lag, name in enumerate(_names(params, "alpha")):
        lagged = np.pad(squares, ((lag, 0), (0, 0)))[: len(x)] if lag else squares
        terms[name] = params[name], lagged
    if "gamma" in params:
        terms["gamma"] = params["gamma"], np.minimum(x, 0.0) ** 2
    if news is not None:
        terms["delta"] = params["delta"], news
    if len(owed) > 1:
        terms["owed"] = 1.0, np.pad(owed[1:], ((0, len(x)), (0, 0)))[: len(x)]
    betas = tuple(params[name] for name in _names(params, "beta")) or (0.0,)
    return LinearPath(params["omega"], terms, betas if len(betas) > 1 else betas[0], owed[0])


def variances(
    params: Params,
    x: Matrix,
    news: Matrix | None = None,
    presample: bool = False,
    level: Any = 1.0,
) -> tuple[Matrix, Callable[..., dict[str, Any]]]:
    """Return h for series of about unit mean square, and the pullback of a gradient in h.

    h starts at `level` or, if `presample`, at one step of the recursion from x^2 = h = level. If
    the pullback is also given a gradient in x, it adds to it, in place, the effect of x on later h.
    """
    level = np.full(x.shape[1], level)
    owed = _owed_at_start(params, level, presample)
    recursion = _path(params, x, owed, news)

    def pullback(by_h: Matrix, by_x: Matrix | None = None) -> dict[str, Any]:
        by, betas = recursion.pullback(by_h), _names(params, "beta")
        by["omega"] = by.pop("c") + presample * by_h[0]
        by |= dict(zip(betas, by["b"] if len(betas) > 1 else [by["b"]], strict=False))
        # A weight on lag k reaches the start in each of the first k rows that the recursion makes.
        reach = by_h[: len(owed)].cumsum(axis=0) - (not presample) * by_h[0]
        by["level"] = (not presample) * by_h[0]
        shares = [
            (name, k, 1.0) for n in ("alpha", "beta") for k, name in enumerate(_names(params, n))
        ]
        for name, k, share in [*shares, ("gamma", 0, 0.5)]:
            if name in params and (k or presample):
                by[name] = by[name] + share * reach[k] * level
                by["level"] = by["level"] + share * reach[k] * params[name]
        if by_x is not None:
            for lag, name in enumerate(_names(params, "alpha")):
                by_x[: len(x) - lag] += 2.0 * x[: len(x) - lag] * recursion.by_input(name)[lag:]
            if "gamma" in params:
                by_x += 2.0 * np.minimum(x, 0.0) * recursion.by_input("gamma")
        return by

    return recursion.path[:-1], pullback


@dataclass(frozen=True)
class Variances:
    """The filter of GARCH variances: their parameters and their state.

    `usual_news` stands in for an exogenous series whose value is not known. `falls` is the share of
    a shock's variance that lies below zero. With an `imputer`, and with neither an exogenous series
    nor spillovers, the filter takes missing returns.
    """

    params: Params
    owed: Matrix
    usual_news: Vector | None = None
    imputer: Imputer | None = None
    falls: Any = 0.5

    STATE = ("owed",)

    @classmethod
    def at_start(cls, params: Params, level: Vector, presample: bool = False, **more: Any) -> Self:
        return cls(params, _owed_at_start(params, level, presample), **more)

    def advance(self, x: Matrix, news: Matrix | None = None) -> tuple[Matrix, Self]:
        """Return h for each row of x, and the variances after them."""
        params, rows = self.params, len(x)
        if news is None and self.usual_news is not None:
            news = np.broadcast_to(self.usual_news, x.shape)
        if self.imputer and has_gaps(x):
            lagged = (weight for lag in _lags(params) for weight in lag)
            weights = np.broadcast_arrays(params["omega"], params.get("gamma", 0.0), *lagged)
            expected = self.imputer.precision, self.imputer.scale**2
            path = missing.variance_path(np.array(weights), self.owed, x, *expected)
            return path[:rows], replace(self, owed=path[rows:])
        path = _path(params, x, self.owed, news).path
        owed = path[rows:]
        if (order := len(self.owed)) > 1:
            owed = np.vstack([owed, np.pad(self.owed, ((0, rows), (0, 0)))[rows + 1 :]])
            for lag, (alpha, beta) in enumerate(_lags(params), start=1):
                for k in range(max(1, lag - rows), min(lag, order)):
                    owed[k] += alpha * x[k - lag] ** 2 + beta * path[rows + k - lag]
        return path[:rows], replace(self, owed=owed)

    def _stepper(self, intercept: Any) -> Callable[[Sequence[Any], Any, Any], list[Any]]:
        """Return the function that moves a state on, given a period's x^2 and min(x, 0)^2."""
        lags, gamma = _lags(self.params), self.params.get("gamma")

        def step(owed: Sequence[Any], squares: Any, falls: Any) -> list[Any]:
            carried = zip([*owed[1:], 0.0], lags, strict=True)
            later = [old + weigh(a, squares) + weigh(b, owed[0]) for old, (a, b) in carried]
            later[0] += intercept if gamma is None else intercept + gamma * falls
            return later

        return step

    def branch(self, paths: int) -> Callable[[Matrix], tuple[Matrix, Matrix]]:
        """Return the function that moves a batch of simulated paths on by one period.

        It takes x as (series, path), and returns the variances before and after that period.
        """
        after, owed = self._stepper(self.intercept), [np.tile(h, (paths, 1)) for h in self.owed]

        def step(x: Matrix) -> tuple[Matrix, Matrix]:
            before, squares = owed[0], np.square(x.T)
            owed[:] = after(owed, squares, squares * (x.T < 0) if "gamma" in self.params else 0.0)
            return before.T, owed[0].T

        return step

    @property
    def intercept(self) -> Vector:
        news = 0.0 if self.usual_news is None else self.params["delta"] * self.usual_news
        return np.asarray(self.params["omega"] + news)

    @property
    def _persistence(self) -> np.ndarray:
        """Each lag's weight on E[h]: (lag, series), or (lag, series, series) with spillovers."""
        lags = [list(weights) for weights in _lags(self.params)]
        lags[0].append(self.falls * self.params.get("gamma", 0.0))
        if all(np.ndim(weight) < 2 for weight in lags[0]):
            return np.array([sum(weights) for weights in lags])
        identity = np.eye(self.owed.shape[1])
        return np.array([sum(weigh(w, identity).T for w in weights) for weights in lags])

    def spectral_radius(self) -> float:
        lags = self._persistence
        if lags.shape == (1, self.owed.shape[1]):
            return float(lags.max())
        # The companion matrix of each series, or one for all if they feed each other.
        top = lags.T[:, None] if lags.ndim == 2 else np.hstack(list(lags))[None]
        shift = np.eye(top.shape[2] - top.shape[1], top.shape[2])
        companions = np.concatenate([top, np.broadcast_to(shift, (len(top), *shift.shape))], axis=1)
        return float(np.abs(np.linalg.eigvals(companions)).max())

    def unconditional(self) -> Vector:
        return long_run(self.intercept, self._persistence.sum(axis=0))

    def forecast(self, horizon: int) -> Matrix:
        """Return E[h] for each of the next periods."""
        if horizon == 1:  # a filter asks this at every row
            return self.owed[:1]
        lags = self._persistence
        path = np.zeros((horizon + len(lags), self.owed.shape[1]))
        path[: len(lags)] = self.owed
        path[1:] += self.intercept
        for t in range(horizon - 1):
            path[t + 1 : t + 1 + len(lags)] += lags * path[t] if lags.ndim == 2 else lags @ path[t]
        return path[:horizon]

    def growth(self, shocks: Matrix) -> Vector:
        """Return the log growth of the state in each period if there were no intercept."""
        after, owed, logs = self._stepper(0.0), self.owed / self.owed.sum(), np.empty(len(shocks))
        for t, shock in enumerate(shocks):
            squares = owed[0] * shock**2
            if not (owed := np.array(after(list(owed), squares, squares * (shock < 0)))).any():
                return np.full(len(shocks), -math.inf)
            logs[t], owed = math.log(owed.sum()), owed / owed.sum()
        return logs
