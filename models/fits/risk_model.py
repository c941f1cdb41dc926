"""A fit's simulated paths, and a portfolio's risk under the fit. The arithmetic is in risk/."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...common.calendar import periods_in_a_year
from ...common.convention import Convention
from ...common.cores import available_cores, one_blas_thread
from ...common.errors import count, require_choice, require_count, require_flag, warn
from ...common.limits import MOST_DRAWS, MOST_PATH_HORIZON, require_horizon, require_memory
from ...kernels.arrays import Cube, Matrix
from ...risk.history import History
from ...risk.losses.basis import METHODS, RiskBasis
from ...risk.losses.floor import require_floor
from ...risk.paths import Paths
from ...risk.shocks import PastReturns, ShockRule, TailOptions
from ...risk.student import LEAST_HISTORY
from ...risk.tails import HISTORY, uses_mean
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


@dataclass(eq=False)
class _FixedDraws:
    """Options whose seed is used only once, so that a fund and its what-ifs share their paths."""

    options: PathOptions

    @cached_property
    def entropy(self) -> tuple[int, ...]:
        if not isinstance(seed := self.options.seed, np.random.Generator | None):
            require_count("seed", seed, least=0)
        return tuple(np.random.default_rng(seed).integers(2**32, size=2).tolist())


@dataclass(frozen=True, eq=False)
class RiskModel:
    """A fitted model after its last row, with the returns that it has seen.

    It keeps the next forecast and the latest simulations, which every portfolio then shares. `tell`
    gets any warning about the simulations.
    """

    origin: SimulationOrigin
    history: History
    rule: ShockRule
    tell: Callable[[str], None] = warn
    #: The simulations under the latest options, by those options and the horizon.
    _simulated: dict[tuple[Any, int], Paths] = field(default_factory=dict)

    @classmethod
    def of(cls, state: FitState, model: Model[Any], tell: Callable[[str], None] = warn) -> Self:
        """Return the risk model of a fit."""
        window = state.sample.window
        history = History(state.seen(), window.periods_per_year or periods_in_a_year(window.index))
        return cls(state.origin, history, model.shock_rule, tell)

    @property
    def assets(self) -> pd.Index:
        return self.history.assets

    @cached_property
    def past(self) -> PastReturns:
        return PastReturns.of(self.history.observed.returns, self.rule)

    @cached_property
    def cov(self) -> Matrix:
        """The forecast for the period after the last row."""
        return np.asarray(self.origin.recursion.forecast(1)[0])

    def simulate_paths(self, horizon: int, options: PathOptions) -> "xr.DataArray":
        """Return the result of `Fit.simulate_paths`."""
        import xarray as xr  # slow to load, and a plain fit does not need it

        self._require_size(horizon, options.paths, kept_steps=horizon)
        with one_blas_thread():
            simulator = self._simulator(horizon, HISTORY, _FixedDraws(options))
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
        require_floor(tail.floor)
        mean = uses_mean(tail.method, mean)
        require_flag("mean", mean)
        means = mean * self.origin.add_mean(np.zeros((1, len(self.assets))))[0]
        paths = partial(self._paths, convention, tail.history, mean, _FixedDraws(options))
        return RiskBasis(self.cov, means, self.history, self.past, tail, paths, self._covariances)

    def _covariances(self, horizons: Sequence[int]) -> Cube:
        require_horizon(max(horizons), len(self.assets))
        return self.origin.recursion.covariance_over(horizons)

    def _paths(
        self, convention: Convention, history: int, mean: bool, draws: _FixedDraws, horizon: int
    ) -> Paths:
        """Return the returns over a horizon, which are simulated unless they were just now."""
        options = draws.options
        self._require_size(horizon, options.paths, kept_steps=3)
        terms = convention, history, mean, options._replace(seed=None), draws.entropy
        if any(key != terms for key, _ in list(self._simulated)):
            self._simulated.clear()
        if (paths := self._simulated.get((terms, horizon))) is None:
            valuation = self.history.valuation(convention)
            with one_blas_thread():
                simulator = self._simulator(horizon, history, draws)
                (paths,) = simulator.horizon_returns([horizon], valuation, mean)
            warn_of_indefinite(simulator.indefinite, self.tell)
            self._simulated[terms, horizon] = paths
        return paths

    def _require_size(self, horizon: int, paths: int, kept_steps: int) -> None:
        """Refuse too large a simulation, which keeps `kept_steps` rows of returns for each path."""
        width = len(self.assets)
        require_horizon(horizon, width, MOST_PATH_HORIZON)
        require_count("paths", paths, most=MOST_DRAWS)
        what = f"{paths:,} paths of {count(width, 'asset')} over {count(horizon, 'period')}"
        require_memory(what, float(paths) * kept_steps * width, "Use fewer paths.")

    def _simulator(self, horizon: int, history: int, draws: _FixedDraws) -> Simulator:
        """Check the options, and return a simulator whose past shocks span `history` rows."""
        paths, shocks, _, threads = draws.options
        threads = available_cores() if threads is None else threads
        require_count("threads", threads)
        require_choice("shocks", shocks, SHOCKS)
        past = self.past.asset_shocks(history) if shocks == "residuals" else None
        return Simulator(self.origin, horizon, past, list(draws.entropy), paths, threads)


def warn_of_indefinite(periods: int, tell: Callable[[str], None] = warn) -> None:
    """Warn if H was indefinite in any simulated periods."""
    if periods:
        tell(
            f"H was indefinite in {count(periods, 'simulated period')}, and its negative part was "
            'taken as zero. start="stationary" rules this out.'
        )
