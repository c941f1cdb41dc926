"""What every method gives: each figure's gradient, from which the figure and its parts follow."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ...kernels.arrays import Matrix, Vector
from ..books import Portfolio
from ..figures import Risk, summed_risk


class Margins(NamedTuple):
    """The risk that one unit of each position adds, and how that was found.

    `per_unit` has a row for the volatility, the value-at-risk and the expected shortfall, and a
    column for each position, held or not. `errors` are the standard errors of the last two figures.
    """

    per_unit: Matrix
    level: float
    horizon: int
    method: str
    errors: tuple[float, float] = (0.0, 0.0)
    notes: tuple[str, ...] = ()

    def parts(self, positions: Vector) -> Matrix:
        """Return each position's contributions, which add up to the figures by Euler's theorem."""
        return np.where(positions == 0, 0.0, positions * self.per_unit)

    def figures(self, positions: Vector) -> Vector:
        """Return the volatility, the value-at-risk and the expected shortfall of some positions."""
        return np.asarray(self.parts(positions).sum(axis=1))

    def risk(self, portfolio: Portfolio) -> Risk:
        return summed_risk(
            portfolio,
            self.parts(portfolio.positions),
            level=float(self.level),
            horizon=self.horizon,
            method=self.method,
            value_at_risk_error=self.errors[0],
            expected_shortfall_error=self.errors[1],
            notes=self.notes,
        )


class Losses(Protocol):
    """One method's view of what a portfolio's assets may lose over one horizon."""

    def margins(self, portfolio: Portfolio, levels: Sequence[float]) -> list[Margins]:
        """Return the margins at each level, for any positions in those assets."""
