"""A fit's simulated paths, and the risk of a portfolio under it."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...common.convention import convention_of
from ...common.cores import available_cores, one_blas_thread
from ...common.errors import count, require_choice, require_count, require_flag, warn
from ...common.inputs import per_asset, require_share
from ...common.universe import has_forecast
from ...kernels.arrays import Matrix, Vector
from ...risk.exposure import own_shocks
from ...risk.figures import Exposure, Risk, require_forecasts, require_paths, simulated_shares
from ...risk.horizons import horizon_returns, simulation_words
from ...risk.student import LEAST_HISTORY
from ...risk.tails import HISTORY, METHODS, learn_tails, uses_mean
from ...risk.valuation import Valuation
from ..paths.shocks import SHOCKS
from ..paths.simulator import SimulationOrigin, Simulator
from .past import Past

if TYPE_CHECKING:
    import xarray as xr

Seed = int | np.random.Generator | None


class Future(ABC):
    """The part of a Fit that looks beyond the forecast of H."""

    _past: Past

    @property
    @abstractmethod
    def assets(self) -> pd.Index: ...

    @property
    @abstractmethod
    def _origin(self) -> SimulationOrigin: ...

    def simulate_paths(
        self,
        horizon: int,
        paths: int = 10_000,
        seed: Seed = None,
        *,
        shocks: str = "residuals",
        threads: int | None = None,
    ) -> "xr.DataArray":
        """Return paths of returns for the next `horizon` periods: (path, step, asset).

        Each runs through the model's recursion and mean, and at each step they have `forecast` as
        their covariance. `shocks` are whole rows of past "residuals", or come from the "model"'s
        distribution. The result is the same for any number of `threads`.
        """
        import xarray as xr  # slow to load, and a plain fit does not need it

        require_count("paths", paths)
        threads = _threads(threads)
        with one_blas_thread():
            simulator, first = self._simulator(horizon, seed, shocks, HISTORY), 0
            returns = np.empty((paths, horizon, len(self.assets)))
            for batch in simulator.batches(paths, self._origin.add_mean, threads):
                returns[first : (first := first + len(batch))] = batch
        warn_of_indefinite(simulator.indefinite)
        names = self.assets.to_numpy()
        coords = {
            "path": pd.RangeIndex(paths),
            "step": pd.RangeIndex(1, horizon + 1),
            "asset": pd.Index(names, dtype=names.dtype),
        }
        about = {"method": simulation_words(simulator, shocks)}
        return xr.DataArray(returns, coords, tuple(coords), name="return", attrs=about)

    def risk(
        self,
        weights: Any,
        level: float = 0.01,
        horizon: int = 1,
        *,
        method: str = "fhs",
        mean: bool | None = None,
        unit: str | None = None,
        convention: str | None = None,
        history: int = HISTORY,
        paths: int = 10_000,
        shocks: str = "residuals",
        seed: Seed = 0,
        threads: int | None = None,
    ) -> Risk:
        """Return the loss over the next `horizon` periods that is exceeded with the chance `level`.

        weights: weights or amounts, as a vector or a mapping that may leave assets out.
        method: the tail for one period: "fhs", "t" or "skewed_t". Longer horizons are simulated.
        mean: whether the estimated mean counts. By default it does only with "t", as in the paper.
        unit: a currency if the positions are amounts. By default, their size tells.
        convention: what the returns are, such as "percent log", unless `read_returns` knew that.
        history: the number of past periods from which "fhs" and the shocks are drawn.
        paths, shocks, seed, threads: as for `simulate_paths`.
        """
        require_share("level", level, 0.5)
        require_count("horizon", horizon)
        require_count("history", history, least=LEAST_HISTORY)
        require_choice("method", method, METHODS)
        require_flag("mean", mean := uses_mean(method, mean))
        origin, levels = self._origin, np.array([level])
        w = per_asset("weights", weights, self.assets, fill=0.0)
        positions, cov = pd.Series(w, self.assets), origin.recursion.forecast(1)[0]
        require_forecasts(positions, has_forecast(cov))
        read_as, notes = convention_of(self._past.window, convention)
        valuation = Valuation.of(read_as, w, unit)
        exposure = Exposure.of(cov, w, mean * origin.add_mean(np.zeros((1, len(w))))[0])
        if horizon == 1:
            z = self._portfolio_shocks(w, history if method == "fhs" else math.inf)
            tails = learn_tails(z, levels, method, history, periods=1)
            shares, words = exposure.last(tails.multiples[0], valuation), tails.method[0, 0]
        else:
            require_count("paths", paths)
            require_paths(paths, level)
            with one_blas_thread():
                simulator = self._simulator(horizon, seed, shocks, history)
                terms = [horizon], paths, read_as, mean, _threads(threads)
                returns = horizon_returns(simulator, *terms)[:, 0]
            warn_of_indefinite(simulator.indefinite)
            shares = simulated_shares(returns, w, levels, valuation)
            words = simulation_words(simulator, shocks)
        about = {"unit": valuation.unit, "horizon": horizon, "method": words, "notes": notes}
        return shares.risks(positions, levels, **about)[0]

    def _portfolio_shocks(self, w: Vector, rows: float) -> Vector:
        shocks = [own_shocks(h, x, w[None, None])[:, 0] for x, h in self._past.last(rows)]
        return np.concatenate(shocks)

    def _simulator(self, horizon: int, seed: Seed, shocks: str, history: int) -> Simulator:
        require_count("horizon", horizon)
        require_choice("shocks", shocks, SHOCKS)
        if not isinstance(seed, np.random.Generator | None):
            require_count("seed", seed, least=0)
        past = self._standardised(history) if shocks == "residuals" else None
        entropy = np.random.default_rng(seed).integers(2**32, size=2).tolist()
        return Simulator(self._origin, horizon, past, entropy)

    def _standardised(self, rows: int) -> Matrix:
        """Return the last residuals over their volatilities."""
        if rows not in self._known_rows:
            pieces = [x / np.sqrt(np.diagonal(h, 0, 1, 2)) for x, h in self._past.last(rows)]
            self._known_rows[rows] = np.concatenate(pieces)
        return self._known_rows[rows]

    @cached_property
    def _known_rows(self) -> dict[int, Matrix]:
        return {}


def _threads(threads: int | None) -> int:
    require_count("threads", threads := available_cores() if threads is None else threads)
    return threads


def warn_of_indefinite(periods: int) -> None:
    if periods:
        warn(
            f"H was indefinite in {count(periods, 'simulated period')}, and its negative part was "
            'taken as zero. start="stationary" rules this out.'
        )
