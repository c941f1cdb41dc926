"""The risk of any portfolio in the periods after the data. Every door asks for it here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from ...kernels.arrays import Cube, Matrix, Vector
from ..books import Portfolio
from ..figures import Risk
from ..history import History
from ..paths import Paths
from ..shocks import PastReturns, TailOptions
from ..tails import METHODS as TAIL_METHODS
from .floor import FlooredLosses
from .gaussian import GaussianLosses
from .historical import HistoricalLosses, StressedLosses
from .margins import Losses
from .one_period import TailLosses
from .simulated import Outcomes, require_paths

#: The methods that learn no tail and simulate no paths.
PLAIN_METHODS = ("historical", "gaussian", "stressed")
METHODS = (*TAIL_METHODS, *PLAIN_METHODS)


@dataclass(frozen=True, eq=False)
class RiskBasis:
    """All that risk figures need of a model at one date, whatever the portfolio.

    `cov` is the forecast for the next period, and `means` has that period's expected returns, or
    zeros if they do not count. `history` and `past` both have the returns that the model has seen.
    For a longer horizon, `paths` simulates the returns, and `covariances_over` has their matrices.
    """

    cov: Matrix
    means: Vector
    history: History
    past: PastReturns
    options: TailOptions
    paths: Callable[[int], Paths] | None = None
    covariances_over: Callable[[Sequence[int]], Cube] | None = None
    #: What was assumed about the returns, or is doubtful in them, for every result to repeat.
    notes: tuple[str, ...] = ()

    def by(self, method: str) -> Self:
        """Return the basis of one of the PLAIN_METHODS, without a floor."""
        return replace(self, options=self.options._replace(method=method, floor=0.0))

    def risks(self, portfolio: Portfolio, levels: Sequence[float], horizon: int) -> list[Risk]:
        """Return a portfolio's risk over a horizon, at each of the levels."""
        portfolio.require_risk(self.cov)
        found = self.losses(portfolio, min(levels), horizon).margins(portfolio, levels)
        return [margins.risk(portfolio) for margins in found]

    def losses(self, portfolio: Portfolio, lowest_level: float, horizon: int) -> Losses:
        """Return what a portfolio's assets may lose over a horizon, by the options' method."""
        losses = self._unfloored(portfolio, lowest_level, horizon)
        if not self.options.floor:
            return losses
        long_run = HistoricalLosses(portfolio, self.history, self.options.history, 1, self.cov)
        return FlooredLosses(losses, long_run, self.options.floor)

    def _unfloored(self, portfolio: Portfolio, lowest_level: float, horizon: int) -> Losses:
        method = self.options.method
        if method == "historical":
            periods = self.options.history
            return HistoricalLosses(portfolio, self.history, periods, horizon, self.cov)
        if method == "stressed":
            return StressedLosses(portfolio, self.history, horizon, self.cov)
        if method == "gaussian":
            return GaussianLosses(portfolio, self._covariance_over(horizon), self.means, horizon)
        if horizon == 1:
            return TailLosses(portfolio, self.cov, self.means, self.past, self.options)
        assert self.paths is not None
        paths = self.paths(horizon)
        require_paths(len(paths.returns), lowest_level)
        return Outcomes.of(portfolio, paths)

    def _covariance_over(self, horizon: int) -> Matrix:
        if horizon == 1:
            return self.cov
        assert self.covariances_over is not None
        cov: Matrix = self.covariances_over([horizon])[0]
        return cov
