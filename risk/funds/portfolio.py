"""A fund at one date, among the assets of a model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...common.universe import has_forecast
from ...kernels.arrays import Cube, Matrix, Vector
from ..books import Portfolio
from ..exposure import Exposure
from ..paths import Paths
from ..valuation import SHARES
from .limits import Limit
from .proxies import Proxies


class Vintage(NamedTuple):
    """The date of a fund's holdings, and its `age` in weekdays at the last close, if known."""

    as_of: str = ""
    age: float = float("nan")


@dataclass(frozen=True, eq=False)
class FundPortfolio(Portfolio):
    """A fund's positions in its lines, which are its `assets`, and what those lines follow.

    `benchmark` has the positions that the net asset value `nav` would buy of the benchmark, if the
    fund has one. `notes` say what was assumed in valuing the holdings.
    """

    proxies: Proxies
    benchmark: Vector | None
    nav: float
    cash: float
    limits: tuple[Limit, ...]
    notes: tuple[str, ...]
    vintage: Vintage

    @cached_property
    def in_assets(self) -> Vector:
        return self.proxies.in_assets(self.positions)

    def direct(self) -> Portfolio:
        return Portfolio(self.proxies.lines.assets.index, self.in_assets, self.valuation)

    def exposure(self, covariances: Cube, means: Matrix) -> Exposure:
        return self.proxies.under(covariances).exposure(self.positions, means)

    def asset_betas(self, covariances: Cube, exposure: Exposure) -> Matrix:
        """Return the assets' betas to the fund. Those in its `exposure` are of its lines."""
        held = self.in_assets != 0
        with_fund = np.nan_to_num(covariances[:, :, held]) @ self.in_assets[held]
        variance = np.where(exposure.volatility > 0, exposure.volatility**2, np.nan)
        return np.where(has_forecast(covariances), with_fund / variance[:, None], np.nan)

    def path_returns(self, paths: Paths) -> Matrix:
        return self.proxies.path_returns(paths)

    def require_risk(self, cov: Matrix) -> None:
        """Do nothing: every line has a proxy, and a fund that is all in cash has no risk."""

    def holding(self, positions: Vector) -> Self:
        """Return the fund with other positions in the same lines."""
        return replace(self, positions=positions)

    def active(self) -> Self | None:
        """Return the fund's positions less its benchmark's, if it has one."""
        return None if self.benchmark is None else self.holding(self.positions - self.benchmark)

    @property
    def percent(self) -> float:
        """The factor that turns a position into percent of the net asset value, or NaN."""
        return 100.0 / self.nav if self.nav > 0 else float("nan")

    @property
    def loss_percent(self) -> float:
        """The factor that turns a loss in the fund's unit into percent of the net asset value."""
        return self.percent / SHARES.get(self.valuation.unit, 1.0)
