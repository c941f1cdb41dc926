"""How each of a fund's lines moves with the assets that have a forecast.

A line without a forecast of its own has the return of a basket of assets, plus a return of its own
that is independent of all else. So with B holding each line's weights on the assets, and D the
diagonal matrix of the own variances, the lines have the covariance matrix B H B' + D.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...common.changes import can_be_bought
from ...common.universe import among
from ...kernels.arrays import Cube, Flags, Indices, Matrix, Vector
from ..exposure import Exposure
from ..names import own_draws
from ..paths import Paths, PositionMoves
from ..positions import sum_of_held
from ..valuation import Valuation
from .holdings import CASH, POSITION
from .lines import Lines

NO_PROXY = "none"

#: The yearly volatility of foreign cash that has no proxy, in decimals.
CURRENCY_VOLATILITY = 0.1
#: A future, or foreign cash, has this share of its named proxy's variance as variance of its own.
TRACKING_SHARE = 0.01
#: A security's own variance is at least this share of the median variance in its basket.
LEAST_OWN_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Proxies:
    """What each line follows, while the assets that are flagged in `forecast` have one.

    `baskets` has a row of equal weights for each basket, and `titles` names them. `source` has each
    line's position among the assets followed by the baskets. `tracks` flags the lines that follow
    their basket closely.
    """

    lines: Lines
    forecast: Flags
    source: Indices
    baskets: Matrix
    titles: list[str]
    tracks: Flags

    @classmethod
    def of(cls, lines: Lines, forecast: Flags) -> Self:
        """Return the proxies while the assets that are flagged in `forecast` have one."""
        source = lines.columns.copy()
        tracks = np.zeros(len(source), bool)
        members: dict[str, Flags] = {}
        for line in np.flatnonzero((source < 0) | ~forecast[source]).tolist():
            usable = (
                (title, own & forecast)
                for title, own in lines.candidates(line)
                if title in members or (own & forecast).any()
            )
            title, own = next(usable, (NO_PROXY, np.zeros(len(forecast), bool)))
            members.setdefault(title, own)
            source[line] = len(forecast) + list(members).index(title)
            tracks[line] = lines.kinds[line] != POSITION and title == str(lines.named_proxy(line))
        flags = np.reshape(list(members.values()), (len(members), len(forecast)))
        baskets = flags / np.maximum(flags.sum(axis=1, keepdims=True), 1)
        return cls(lines, forecast, source, baskets, list(members), tracks)

    @property
    def proxied(self) -> Flags:
        """Whether each line follows a basket, for want of a forecast of its own."""
        return np.asarray(self.source >= len(self.lines.assets))

    def in_assets(self, positions: Vector) -> Vector:
        """Return B'w, the positions in the assets that the lines' positions w amount to."""
        width = len(self.lines.assets)
        summed = np.bincount(self.source, positions, width + len(self.baskets))
        return np.asarray(summed[:width] + summed[width:] @ self.baskets)

    def of_lines(self, values: Matrix) -> Matrix:
        """Return B v for each row v of the assets' values, such as their returns."""
        known = _zeros_for_nan(values)
        return np.hstack([known, known @ self.baskets.T])[:, self.source]

    def under(self, covariances: Cube) -> "LineForecast":
        """Return the lines' forecasts, given those of the assets in some periods."""
        of_assets = np.diagonal(covariances, axis1=1, axis2=2)
        known = _zeros_for_nan(covariances) if np.isnan(of_assets).any() else covariances
        of_baskets = ((self.baskets @ known) * self.baskets).sum(axis=2)
        common = np.hstack([of_assets, of_baskets])[:, self.source]
        if not len(self.baskets):
            return LineForecast(self, known, common, np.zeros(common.shape))
        typical = np.zeros((len(known), len(self.lines.assets) + len(self.baskets)))
        for k, members in enumerate(self.baskets > 0, len(self.lines.assets)):
            typical[:, k] = np.median(of_assets[:, members], axis=1) if members.any() else 0.0
        in_market = can_be_bought(self.lines.changes, self.lines.assets.names)
        shares = np.where(
            self.tracks, TRACKING_SHARE, _unexplained_share(known, in_market)[:, None]
        )
        own = shares * typical[:, self.source]
        loose_cash = (self.lines.kinds == CASH) & self.proxied & ~self.tracks
        own[:, loose_cash] = self.lines.currency_variance
        return LineForecast(self, known, common, own)

    def moves_on(self, paths: Paths, valuation: Valuation) -> PositionMoves:
        """Return the lines' moves on some paths, with Gaussian returns of their own.

        A line's draws depend on its name alone, so that neither a trade nor the order of the lines
        changes those of another.
        """
        width = len(self.lines.assets)
        proxied = np.flatnonzero(self.proxied)
        returns = np.zeros((len(paths.returns), len(proxied)))
        if len(proxied):
            (own,) = self.under(paths.cov[None]).own
            baskets = _zeros_for_nan(paths.returns) @ self.baskets.T
            for k, line in enumerate(proxied.tolist()):
                draws = own_draws(self.lines.names[line], len(returns), paths.seed)
                own_volatility = np.sqrt(paths.horizon * own[line])
                returns[:, k] = baskets[:, self.source[line] - width] + own_volatility * draws
        columns = self.source.copy()
        columns[proxied] = width + np.arange(len(proxied))
        return PositionMoves(paths.moves, valuation.among(proxied).moves(returns), columns)


