"""Value-at-risk and expected shortfall from simulated returns over the whole horizon."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...common.errors import InputError
from ...kernels.arrays import Matrix, Vector
from ..books import Portfolio
from ..figures import Risk, summed_risk
from ..paths import Paths

#: A simulation needs this many paths beyond its level.
LEAST_BEYOND = 10


def simulated_risks(portfolio: Portfolio, paths: Paths, levels: Sequence[float]) -> Iterator[Risk]:
    """Yield the risk at each level, over the horizon of the simulated paths.

    A position's part of the shortfall is its mean loss on the paths beyond the value-at-risk. Its
    part of the value-at-risk comes from a regression of its loss on the portfolio's, over the paths
    whose loss is near the value-at-risk.
    """
    require_paths(len(paths.returns), min(levels))
    returns = portfolio.path_returns(paths)
    held = np.flatnonzero(portfolio.positions)
    losses = -portfolio.positions[held] * portfolio.valuation.gains(returns[:, held])
    losses = losses[np.argsort(-losses.sum(axis=1), kind="stable")]  # the worst path first
    total = losses.sum(axis=1)
    n = len(total)
    volatility = _slopes(total, losses) * total.std()
    for level in levels:
        beyond = level * n
        # The quantile's rank, and the ranks two standard errors to either side of it.
        ranks = level * (n + 1) - 1 + np.array([0.0, -2.0, 2.0]) * math.sqrt(beyond * (1.0 - level))
        quantile, above, below = np.interp(ranks, np.arange(n), total).tolist()
        near = slice(int(0.5 * beyond), math.ceil(1.5 * beyond))
        gap = quantile - total[near].mean()
        value_at_risk = losses[near].mean(axis=0) + gap * _slopes(total[near], losses[near])
        shortfall = (beyond - np.arange(n)).clip(0.0, 1.0) @ losses / beyond
        parts = np.zeros((3, len(portfolio.assets)))
        parts[:, held] = volatility, value_at_risk, shortfall
        excess = np.maximum(total - quantile, 0.0)
        errors = {
            "value_at_risk_error": (above - below) / 4.0,
            "expected_shortfall_error": float(excess.std()) / (level * math.sqrt(n)),
        }
        about = {"level": level, "horizon": paths.horizon, "method": paths.method}
        yield summed_risk(portfolio, parts, **about, **errors)


def _slopes(total: Vector, parts: Matrix) -> Vector:
    """Return each part's slope on the total. They sum to one, unless the total is constant."""
    centred = total - total.mean()
    return np.asarray(centred @ parts / max(float(centred @ centred), 1e-300))


def least_paths(level: float) -> int:
    """Return how many paths are needed for enough of them to lie beyond the level."""
    return math.ceil(LEAST_BEYOND / level)


def require_paths(paths: int, level: float) -> None:
    """Raise an InputError if too few of the paths would lie beyond the level."""
    if paths < (needed := least_paths(level)):
        raise InputError(
            f"paths is {paths:,}, too few for the level {level:g}. Give at least {needed:,}."
        )
