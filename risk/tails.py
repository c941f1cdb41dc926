"""The tail of a portfolio's standardised loss in each period, learnt from the periods before it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import boxcox

from ..common.pieces import pieces
from ..kernels.arrays import Cube, Indices, Matrix, Vector
from ..kernels.gaussian import ABSURD
from .student import LEAST_HISTORY, fit_shapes, interpolate_rows, skewed_multiples, tail_multiples

#: Student's t and the skewed t, and with them filtered historical simulation.
FITTED_METHODS = ("t", "skewed_t")
METHODS = ("fhs", *FITTED_METHODS)
#: The past periods that historical simulation, and the shocks of simulated paths, are drawn from.
HISTORY = 2000

#: A loss is not linear in log returns, so the tail is cut at these shares of its probability, and
#: each slice is revalued at its own mean.
_CUTS = np.array([1 / 256, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 1.0])
SLICES = np.diff(_CUTS, prepend=0.0)

#: A level is read off the history itself if that has this many losses beyond it.
_ENOUGH_LOSSES = 20
#: A Pareto tail is fitted to this share of the losses, but to no fewer than LEAST_HISTORY unless
#: that is over a third of them.
_TAIL_SHARE = 0.1
#: The tail's shape is averaged with this prior, which counts as much as _PRIOR_LOSSES more losses.
_PRIOR_SHAPE = 0.1
_PRIOR_LOSSES = 50
#: Above this shape, the tail's variance would be infinite.
_HEAVIEST_SHAPE = 0.5

#: Gives the quantile of the loss, and the mean beyond it, at chances shaped (1, level, cut).
Multiples = Callable[[Cube], tuple[Cube, Cube]]


class Tails(NamedTuple):
    """The tail of a portfolio's standardised loss, in each period and at each level.

    `multiples` is shaped (time, level, 1 + slice), in volatilities. Its last axis has the quantile,
    and then the mean loss within each of the SLICES. `method` names the method of each period and
    level. `nu` has the degrees of freedom of a fitted t, and NaN under historical simulation.
    """

    levels: Sequence[float]
    multiples: Cube
    method: np.ndarray
    nu: Vector


def uses_mean(method: str, chosen: bool | None) -> bool:
    """Tell whether the estimated mean counts. It is mostly noise, but the paper's "t" has it."""
    return method == "t" if chosen is None else chosen


def student_tails(nu: float, levels: Sequence[float]) -> Tails:
    """Return one period's tail under Student's t with a given nu, which may be infinite."""
    multiples = _sliced(partial(tail_multiples, nu), levels)
    return Tails(levels, multiples, np.full((1, len(levels)), "t", object), np.array([nu]))


def learn_tails(
    z: Vector, levels: Sequence[float], method: str, history: int, periods: int
) -> Tails:
    """Return the tails of the last `periods` periods, of which the last follows the shocks `z`.

    A shock is the portfolio's residual over its volatility, and NaN where it has none.
    """
    names = np.full((periods, len(levels)), method, object)
    known = np.isfinite(z)
    counts = np.concatenate([[0], known.cumsum()])[-periods:]
    if method == "fhs":
        nu = np.full(periods, np.nan)
        multiples, fitted = _historical(-z[known].clip(-ABSURD, ABSURD), counts, levels, history)
        names[fitted] = "fhs, fitted tail"
    else:
        nu, skew = (each[-periods:] for each in fit_shapes(z, skewed=method == "skewed_t"))
        shape = nu[:, None, None], skew[:, None, None]
        multiples = _sliced(partial(skewed_multiples, *shape), levels)
    if (too_few := counts < LEAST_HISTORY).any():
        multiples[too_few] = student_tails(np.inf, levels).multiples
        names[too_few] = "normal, for want of history"
    return Tails(levels, multiples, names, nu)


def _sliced(multiples: Multiples, levels: Sequence[float]) -> Cube:
    """Return the `multiples` of Tails: each level's quantile, and the mean within each slice."""
    quantiles, beyond = multiples(np.outer(levels, _CUTS)[None])
    means = np.diff(beyond * _CUTS, prepend=0.0) / SLICES
    return np.concatenate([quantiles[..., -1:], means], axis=-1)


def _historical(
    losses: Vector, counts: np.ndarray, levels: Sequence[float], history: int
) -> tuple[Cube, np.ndarray]:
    """Return `Tails.multiples` by historical simulation, and flags for those with a fitted tail.

    Each of the `counts` is the number of `losses` that one period may learn from.
    """
    history = max(min(history, len(losses)), LEAST_HISTORY)
    padded = np.concatenate([np.full(history, np.nan), losses, np.zeros(LEAST_HISTORY)])
    windows = sliding_window_view(padded, history)
    counts = np.maximum(counts, LEAST_HISTORY)  # the caller replaces those with fewer
    n = np.minimum(counts, history)[:, None, None]
    tail = np.clip(_TAIL_SHARE * n, np.minimum(LEAST_HISTORY, n // 3), None).astype(np.int64)
    fitted = n[:, 0] * np.array(levels) < np.minimum(_ENOUGH_LOSSES, tail[:, 0])
    multiples = []
    for rows in pieces(len(counts), history):
        worst = -np.sort(-windows[counts[rows]], axis=1)[:, : history // 2 + 2]
        is_fitted = fitted[rows, :, None]
        seen = 0.0 if is_fitted.all() else _sliced(partial(_empirical, worst, n[rows]), levels)
        fit = partial(_pareto, worst, n[rows], tail[rows])
        multiples.append(
            np.where(is_fitted, _sliced(fit, levels) if is_fitted.any() else 0.0, seen)
        )
    return np.concatenate(multiples), fitted


def _empirical(worst: Matrix, n: Cube, chances: Cube) -> tuple[Cube, Cube]:
    """Return the quantile and the mean beyond it, read from the `worst` of n losses in order.

    The next loss exceeds the k-th worst of n with the probability k / (n + 1).
    """
    quantile = interpolate_rows(worst, (chances * (n + 1) - 1).clip(0.0))
    sums = np.pad(worst.cumsum(axis=1), ((0, 0), (1, 0)))
    return quantile, interpolate_rows(sums, chances * n) / (chances * n)


def _pareto(worst: Matrix, n: Cube, tail: Indices, chances: Cube) -> tuple[Cube, Cube]:
    """Return the quantile and the mean beyond it, under a generalised Pareto tail.

    The tail is fitted to the `tail` worst of n losses, by probability-weighted moments.
    """
    k = tail[:, 0]
    ranks = np.arange(tail.max())
    threshold = np.take_along_axis(worst, k, axis=1)
    excess = np.where(ranks < k, worst[:, ranks] - threshold, 0.0)
    mean = excess.sum(axis=1, keepdims=True) / k
    weighted = excess @ ranks[:, None] / (k * (k - 1))
    shape = (2.0 - mean / np.maximum(mean - 2.0 * weighted, 1e-12)).clip(-1.0, 1.0)
    shape = (k * shape + _PRIOR_LOSSES * _PRIOR_SHAPE) / (k + _PRIOR_LOSSES)
    shape = np.minimum(shape, _HEAVIEST_SHAPE)[..., None]
    mean = mean[..., None]
    above = mean * (1.0 - shape) * boxcox((tail + 1) / ((n + 1) * chances), shape)
    quantile = threshold[..., None] + above
    return quantile, quantile + mean + shape * above / (1.0 - shape)