class LineForecast(NamedTuple):
    """The assets' matrices H, with zeros for NaN, and the lines' diagonals of B H B' and of D."""

    proxies: Proxies
    covariances: Cube
    common: Matrix
    own: Matrix

    def matrices(self) -> Cube:
        """Return the lines' covariance matrices, B H B' + D."""
        of_lines = self.proxies.of_lines
        common = np.array([of_lines(of_lines(h).T) for h in self.covariances])
        return np.asarray(common + self.own[:, None] * np.eye(common.shape[1]))

    @property
    def volatilities(self) -> Matrix:
        return np.asarray(np.sqrt(self.common + self.own))

    def with_lines(self, positions: Vector) -> Matrix:
        """Return each line's covariance with some positions in the lines, in each period."""
        with_assets = sum_of_held(self.proxies.in_assets(positions), self.covariances)
        return np.asarray(self.proxies.of_lines(with_assets) + self.own * positions)

    def exposure(self, positions: Vector, means: Matrix) -> Exposure:
        """Return the exposure of positions in the lines. Without any risk, the betas are zero."""
        with_lines = self.with_lines(positions)
        variance = np.maximum(with_lines @ positions, 0.0)
        variance[np.isnan(self.common).any(axis=1)] = np.nan  # no refit has succeeded
        betas = with_lines / np.where(variance > 0, variance, np.inf)[:, None]
        held = np.tile(positions, (len(variance), 1))
        of_lines = self.proxies.of_lines(means)
        return Exposure(held, betas, self.volatilities, of_lines, np.sqrt(variance))


def _zeros_for_nan(values: np.ndarray) -> np.ndarray:
    missing = np.isnan(values)
    return np.where(missing, 0.0, values) if missing.any() else values


def _unexplained_share(covariances: Cube, in_market: Flags) -> Vector:
    """Return the median asset's share of variance that equal weights in all leave unexplained."""
    if not in_market.all():
        covariances = among(covariances, np.flatnonzero(in_market), (1, 2))
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    with_market = covariances.sum(axis=2)
    products = variances * with_market.sum(axis=1, keepdims=True)
    explained = with_market**2 / np.where(products > 0, products, np.inf)
    live = (variances > 0).any(axis=0)
    median = np.median(explained[:, live], axis=1) if live.any() else np.zeros(len(variances))
    return np.asarray(np.maximum(1.0 - median, LEAST_OWN_SHARE))
