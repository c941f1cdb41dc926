"""Equally likely outcomes of the assets' returns, such as a model's simulated paths."""

from typing import NamedTuple, Self

import numpy as np

from ..kernels.arrays import Indices, Matrix, Vector
from .valuation import Valuation


class Paths(NamedTuple):
    """Each asset's return over a `horizon` on each path, as (path, asset).

    `moves` has the same as `Valuation.moves`, with zero for NaN. `method` says how the paths were
    made, `cov` is the forecast for their first period, and `seed` is that of their draws.
    """

    returns: Matrix
    moves: Matrix
    horizon: int
    method: str
    cov: Matrix
    seed: list[int]

    @classmethod
    def of(
        cls,
        returns: Matrix,
        valuation: Valuation,
        horizon: int,
        method: str,
        cov: Matrix,
        seed: list[int],
    ) -> Self:
        moves = valuation.moves(returns)
        moves[np.isnan(moves)] = 0.0
        return cls(returns, moves, horizon, method, cov, seed)


class PositionMoves(NamedTuple):
    """The moves of a portfolio's positions on some paths, without a copy of the assets' own.

    `columns` has each position's place among the columns of `assets` followed by those of `others`.
    """

    assets: Matrix
    others: Matrix
    columns: Indices

    def during(self, paths: slice) -> Self:
        return self._replace(assets=self.assets[paths], others=self.others[paths])

    def total(self, positions: Vector) -> Vector:
        """Return the sum of the positions times their moves, on each path."""
        width = self.assets.shape[1]
        summed = np.bincount(self.columns, positions, width + self.others.shape[1])
        return np.asarray(self.assets @ summed[:width] + self.others @ summed[width:])

    def weighted(self, weights: np.ndarray, paths: Indices | slice = slice(None)) -> np.ndarray:
        """Return each position's sum of moves over some paths, for each row of their weights."""
        sums = np.hstack([weights @ self.assets[paths], weights @ self.others[paths]])
        return np.asarray(sums[..., self.columns])
