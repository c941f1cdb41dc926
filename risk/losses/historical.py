"""Plain historical simulation: today's positions in the latest periods, or in their worst year."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...common.errors import InputError, count
from ...common.pieces import pieces
from ...kernels.arrays import Matrix, Vector
from ..books import Portfolio
from ..history import LEAST_NOTED_SHARE, History
from ..paths import Paths
from ..student import LEAST_HISTORY
from .margins import Margins
from .simulated import Outcomes

#: A note also says if fewer spans than this fit into the history side by side.
_LEAST_APART = 10


class HistoricalLosses:
    """The losses over every span of `horizon` periods among the latest `periods`.

    `cov` is the next period's forecast, which only sizes the own risk of a fund's proxied lines.
    """

    def __init__(
        self, portfolio: Portfolio, history: History, periods: int, horizon: int, cov: Matrix
    ) -> None:
        self._history = history
        self._horizon = horizon
        self._first = max(len(history) - periods, 0)
        if (available := len(history) - self._first) < (needed := horizon + LEAST_HISTORY - 1):
            raise InputError(
                f"Historical simulation over {count(horizon, 'period')} needs {needed:,} past "
                f"periods, and has {available:,}. Give a longer history, or a shorter horizon."
            )
        convention = portfolio.valuation.convention
        returns, moves = history.spans(self._first, horizon, portfolio.assets_used, convention)
        self._spans = len(returns)
        self._moves = portfolio.moves_on(Paths(returns, moves, horizon, "", cov, seed=[0]))

    def margins(self, portfolio: Portfolio, levels: Sequence[float]) -> list[Margins]:
        return self._margins(portfolio, levels, slice(0, self._spans), "historical")

    def _margins(
        self, portfolio: Portfolio, levels: Sequence[float], spans: slice, method: str
    ) -> list[Margins]:
        """Return the margins on some of the spans, with notes on what the history lacks."""
        outcomes = Outcomes(self._moves.during(spans), self._horizon, method)
        number = spans.stop - spans.start
        apart = math.ceil(number / self._horizon)
        share = self._history.estimated_share(self._rows(spans), portfolio.in_assets)
        found = []
        for margins in outcomes.margins(portfolio, levels):
            notes = []
            if share >= LEAST_NOTED_SHARE:
                notes.append(
                    f"{share:.0%} of the past returns were missing, and follow their betas."
                )
            if margins.level * (number + 1) < 1:
                notes.append(
                    f"{number:,} past losses are too few for the level "
                    f"{margins.level:g}, so the figures are the worst of them."
                )
            if apart < _LEAST_APART:
                notes.append(
                    f"Without overlaps, the past has only {count(apart, 'span')} of this horizon, "
                    "so the figures say little. Give a shorter horizon."
                )
            found.append(margins._replace(errors=(0.0, 0.0), notes=tuple(notes)))
        return found

    def _rows(self, spans: slice) -> slice:
        """Return the history's rows that some of the spans cover."""
        return slice(self._first + spans.start, self._first + spans.stop + self._horizon - 1)


class StressedLosses(HistoricalLosses):
    """The losses within the twelve months in which a portfolio's expected shortfall was largest."""

    def __init__(self, portfolio: Portfolio, history: History, horizon: int, cov: Matrix) -> None:
        if history.periods_per_year is None:
            raise InputError(
                "The worst twelve months cannot be found in returns without dates. Date them, or "
                "read them with periods_per_year."
            )
        if len(history) < history.year:
            raise InputError(
                f"The worst twelve months need {history.year:,} past periods, and the model has "
                f"seen {len(history):,}. Give it a longer history."
            )
        if 2 * horizon > history.year:
            raise InputError(
                f"Twelve months have too few spans of {count(horizon, 'period')}. Give a horizon "
                "of half a year or less."
            )
        super().__init__(portfolio, history, len(history), horizon, cov)

    def margins(self, portfolio: Portfolio, levels: Sequence[float]) -> list[Margins]:
        losses = -self._moves.total(portfolio.positions)
        length = self._history.year - self._horizon + 1
        found = []
        for level in levels:
            first = _worst_window(losses, length, level)
            spans = slice(first, first + length)
            start, end = self._history.span(self._rows(spans))
            found += self._margins(portfolio, [level], spans, f"stressed, {start} to {end}")
        return found


def _worst_window(losses: Vector, length: int, level: float) -> int:
    """Return the start of the `length` consecutive losses with the largest expected shortfall.

    Many windows hold the same few worst losses. Of those, the one with the largest squares counts.
    """
    beyond = level * length
    shares = (beyond - np.arange(math.ceil(beyond))).clip(0.0, 1.0)
    windows = sliding_window_view(-losses, length)
    shortfalls = np.empty(len(windows))
    for rows in pieces(len(windows), length):
        worst = np.partition(windows[rows], len(shares) - 1, axis=1)[:, : len(shares)]
        shortfalls[rows] = -(np.sort(worst, axis=1) * shares).sum(axis=1)
    tied = np.flatnonzero(shortfalls == shortfalls.max())
    squares = np.r_[0.0, np.cumsum(losses**2)]
    return int(tied[(squares[tied + length] - squares[tied]).argmax()])
