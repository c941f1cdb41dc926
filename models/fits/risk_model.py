"""A fit's simulated paths, and a portfolio's risk under the fit. The arithmetic is in risk/."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ...common.cores import available_cores, one_blas_thread
from ...common.errors import count, require_choice, require_count, require_flag, warn
from ...common.inputs import require_level
from ...common.limits import MOST_DRAWS, MOST_PATH_HORIZON, require_horizon, require_memory
from ...kernels.arrays import Cube, Matrix
from ...risk.books import Portfolio
from ...risk.exposure import shocks_for_tails, volatilities
from ...risk.figures import Risk
from ...risk.one_period import one_period_risks
from ...risk.simulated import require_paths, simulated_risks
from ...risk.student import LEAST_HISTORY
from ...risk.tails import HISTORY, METHODS, learn_tails, uses_mean
from ..paths.shocks import SHOCKS
from ..paths.simulator import SimulationOrigin, Simulator

if TYPE_CHECKING:
    import xarray as xr

Seed = int | np.random.Generator | None


class PathOptions(NamedTuple):
    """The arguments of `Fit.simulate_paths` that say how paths are drawn."""

    paths: int
    shocks: str
    seed: Seed
    threads: int | None


@dataclass(frozen=True, eq=False)
class RiskModel:
    """A fitted model after its last row, with what it needs for risk figures and simulations.

    `recent(n)` yields the residuals and the covariance matrices of the last n rows, in pieces.
    """

    origin: SimulationOrigin
    assets: pd.Index
    recent: Callable[[float], Iterable[tuple[Matrix, Cube]]]
    #: A cache of the recent residuals over their volatilities, keyed by the number of rows.
    _standardised: dict[int, Matrix] = field(default_factory=dict)

    def simulate_paths(self, horizon: int, options: PathOptions) -> "xr.DataArray":
        """Return the result of `Fit.simulate_paths`."""
        import xarray as xr  # slow to load, and a plain fit does not need it

        self._require_size(horizon, options.paths, kept_steps=horizon)
        with one_blas_thread():
            simulator = self._simulator(horizon, HISTORY, options)
            returns = simulator.step_returns()
        warn_of_indefinite(simulator.indefinite)
        names = self.assets.to_numpy()
        coords = {
            "path": pd.RangeIndex(options.paths),
            "step": pd.RangeIndex(1, horizon + 1),
            "asset": pd.Index(names, dtype=names.dtype),
        }
        return xr.DataArray(returns, coords, tuple(coords), "return", {"method": simulator.method})

    def risk(
        self,
        portfolio: Portfolio,
        level: float,
        horizon: int,
        method: str,
        mean: bool | None,
        history: int,
        options: PathOptions,
    ) -> Risk:
        """Return the result of `Fit.risk`."""
        require_level(level)
        require_count("horizon", horizon)
        require_count("history", history, least=LEAST_HISTORY)
        require_choice("method", method, METHODS)
        mean = uses_mean(method, mean)
        require_flag("mean", mean)
        cov = self.origin.recursion.forecast(1)[0]
        portfolio.require_risk(cov)
        if horizon == 1:
            weights = portfolio.positions[None, None]
            pieces = self.recent(history if method == "fhs" else math.inf)
            shocks = np.concatenate([shocks_for_tails(h, x, weights)[:, 0] for x, h in pieces])
            tails = learn_tails(shocks, [level], method, history, periods=1)
            means = mean * self.origin.add_mean(np.zeros((1, len(self.assets))))[0]
            return next(one_period_risks(portfolio, cov, means, tails))
        self._require_size(horizon, options.paths, kept_steps=3)
        require_paths(options.paths, level)
        with one_blas_thread():
            simulator = self._simulator(horizon, history, options)
            (returns,) = simulator.horizon_returns([horizon], portfolio.valuation.convention, mean)
        warn_of_indefinite(simulator.indefinite)
        return next(simulated_risks(portfolio, returns, [level], horizon, simulator.method))

    def _require_size(self, horizon: int, paths: int, kept_steps: int) -> None:
        """Refuse too large a simulation, which keeps `kept_steps` rows of returns for each path."""
        width = len(self.assets)
        require_horizon(horizon, width, MOST_PATH_HORIZON)
        require_count("paths", paths, most=MOST_DRAWS)
        what = f"{paths:,} paths of {count(width, 'asset')} over {count(horizon, 'period')}"
        require_memory(what, float(paths) * kept_steps * width, "Use fewer paths.")

    def _simulator(self, horizon: int, history: int, options: PathOptions) -> Simulator:
        """Check the options, and return a simulator whose past shocks span `history` rows."""
        paths, shocks, seed, threads = options
        threads = available_cores() if threads is None else threads
        require_count("threads", threads)
        require_choice("shocks", shocks, SHOCKS)
        if not isinstance(seed, np.random.Generator | None):
            require_count("seed", seed, least=0)
        if shocks == "residuals" and history not in self._standardised:
            pieces = [x / volatilities(h) for x, h in self.recent(history)]
            self._standardised[history] = np.concatenate(pieces)
        past = self._standardised[history] if shocks == "residuals" else None
        entropy = np.random.default_rng(seed).integers(2**32, size=2).tolist()
        return Simulator(self.origin, horizon, past, entropy, paths, threads)


def warn_of_indefinite(periods: int) -> None:
    """Warn if H was indefinite in any simulated periods."""
    if periods:
        warn(
            f"H was indefinite in {count(periods, 'simulated period')}, and its negative part was "
            'taken as zero. start="stationary" rules this out.'
        )
