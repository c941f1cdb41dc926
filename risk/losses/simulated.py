"""Value-at-risk and expected shortfall from equally likely outcomes, such as simulated paths."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ...common.errors import InputError
from ...kernels.arrays import Matrix, Vector
from ..books import Portfolio
from ..paths import Paths, PositionMoves
from .margins import Margins

#: A simulation needs this many paths beyond its level.
LEAST_BEYOND = 10


class Outcomes(NamedTuple):
    """The `moves` of a portfolio's positions over a `horizon`, in equally likely outcomes."""

    moves: PositionMoves
    horizon: int
    method: str

    @classmethod
    def of(cls, portfolio: Portfolio, paths: Paths) -> Self:
        """Return the outcomes of a portfolio's assets on the paths."""
        return cls(portfolio.moves_on(paths), paths.horizon, paths.method)

    def margins(self, portfolio: Portfolio, levels: Sequence[float]) -> list[Margins]:
        """Return the margins at each level.

        Each figure is a weighted sum of the portfolio's losses in the outcomes. A position's margin
        is the same sum of the losses of one unit of it.
        """
        loss_per_move = -portfolio.valuation.gain_per_move
        losses = loss_per_move * self.moves.total(portfolio.positions)
        volatility = self.moves.weighted(_slope_weights(losses) * losses.std())
        worst_first = np.argsort(-losses, kind="stable")
        losses = losses[worst_first]
        found = []
        for level in levels:
            quantile, errors = _quantile_and_errors(losses, level)
            weights = _tail_weights(losses, level, quantile)
            tail = self.moves.weighted(weights, worst_first[: weights.shape[1]])
            per_unit = loss_per_move * np.vstack([volatility, tail])
            found.append(Margins(per_unit, level, self.horizon, self.method, errors))
        return found


def _quantile_and_errors(losses: Vector, level: float) -> tuple[float, tuple[float, float]]:
    """Return the value-at-risk of losses that are in order, and its and the shortfall's errors."""
    n = len(losses)
    # The quantile's rank, and the ranks two standard errors to either side of it.
    rank_error = math.sqrt(level * n * (1.0 - level))
    ranks = level * (n + 1) - 1 + np.array([0.0, -2.0, 2.0]) * rank_error
    quantile, above, below = np.interp(ranks, np.arange(n), losses).tolist()
    excess = np.maximum(losses - quantile, 0.0)
    return quantile, ((above - below) / 4.0, float(excess.std()) / (level * math.sqrt(n)))


def _tail_weights(losses: Vector, level: float, quantile: float) -> Matrix:
    """Return the weights of the worst losses in the value-at-risk, and in the expected shortfall.

    The first are those of a regression over the losses near the quantile, evaluated at it. The
    second are those of the mean beyond the level, in which the last loss counts only in part.
    """
    beyond = level * len(losses)
    near = slice(int(0.5 * beyond), math.ceil(1.5 * beyond))
    gap = quantile - losses[near].mean()
    weights = np.zeros((2, near.stop))
    weights[0, near] = 1.0 / len(losses[near]) + gap * _slope_weights(losses[near])
    weights[1] = (beyond - np.arange(near.stop)).clip(0.0, 1.0) / beyond
    return weights


def _slope_weights(losses: Vector) -> Vector:
    """Return the weights that give a series' slope on the losses, or zeros if they are equal."""
    centred = losses - losses.mean()
    centred -= centred.mean()  # what rounding left would count in full if the losses are close
    if np.abs(centred).max() <= 1e-12 * np.abs(losses).max():
        return np.zeros(len(losses))
    return np.asarray(centred / (centred @ centred))


def least_paths(level: float) -> int:
    """Return how many paths are needed for enough of them to lie beyond the level."""
    return math.ceil(LEAST_BEYOND / level)


def require_paths(paths: int, level: float) -> None:
    """Raise an InputError if too few of the paths would lie beyond the level."""
    if paths < (needed := least_paths(level)):
        raise InputError(
            f"paths is {paths:,}, too few for the level {level:g}. Give at least {needed:,}."
        )
