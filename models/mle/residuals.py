"""The residuals that a likelihood sees, which move with the mean if that is fitted jointly."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...kernels.arrays import Indices, Matrix, Vector
from ..estimation.sample import Sample
from .space import Block, Params

#: Each coefficient's move from least squares, for a regressor and a series of unit size.
MOVES = "mean_moves"


@dataclass(frozen=True, eq=False)
class Residuals:
    """The residuals at unit scale, as a function of the mean's coefficients.

    `start` holds the least-squares residuals. Each column of `design` is a regressor, and `owners`
    gives the series in whose equation it stands. When its coefficient moves, the regressor times
    the move is subtracted from that series.
    """

    start: Matrix
    design: Matrix
    owners: Indices
    #: The change in a coefficient that one unit of its move makes.
    units: Vector

    @classmethod
    def steady(cls, x: Matrix) -> Self:
        """Return residuals that do not move, for a mean that is not fitted jointly."""
        return cls(x, np.empty((len(x), 0)), np.empty(0, np.int64), np.empty(0))

    @classmethod
    def moving(cls, sample: Sample) -> Self:
        """Return a sample's residuals, which move with the coefficients of its mean."""
        designs = sample.mean.designs(sample.returns, sample.labels)
        owners = np.repeat(np.arange(sample.width), [design.shape[1] for design in designs])
        sizes = np.sqrt(np.square(design := np.hstack(designs)).mean(axis=0))
        return cls(sample.unit_residuals, design / sizes, owners, sample.scale[owners] / sizes)

    @property
    def moves(self) -> bool:
        return len(self.owners) > 0

    @property
    def blocks(self) -> Sequence[Block]:
        return [Block(MOVES, np.zeros(len(self.owners)))] if self.moves else []

    def at(self, params: Params) -> Matrix:
        if not self.moves:
            return self.start
        membership = np.eye(self.start.shape[1])[self.owners]
        return np.asarray(self.start - (self.design * params[MOVES]) @ membership)

    def pullback(self, by_x: Matrix) -> dict[str, Any]:
        """Turn a gradient with respect to the residuals into one with respect to the MOVES."""
        return {MOVES: -(self.design * by_x[:, self.owners]).sum(axis=0)} if self.moves else {}

    def alone(self, i: int) -> Self:
        """Return series i alone, over the periods in which it has a return."""
        rows = ~np.isnan(self.start[:, i])
        own = self.owners == i
        design = self.design[rows][:, own]
        return type(self)(self.start[rows, i, None], design, 0 * self.owners[own], self.units[own])
