"""A portfolio's value-at-risk, expected shortfall and volatility, with each position's part.

The first two are given as losses, so they are usually positive.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..common.errors import count
from ..kernels.arrays import Matrix
from .books import Portfolio

FIGURES = ("value_at_risk", "expected_shortfall")

_COLUMNS = pd.Index(["weight", "volatility", *FIGURES])


@dataclass(frozen=True)
class Risk:
    """A portfolio's value-at-risk, expected shortfall and volatility over one horizon.

    Attributes
    ----------
    value_at_risk : float
        The loss, in `unit`, that is exceeded with the probability `level`. A loss is positive.
    expected_shortfall : float
        The mean loss, in `unit`, when the value-at-risk is exceeded.
    volatility : float
        The standard deviation of the gain over the horizon, in `unit`. It is not annualised.
    contributions : DataFrame
        A row for each asset. The column `weight` has the position, and the columns `volatility`,
        `value_at_risk` and `expected_shortfall` each add up to the figure of that name.
    unit : str
        A currency or "money" for amounts, and "percent", "bp" or "decimal" for shares of capital.
        It is "returns times weights" if the returns' convention was not known.
    level : float
        The probability of a loss beyond the value-at-risk, so 0.01 is a confidence level of 99%.
    horizon : int
        The number of periods for which the positions are held.
    method : str
        Where the distribution of the loss came from, such as "fhs" for filtered historical
        simulation.
    value_at_risk_error, expected_shortfall_error : float
        The Monte Carlo standard errors of the two figures, in `unit`. They are zero if nothing was
        simulated, and leave out the uncertainty of the model itself.
    notes : tuple of str
        What had to be assumed, such as the units of the returns, and any warning about a fault in
        the returns behind the figures, such as a bad price in the newest row.
    """

    value_at_risk: float
    expected_shortfall: float
    volatility: float
    contributions: pd.DataFrame
    unit: str = ""
    level: float = math.nan
    horizon: int = 1
    method: str = ""
    value_at_risk_error: float = 0.0
    expected_shortfall_error: float = 0.0
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return "\n".join([*self._lines(), *self.notes])

    def _lines(self) -> list[str]:
        decimals = max(0, 3 - math.floor(math.log10(self.volatility or 1.0)))
        lines = [
            f"Risk over {count(self.horizon, 'period')} at {100 * self.level:g}%, by {self.method}"
        ]
        for name in (*FIGURES, "volatility"):
            error = getattr(self, f"{name}_error", 0.0)
            spread = f" +/- {error:,.{decimals}f}" if error else ""
            lines.append(f"{name:<19}{getattr(self, name):>12,.{decimals}f}{spread} {self.unit}")
        return lines


def summed_risk(portfolio: Portfolio, parts: Matrix, **fields: Any) -> Risk:
    """Return the Risk that is the sum of the positions' contributions, with its other `fields`.

    `parts` has a row for the volatility, the value-at-risk and the expected shortfall, and a column
    for each asset.
    """
    volatility, value_at_risk, shortfall = parts.sum(axis=1).tolist()
    values = np.vstack([portfolio.valuation.as_given(portfolio.positions), parts])
    table = pd.DataFrame(values.T, portfolio.assets, _COLUMNS.copy())
    return Risk(value_at_risk, shortfall, volatility, table, portfolio.valuation.unit, **fields)
