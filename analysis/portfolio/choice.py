"""Portfolio choice with labels.

Every function that optimises takes these `limits`:

caps, floors: the most and the least weight, as one number or by asset.
groups: caps on sums of weights, such as {"emerging": (["Brazil", "Chile"], 0.2)}.

With a `risk_free` rate, the weights are the risky assets', and the rest is cash, which `long_only`
keeps from being negative. Rates and targets are for one period, in the units of the mean. A
labelled covariance gives a Series, and an array an array. An asset without a forecast gets no
weight, with a warning.
"""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError, quoted, require_count, suggest, warn
from ...common.frames import Returns, as_frame
from ...common.inputs import as_covariance, as_series, per_asset, require_number, require_rows
from ...common.labels import is_positional
from ...common.tables import to_vector
from ...common.universe import among, has_forecast
from ...kernels.arrays import Vector
from . import optimal, parity
from .limits import Limits

Weights = pd.Series | Vector
_LIMITS = ("caps", "floors", "groups")


@dataclass(frozen=True)
class Frontier:
    """`points` has each portfolio's mean and volatility, and `weights` a row for each."""

    points: pd.DataFrame
    weights: pd.DataFrame


class _Problem:
    def __init__(
        self, cov: Any, mean: Any, risk_free: float | None, long_only: bool, limits: dict[str, Any]
    ) -> None:
        matrix, self.labels = as_covariance(cov)
        named = to_vector(mean)
        if self.labels is None and isinstance(named, pd.Series) and len(named) == len(matrix):
            positions = pd.RangeIndex(len(matrix))
            self.labels = positions if named.index.isin(positions).all() else named.index
        self.assets = pd.RangeIndex(len(matrix)) if self.labels is None else self.labels
        known = has_forecast(matrix)
        self.held = np.flatnonzero(known)
        self.cov = among(matrix, self.held, (0, 1))
        self.rate = 0.0 if risk_free is None else require_number("risk_free", risk_free)
        means = np.zeros(len(matrix)) if mean is None else mean
        self.excess = per_asset("mean", means, self.assets, needed=known)[known] - self.rate
        unknown = [key for key in limits if key not in _LIMITS]
        if unknown:
            raise InputError(f'There is no option "{unknown[0]}". {suggest(unknown[0], _LIMITS)}')
        cash = risk_free is not None
        self.limits = Limits.of(
            self.assets, cash=cash, long_only=long_only, held=self.held, **limits
        )
        optimal.require_usable(self.cov, self.limits)
        if not known.all():
            warn(f"Left out {quoted(self.assets[~known])}, for which there is no forecast.")

    def at_target(self, target: float) -> Vector:
        def shown(excess: float) -> str:
            return f"{excess + self.rate:.4g}"

        return optimal.at_target(self.cov, self.excess, target - self.rate, self.limits, shown)

    def for_all(self, values: np.ndarray, fill: float = 0.0) -> np.ndarray:
        """Return values whose last axis is the held assets, with `fill` for the others."""
        wide = np.full((*values.shape[:-1], len(self.assets)), fill)
        wide[..., self.held] = values
        return wide

    def labelled(self, weights: Vector) -> Weights:
        weights = self.for_all(weights)
        return weights if self.labels is None else pd.Series(weights, self.labels, name="weight")


def _require_mean(mean: Any) -> Any:
    if mean is None:
        raise InputError("This portfolio needs the assets' mean returns. Pass mean.")
    return mean


def min_variance(
    cov: Any,
    mean: Any = None,
    target: float | None = None,
    long_only: bool = False,
    *,
    risk_free: float | None = None,
    **limits: Any,
) -> Weights:
    """Return the weights with the least variance, among those whose mean is `target` if given."""
    mean = mean if target is None else _require_mean(mean)
    problem = _Problem(cov, mean, risk_free, long_only, limits)
    if target is None:
        return problem.labelled(optimal.least_variance(problem.cov, problem.limits))
    return problem.labelled(problem.at_target(require_number("target", target)))


def max_return(
    cov: Any,
    mean: Any,
    volatility: float,
    long_only: bool = False,
    *,
    risk_free: float | None = None,
    **limits: Any,
) -> Weights:
    """Return the frontier's portfolio with the highest mean for at most this `volatility`."""
    problem = _Problem(cov, _require_mean(mean), risk_free, long_only, limits)
    wanted = require_number("volatility", volatility, above=0.0)
    weights = optimal.at_volatility(problem.cov, problem.excess, wanted, problem.limits)
    return problem.labelled(weights)


