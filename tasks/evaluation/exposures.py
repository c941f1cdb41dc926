"""The stage that follows the portfolios through the stored forecasts, for their one-period risk.

It is apart from scoring, so that a change to a portfolio repeats no refit and no score.
"""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from ...common.errors import InputError
from ...kernels.arrays import Cube, Matrix
from ...models.combination import joined
from ...risk.books import Book, Portfolio
from ...risk.exposure import Exposure, portfolio_volatility
from ...risk.figures import FIGURES
from ...risk.funds.measure import yearly_percent
from ...risk.funds.portfolio import FundPortfolio
from ...risk.hedging import hedges
from ...risk.losses.basis import PLAIN_METHODS
from ...risk.losses.one_period import risk_path
from ...risk.positions import weighted_sum
from ...risk.shocks import PastReturns
from .assessment import Assessment
from .bases import Bases

Arrays = dict[str, np.ndarray]


def expose_span(assessment: Assessment, span: range, returns: Matrix) -> None:
    """Store each portfolio's volatility, betas, hedge ratios and risk figures in a span."""
    job = assessment.job
    forecasts = job.forecasts()
    bases = Bases(assessment, returns[: job.schedule.first + span.stop])
    pieces = []
    for rows in job.pieces(span):
        piece = _Piece(assessment, rows, forecasts.read(rows)[0], bases)
        books = [piece.follow(book) for book in assessment.evaluation.books.values()]
        pieces.append({name: np.stack([each[name] for each in books], 1) for name in books[0]})
    assessment.write(span.start, joined(pieces))
    if span.start == 0:
        assessment.write(0, _first_shocks(assessment, bases.past.during(job.schedule.seen(0))))


def _first_shocks(assessment: Assessment, window: PastReturns) -> Arrays:
    """Return the shocks from which the first forecast's figures learn their tails."""
    rows = len(window.returns)
    portfolios = assessment.portfolios(0)
    shocks = [
        window.shocks(portfolios[name].in_assets) if name in portfolios else np.full(rows, np.nan)
        for name in assessment.evaluation.books
    ]
    return {"history": np.transpose(shocks), "asset_history": window.asset_shocks(rows)}


class _Piece:
    """Some consecutive rows of one model's backtest, with their forecasts."""

    def __init__(
        self, assessment: Assessment, rows: range, covariances: Cube, bases: Bases
    ) -> None:
        job = assessment.job
        self._evaluation = assessment.evaluation
        self._assets = job.assets
        self._covariances = covariances
        self._bases = bases
        self._start = rows.start
        self._first = job.schedule.first + rows.start
        self._first_seen = job.first_seen(rows)
        self._universe = assessment.universe(rows)
        self._means = job.read("mean", rows)
        self._residuals = job.observed(rows) - self._means
        self._shapes = assessment.exposure_shapes()

    def follow(self, book: Book) -> Arrays:
        """Return a book's series, which are NaN in the periods in which its risk is not known."""
        periods = len(self._covariances)
        arrays = {name: np.full((periods, *shape), np.nan) for name, shape in self._shapes.items()}
        changes = book.changes(self._universe, self._first) | (np.diff(self._first_seen) != 0)
        for start, stop in pairwise([0, *(1 + np.flatnonzero(changes)).tolist(), periods]):
            rows = slice(start, stop)
            if portfolio := book.at(self._universe.during(rows), self._first + start):
                for name, values in self._series(portfolio, rows).items():
                    arrays[name][rows] = values
        return arrays

    def _series(self, portfolio: Portfolio, rows: slice) -> Arrays:
        """Return the series of a portfolio that stays the same throughout these rows."""
        settings = self._evaluation.risk
        covariances = self._covariances[rows]
        exposure = portfolio.exposure(covariances, settings.with_mean * self._means[rows])
        series = {
            "portfolio_volatility": exposure.volatility,
            "portfolio_shock": self._shocks(portfolio, exposure.volatility, rows),
            "beta": portfolio.asset_betas(covariances, exposure),
        }
        if settings.method not in PLAIN_METHODS:
            series |= self._figures_of_tails(portfolio, exposure, rows)
        if settings.method in PLAIN_METHODS or settings.floor:
            series |= self._figures_period_by_period(portfolio, exposure, rows)
        if settings.hedges:
            instruments = np.array([self._assets.index(name) for name in settings.hedges])
            held = np.tile(portfolio.in_assets, (len(covariances), 1, 1))
            ratios = hedges(covariances, held, instruments)[:, 0]
            series["hedge_ratio"] = portfolio.direct().valuation.among(instruments).as_given(ratios)
        if isinstance(portfolio, FundPortfolio) and (active := portfolio.active()):
            series |= self._active_series(active, rows)
        return series

    def _figures_of_tails(self, portfolio: Portfolio, exposure: Exposure, rows: slice) -> Arrays:
        """Return the figures of a method that learns a tail, for all the rows at once."""
        settings = self._evaluation.risk
        seen = slice(self._first_seen[rows.start], self._first + rows.stop - 1)
        past = self._bases.past.during(seen)
        tails = past.tails(
            portfolio.in_assets, settings.levels, settings.tail, rows.stop - rows.start
        )
        series = dict(zip(FIGURES, risk_path(exposure, tails, portfolio.valuation), strict=True))
        return series | ({"nu": tails.nu} if "nu" in self._shapes else {})

    def _figures_period_by_period(
        self, portfolio: Portfolio, exposure: Exposure, rows: slice
    ) -> Arrays:
        """Return the figures of any method. They are NaN while its history is too short."""
        levels = self._evaluation.risk.levels
        figures = np.full((len(FIGURES), rows.stop - rows.start, len(levels)), np.nan)
        for k in np.flatnonzero(~np.isnan(exposure.volatility)).tolist():
            t = rows.start + k
            basis = self._bases.at(
                self._start + t, self._first_seen[t], self._covariances[t], self._means[t]
            )
            with suppress(InputError):
                found = basis.losses(portfolio, levels[0], 1).margins(portfolio, levels)
                figures[:, k] = np.transpose(
                    [each.figures(portfolio.positions)[1:] for each in found]
                )
        return dict(zip(FIGURES, figures, strict=True))

    def _active_series(self, active: FundPortfolio, rows: slice) -> Arrays:
        """Return a fund's tracking error and its shocks, given its positions less the benchmark's.

        A position without a forecast has no return of its own to observe. So the shocks leave that
        risk out of their volatility too.
        """
        covariances, means = self._covariances[rows], self._means[rows]
        whole = active.exposure(covariances, means).volatility
        observable = portfolio_volatility(covariances, active.in_assets[None])[:, 0]
        residuals = weighted_sum(active.in_assets, self._residuals[rows])
        return {
            "active_return": residuals * yearly_percent(active, periods_per_year=1.0),
            "tracking_error": whole * yearly_percent(active, self._evaluation.periods_per_year),
            "active_shock": self._shocks(active, observable, rows),
        }

    def _shocks(self, portfolio: Portfolio, volatility: np.ndarray, rows: slice) -> np.ndarray:
        """Return a portfolio's residuals over its volatility; NaN if no position has a return."""
        residuals = self._residuals[rows]
        known = ~np.isnan(residuals[:, portfolio.in_assets != 0]).all(axis=1) & (volatility > 0)
        total = weighted_sum(portfolio.in_assets, residuals)
        return np.asarray(total / np.where(known, volatility, np.nan))
