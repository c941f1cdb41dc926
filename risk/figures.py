"""A portfolio's value-at-risk and expected shortfall, for one period or from simulated paths.

Both are given as losses, so they are usually positive.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common.errors import InputError, count, quoted
from ..kernels.arrays import Cube, Flags, Matrix, Vector
from .tails import SLICES
from .valuation import Valuation

FIGURES = ("value_at_risk", "expected_shortfall")
#: A simulation needs this many paths beyond its level.
LEAST_BEYOND = 10


@dataclass(frozen=True)
class Risk:
    """One portfolio's risk, in `unit`. Each column of `contributions` sums to the figure of its
    name. The errors are Monte Carlo standard errors, and are zero without a simulation."""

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
        decimals = max(0, 3 - math.floor(math.log10(self.volatility or 1.0)))
        lines = [
            f"Risk over {count(self.horizon, 'period')} at {100 * self.level:g}%, by {self.method}"
        ]
        for name in (*FIGURES, "volatility"):
            error = getattr(self, f"{name}_error", 0.0)
            spread = f" +/- {error:,.{decimals}f}" if error else ""
            lines.append(f"{name:<19}{getattr(self, name):>12,.{decimals}f}{spread} {self.unit}")
        return "\n".join([*lines, *self.notes])


class Shares(NamedTuple):
    """Each position's share of the volatility, and by level of the two FIGURES, with their errors.

    `losses` is (level, figure, asset), and `errors` (level, figure).
    """

    volatility: Vector
    losses: Cube
    errors: Matrix

    def risks(self, positions: pd.Series, levels: Vector, **about: Any) -> list[Risk]:
        """Return the figures at each level. `about` has the other fields of a Risk."""
        found = []
        for level, (var, shortfall), errors in zip(
            levels.tolist(), self.losses, self.errors.tolist(), strict=True
        ):
            columns = {"volatility": self.volatility, FIGURES[0]: var, FIGURES[1]: shortfall}
            table = pd.DataFrame({"weight": positions.to_numpy(), **columns}, positions.index)
            figures = {name: float(values.sum()) for name, values in columns.items()}
            figures |= {f"{name}_error": e for name, e in zip(FIGURES, errors, strict=True)}
            found.append(Risk(contributions=table, level=level, **about, **figures))  # type: ignore[arg-type]
        return found


class Exposure(NamedTuple):
    """A portfolio in each period: its positions, and each asset's beta to it, volatility and mean,
    all as (time, asset), and its own volatility. These are in the units of the returns."""

    positions: Matrix
    betas: Matrix
    asset_volatility: Matrix
    means: Matrix
    volatility: Vector

    @classmethod
    def of(cls, cov: Matrix, positions: Vector, means: Vector) -> "Exposure":
        """Return that of one period."""
        pull = np.nan_to_num(cov) @ positions
        if not (variance := float(positions @ pull)) > 0:
            raise InputError(
                "The portfolio's variance is not positive. Check the weights and matrix."
            )
        rows = positions, pull / variance, np.sqrt(np.diagonal(cov).clip(0.0)), means
        return cls(*(each[None] for each in rows), np.sqrt([variance]))  # type: ignore[call-arg]

    def losses(self, multiples: Matrix, valuation: Valuation) -> Cube:
        """Return each position's part of the FIGURES as (time, figure, asset), given one level's
        multiples of the Tails.

        When the portfolio's return is so many volatilities below its mean, an asset is expected to
        move by its beta times that. The position is revalued there. That is exact for one asset
        and for simple returns, and the parts are then the positions times the derivatives.
        """
        move = self.betas * self.volatility[:, None]
        rest = self.asset_volatility**2 - move**2

        def loss(multiple: Vector) -> Matrix:
            gains = valuation.expected_gains(self.means - multiple[:, None] * move, rest)
            return np.where(self.positions == 0, 0.0, -self.positions * gains)

        slices = zip(SLICES, multiples.T[1:], strict=True)
        shortfall = sum(share * loss(multiple) for share, multiple in slices)
        return np.stack([loss(multiples[:, 0]), shortfall], axis=1)

    def last(self, multiples: Matrix, valuation: Valuation) -> Shares:
        """Return the shares in the last period, given its multiples at each level."""
        last = Exposure(*(each[-1:] for each in self))
        volatility = np.where(
            last.positions == 0, 0.0, last.positions * last.betas * last.volatility
        )
        losses = last.losses(multiples, valuation)
        return Shares(valuation.scale * volatility[0], losses, np.zeros(losses.shape[:2]))


def simulated_shares(
    returns: Matrix, positions: Vector, levels: Vector, valuation: Valuation
) -> Shares:
    """Return the shares, given each path's return over the whole horizon as (path, asset).

    A position's part of the shortfall is its mean loss on the paths beyond the value-at-risk. Its
    part of the value-at-risk is read off a line through its losses on the paths around that.
    """
    held = np.flatnonzero(positions)
    parts = -positions[held] * valuation.gains(returns[:, held])
    parts = parts[np.argsort(-parts.sum(axis=1), kind="stable")]
    total, n = parts.sum(axis=1), len(parts)
    shares = Shares(
        np.zeros(len(positions)),
        np.zeros((len(levels), 2, len(positions))),
        np.empty((len(levels), 2)),
    )
    shares.volatility[held] = _slopes(total, parts) * total.std()
    for k, level in enumerate(levels):
        beyond, spread = level * n, math.sqrt(n * level * (1.0 - level))
        ranks = level * (n + 1) - 1 + np.array([0.0, -2.0, 2.0]) * spread
        quantile, above, below = np.interp(ranks, np.arange(n), total)
        near = slice(int(0.5 * beyond), math.ceil(1.5 * beyond))
        gap = quantile - total[near].mean()
        shares.losses[k, 0, held] = parts[near].mean(axis=0) + gap * _slopes(
            total[near], parts[near]
        )
        shares.losses[k, 1, held] = (beyond - np.arange(n)).clip(0.0, 1.0) @ parts / beyond
        excess = np.maximum(total - quantile, 0.0)
        shares.errors[k] = (above - below) / 4.0, excess.std() / (level * math.sqrt(n))
    return shares


def _slopes(total: Vector, parts: Matrix) -> Vector:
    """Return each part's slope on the total. They sum to one, unless the total is constant."""
    centred = total - total.mean()
    return np.asarray(centred @ parts / max(float(centred @ centred), 1e-300))


def require_forecasts(positions: pd.Series, known: Flags) -> None:
    """Raise an InputError if a position has no forecast."""
    if len(uncovered := positions.index[(positions.to_numpy() != 0) & ~known]):
        raise InputError(
            f"The weights hold {quoted(uncovered)}, for which there is no forecast, so the risk is "
            "unknown. Close the position, or move its weight to an asset that is like it."
        )


def least_paths(level: float) -> int:
    """Return how many paths are needed for enough of them to lie beyond the level."""
    return math.ceil(LEAST_BEYOND / level)


def require_paths(paths: int, level: float) -> None:
    """Raise an InputError if too few of the paths would lie beyond the level."""
    if paths < (needed := least_paths(level)):
        raise InputError(
            f"paths is {paths:,}, too few for the level {level:g}. Give at least {needed:,}."
        )