def tangency(
    cov: Any, mean: Any, risk_free: float, long_only: bool = False, **limits: Any
) -> Weights:
    """Return the weights, which sum to one, with the highest Sharpe ratio."""
    problem = _Problem(cov, _require_mean(mean), None, long_only, limits)
    excess = problem.excess - require_number("risk_free", risk_free)
    return problem.labelled(optimal.best_sharpe(problem.cov, excess, problem.limits))


def mean_variance(
    cov: Any,
    mean: Any,
    risk_aversion: float,
    long_only: bool = False,
    *,
    risk_free: float | None = None,
    **limits: Any,
) -> Weights:
    """Maximise the mean less `risk_aversion` times half the variance.

    A risk aversion of 3 for decimal returns is one of 0.03 for percent.
    """
    problem = _Problem(cov, _require_mean(mean), risk_free, long_only, limits)
    aversion = require_number("risk_aversion", risk_aversion, above=0.0)
    weights = optimal.best_utility(problem.cov, problem.excess, aversion, problem.limits)
    return problem.labelled(weights)


def cara(
    scenarios: Returns,
    risk_aversion: float,
    long_only: bool = False,
    *,
    risk_free: float | None = None,
    **limits: Any,
) -> Weights:
    """Maximise the mean of -exp(-risk_aversion R) over scenarios, one in each row."""
    frame = as_frame(scenarios, missing=True)
    known = as_frame(frame.dropna(axis=1, how="all"))
    require_rows("Expected utility", len(known), known.shape[1] + 1)
    named = isinstance(scenarios, pd.DataFrame) or not is_positional(frame.columns)
    cov = frame.cov() if named else frame.cov().to_numpy()
    problem = _Problem(cov, None, risk_free, long_only, limits)
    aversion = require_number("risk_aversion", risk_aversion, above=0.0)
    weights = optimal.best_cara(known.to_numpy() - problem.rate, aversion, problem.limits)
    return problem.labelled(weights)


def risk_parity(cov: Any, budgets: Any = None) -> Weights:
    """Return the positive weights, which sum to one, with equal contributions to the volatility.

    With `budgets`, by asset, the contributions are in proportion to those. It takes no limits.
    """
    problem = _Problem(cov, None, None, True, {})
    shares = parity.checked_budgets(budgets, problem.assets)[problem.held]
    return problem.labelled(parity.with_budgets(problem.cov, shares))


def simulate_returns(
    cov: Any, mean: Any, draws: int = 100_000, *, nu: float = math.inf, seed: int = 0
) -> pd.DataFrame:
    """Return Gaussian or Student t scenarios for one period, with this mean and covariance."""
    problem = _Problem(cov, _require_mean(mean), None, True, {})
    require_count("draws", draws, least=4 * len(problem.cov))
    require_count("seed", seed, least=0)
    if not (isinstance(nu, numbers.Real) and math.isinf(nu)):
        require_number("nu", nu, above=2.0)
    shocks = optimal.unit_shocks(draws, len(problem.cov), nu, seed)
    scenarios = optimal.scenarios(problem.cov, problem.excess, shocks)
    return pd.DataFrame(problem.for_all(scenarios, math.nan), columns=problem.assets)


def frontier(
    cov: Any,
    mean: Any,
    targets: Any = 25,
    long_only: bool = False,
    *,
    risk_free: float | None = None,
    **limits: Any,
) -> Frontier:
    """Return the portfolio of least variance for each of the `targets`.

    A whole number gives that many, upward from the minimum-variance portfolio.
    """
    problem = _Problem(cov, _require_mean(mean), risk_free, long_only, limits)
    if np.ndim(targets) == 0:
        require_count("targets", targets, least=2)
        spread = optimal.frontier_targets(problem.cov, problem.excess, problem.limits, targets)
        targets = problem.rate + spread
    means = as_series("targets", targets)
    portfolios = [problem.at_target(target) for target in means]
    weights = np.reshape(portfolios, (-1, len(problem.cov)))
    volatility = np.sqrt(((weights @ problem.cov) * weights).sum(axis=1).clip(0.0))
    points = pd.DataFrame({"mean": means, "volatility": volatility})
    return Frontier(points, pd.DataFrame(problem.for_all(weights), columns=problem.assets))
