"""A fit's simulated paths, and a portfolio's risk under the fit. The arithmetic is in risk/."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...common.convention import Convention
from ...common.cores import available_cores, one_blas_thread
from ...common.errors import count, require_choice, require_count, require_flag, warn
from ...common.limits import MOST_DRAWS, MOST_PATH_HORIZON, require_horizon, require_memory
from ...kernels.arrays import Matrix
from ...risk.losses.basis import RiskBasis
from ...risk.paths import Paths
from ...risk.shocks import PastReturns, TailOptions
from ...risk.student import LEAST_HISTORY
from ...risk.tails import HISTORY, METHODS, uses_mean
from ..base import Model
from ..fit_state import FitState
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
    """A fitted model after its last row, with the returns that it has seen.

    It keeps the next forecast and the latest simulations, which every portfolio then shares. `tell`
    gets any warning about the simulations.
    """

    origin: SimulationOrigin
    assets: pd.Index
    past: PastReturns
    tell: Callable[[str], None] = warn
    #: The simulations under the latest options with a fixed seed, by those options and the horizon.
    _simulated: dict[tuple[Any, int], Paths] = field(default_factory=dict)

    @classmethod
    def of(cls, state: FitState, model: Model[Any], tell: Callable[[str], None] = warn) -> Self:
        """Return the risk model of a fit."""
        seen = state.seen()
        return cls(state.origin, seen.assets, PastReturns.of(seen.returns, model.shock_rule), tell)

    @cached_property
    def cov(self) -> Matrix:
        """The forecast for the period after the last row."""
        return np.asarray(self.origin.recursion.forecast(1)[0])

    def simulate_paths(self, horizon: int, options: PathOptions) -> "xr.DataArray":
        """Return the result of `Fit.simulate_paths`."""
        import xarray as xr  # slow to load, and a plain fit does not need it

        self._require_size(horizon, options.paths, kept_steps=horizon)
        with one_blas_thread():
            simulator = self._simulator(horizon, HISTORY, options)
            returns = simulator.step_returns()
        warn_of_indefinite(simulator.indefinite, self.tell)
        names = self.assets.to_numpy()
        coords = {
            "path": pd.RangeIndex(options.paths),
            "step": pd.RangeIndex(1, horizon + 1),
            "asset": pd.Index(names, dtype=names.dtype),
        }
        return xr.DataArray(returns, coords, tuple(coords), "return", {"method": simulator.method})

    def basis(
        self, convention: Convention, tail: TailOptions, mean: bool | None, options: PathOptions
    ) -> RiskBasis:
        """Check the options, and return what gives any portfolio's risk under them."""
        require_count("history", tail.history, least=LEAST_HISTORY)
        require_choice("method", tail.method, METHODS)
        mean = uses_mean(tail.method, mean)
        require_flag("mean", mean)
        means = mean * self.origin.add_mean(np.zeros((1, len(self.assets))))[0]
        # Without a fixed seed each call has its own paths, which a fund and its benchmark share.
        draws = options.seed if isinstance(options.seed, int) else object()
        terms = convention, tail.history, mean, options._replace(seed=None), draws

        def paths(horizon: int) -> Paths:
            if any(key != terms for key, _ in list(self._simulated)):
                self._simulated.clear()
            if (found := self._simulated.get((terms, horizon))) is None:
                found = self._paths(horizon, convention, tail.history, mean, options)
                self._simulated[terms, horizon] = found
            return found

        return RiskBasis(self.cov, means, self.past, tail, paths)

    def _paths(
        self, horizon: int, convention: Convention, history: int, mean: bool, options: PathOptions
    ) -> Paths:
        self._require_size(horizon, options.paths, kept_steps=3)
        with one_blas_thread():
            simulator = self._simulator(horizon, history, options)
            (paths,) = simulator.horizon_returns([horizon], convention, mean)
        warn_of_indefinite(simulator.indefinite, self.tell)
        return paths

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
        past = self.past.asset_shocks(history) if shocks == "residuals" else None
        entropy = np.random.default_rng(seed).integers(2**32, size=2).tolist()
        return Simulator(self.origin, horizon, past, entropy, paths, threads)


def warn_of_indefinite(periods: int, tell: Callable[[str], None] = warn) -> None:
    """Warn if H was indefinite in any simulated periods."""
    if periods:
        tell(
            f"H was indefinite in {count(periods, 'simulated period')}, and its negative part was "
            'taken as zero. start="stationary" rules this out.'
        )
