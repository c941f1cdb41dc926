"""A fund at one date, among the assets of a model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ...common.changes import Changes
from ...common.errors import InputError, quoted
from ...common.universe import has_forecast
from ...kernels.arrays import Cube, Flags, Matrix, Vector
from ..books import Portfolio
from ..exposure import Exposure
from ..names import AssetNames
from ..paths import Paths, PositionMoves
from ..valuation import SHARES
from .holdings import CASH
from .limits import Limit
from .lines import Lines
from .proxies import NO_PROXY, LineForecast, Proxies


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

    @classmethod
    def of_plain(cls, portfolio: Portfolio, changes: Changes, forecast: Flags) -> Self:
        """Return a plain portfolio as a fund, with a line for each position, and no cash."""
        assets = AssetNames(portfolio.assets)
        held = np.flatnonzero(portfolio.positions)
        positions = portfolio.positions[held]
        none = Lines([], np.empty(0, object), np.empty(0, np.int64), assets, {}, {}, 0.0, changes)
        lines = none.with_lines([assets.names[k] for k in held])
        in_weights = portfolio.valuation.unit in SHARES
        return cls(
            assets=lines.index,
            positions=positions,
            valuation=portfolio.valuation.among(held),
            proxies=Proxies.of(lines, forecast),
            benchmark=None,
            nav=1.0 if in_weights else float(positions @ (lines.steps == 0)),
            cash=0.0,
            limits=(),
            notes=(),
            vintage=Vintage(),
        )

    @property
    def lines(self) -> Lines:
        return self.proxies.lines

    @cached_property
    def in_assets(self) -> Vector:
        return self.proxies.in_assets(self.positions)

    @property
    def assets_used(self) -> Flags:
        return np.asarray(self.proxies.in_assets(np.ones(len(self.assets))) > 0)

    def direct(self) -> Portfolio:
        valuation = self.valuation.with_steps(self.lines.asset_steps)
        return Portfolio(self.lines.assets.index, self.in_assets, valuation)

    def under(self, covariances: Cube) -> LineForecast:
        return self.proxies.under(covariances)

    def asset_betas(self, covariances: Cube, exposure: Exposure) -> Matrix:
        """Return the assets' betas to the fund. Those in its `exposure` are of its lines."""
        held = self.in_assets != 0
        with_fund = np.nan_to_num(covariances[:, :, held]) @ self.in_assets[held]
        variance = np.where(exposure.volatility > 0, exposure.volatility**2, np.nan)
        return np.where(has_forecast(covariances), with_fund / variance[:, None], np.nan)

    def moves_on(self, paths: Paths) -> PositionMoves:
        return self.proxies.moves_on(paths, self.valuation)

    def require_risk(self, cov: Matrix) -> None:
        """Do nothing: every line has a proxy, and a fund that is all in cash has no risk."""

    def require_stand_ins(self) -> None:
        """Refuse a position that the data has nothing like, and that would count as riskless."""
        proxies = self.proxies
        alone = (
            np.array([*[""] * len(self.lines.assets), *proxies.titles])[proxies.source] == NO_PROXY
        )
        if len(names := self.assets[alone & (self.lines.kinds != CASH) & (self.positions != 0)]):
            raise InputError(
                f"The data has neither {quoted(names)} nor any series of its kind that could stand "
                "in for it, so its risk is unknown. Add its history, or that of a proxy."
            )

    def with_lines(self, names: list[Any]) -> Self:
        """Return the fund with further lines, which neither it nor its benchmark holds."""
        if not names:
            return self
        lines = self.lines.with_lines(names)
        added = 0, len(names)
        return replace(
            self,
            assets=lines.index,
            positions=np.pad(self.positions, added),
            valuation=self.valuation.with_steps(lines.steps),
            proxies=Proxies.of(lines, self.proxies.forecast),
            benchmark=None if self.benchmark is None else np.pad(self.benchmark, added),
        )

    def with_every_asset(self) -> Self:
        """Return the fund with a line for every asset that has a forecast."""
        others = np.setdiff1d(np.flatnonzero(self.proxies.forecast), self.lines.columns)
        return self.with_lines([self.lines.assets.names[k] for k in others])

    def active(self) -> Self | None:
        """Return the fund's positions less its benchmark's, if it has one."""
        return None if self.benchmark is None else self.holding(self.positions - self.benchmark)

    @property
    def percent(self) -> float:
        """The factor that turns a position into percent of the net asset value, or NaN."""
        return 100.0 / self.nav if self.nav > 0 else float("nan")

    @property
    def in_weights(self) -> bool:
        """Whether the positions are shares of the net asset value, which is then always one."""
        return self.valuation.unit in SHARES

    @property
    def loss_percent(self) -> float:
        """The factor that turns a loss in the fund's unit into percent of the net asset value."""
        return self.percent / self.valuation.gain_per_move
