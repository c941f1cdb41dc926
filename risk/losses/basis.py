"""The risk of any portfolio in the periods after the data. Every door asks for it here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...kernels.arrays import Matrix, Vector
from ..books import Portfolio
from ..exposure import Exposure
from ..figures import Risk
from ..paths import Paths
from ..shocks import PastReturns, TailOptions
from .one_period import one_period_risks
from .simulated import simulated_risks


@dataclass(frozen=True, eq=False)
class RiskBasis:
    """All that risk figures need of a model at one date, whatever the portfolio.

    `cov` is the forecast for the next period, and `means` has that period's expected returns, or
    zeros if they do not count. `paths` simulates the returns over a longer horizon.
    """

    cov: Matrix
    means: Vector
    past: PastReturns
    options: TailOptions
    paths: Callable[[int], Paths]

    def risks(
        self,
        portfolio: Portfolio,
        levels: Sequence[float],
        horizon: int,
        exposure: Exposure | None = None,
    ) -> list[Risk]:
        """Return a portfolio's risk over a horizon, at each of the levels.

        `exposure` is the portfolio's under the next forecast, if the caller has it already.
        """
        portfolio.require_risk(self.cov)
        if horizon > 1:
            return list(simulated_risks(portfolio, self.paths(horizon), levels))
        exposure = exposure or portfolio.exposure(self.cov[None], self.means[None])
        tails = self.past.tails(portfolio.in_assets, levels, self.options)
        return list(one_period_risks(portfolio, exposure, tails))
