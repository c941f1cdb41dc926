"""Moves that look like a bad price, a split or a change of units, rather than like a return."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..calendar import periods_in_a_year
from ..convention import Convention, size_of_volatility
from ..errors import rounded
from ..frames import place
from ..observations import Observations
from ..series import FINE

#: An asset's usual move is judged over the latest year, or the latest fortnight if that was wilder.
USUAL_ROWS, _RECENT_ROWS = 250, 10
_LEAST_MOVES = 5
#: A Gaussian's standard deviation is this many times its mean, and its median, absolute value.
_PER_MEAN, _PER_MEDIAN = 1.2533, 1.4826
#: A new return of this many usual moves is a surprise. On a wild day for the whole market, the
#: usual moves count as larger, by up to the second number.
_SURPRISE, _WILDEST_MARKET = 8.0, 3.0
#: With more assets than this, some real surprise comes so often that an alarm needs a larger one.
_FEW_ASSETS = 20
#: A jump in the history is at least this many usual moves, judged over so many rows on each side.
_JUMP, _NEARBY_ROWS = 10.0, 30
#: Logs of price ratios: the least for a jump, a move that is always an alarm, and one that real
#: prices hardly ever make.
_LEAST_JUMP, _NEARLY_DOUBLE, _FIVEFOLD = math.log(1.5), math.log(1.8), math.log(5.0)
#: No price moves by this much in a usual period, so returns that seem to are in unknown units.
_LARGEST_USUAL_MOVE = 0.25

_SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100])
_CHANGES_OF_UNITS = (100, 1000)
_MOST_NAMED = 5

_PENCE = 'If its unit changed, as from pence to pounds, read the prices with clean="pence".'
_TICK = 'If that price is wrong, correct it, or read the prices with clean="ticks".'
_SPLIT = "If that is a split or a fault, give adjusted prices, or set start to a later date."


def nearest_split(log_moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the usual ratio of a split that is nearest to each move, and the miss in logs."""
    misses = np.abs(np.abs(log_moves)[..., None] - np.log(_SPLITS))
    return _SPLITS[misses.argmin(axis=-1)], misses.min(axis=-1)


def undoes(neighbours: np.ndarray | float, log_moves: np.ndarray | float) -> np.ndarray:
    """Tell whether a neighbouring return nearly cancels each move, as beside a bad price."""
    return np.asarray(np.abs(neighbours + log_moves) < 0.15 * np.abs(log_moves))


def change_of_units(log_move: float) -> int | None:
    """Return the factor, such as 100 for pence and pounds, that a move is close to, if any."""
    close = (each for each in _CHANGES_OF_UNITS if abs(abs(log_move) - math.log(each)) < 0.2)
    return next(close, None)


class _Move(NamedTuple):
    """One return. `surprise` is its size in the asset's usual moves."""

    row: int
    column: int
    surprise: float


class Moves:
    """Returns at the finest frequency that came with them, to be searched for faults."""

    def __init__(self, observed: Observations) -> None:
        fine = observed.series.get(FINE)
        self._observed = observed
        self._values = observed.returns if fine is None else fine.values
        #: The first row of each period, and then the end of the last.
        self._bounds = np.arange(len(observed) + 1) if fine is None else fine.bounds

    def alarms(self, periods: Iterable[int]) -> list[str]:
        """Return a warning for each row of these periods that has a move to be checked."""
        warnings = []
        for row in self._rows(periods):
            if moves := list(filter(self._is_alarming, self._surprises(row))):
                pence = any(change_of_units(self._log(move)) for move in moves)
                warnings.append(
                    f"Check for a bad price: {self._listed(moves)}. The next forecast and its "
                    f"risk figures take that move as real.{f' {_PENCE}' if pence else ''}"
                )
        return warnings

    def lesser_surprises(self, periods: Iterable[int]) -> str:
        """Return a list in words of these periods' surprises that are too small for an alarm."""
        moves = (move for row in self._rows(periods) for move in self._surprises(row))
        return self._listed([move for move in moves if not self._is_alarming(move)])

    def jumps(self, first_period: int, stop_period: int) -> list[str]:
        """Return a warning for each kind of fault in the periods from one up to another."""
        start, stop = self._bounds[first_period], self._bounds[stop_period]
        if self._convention is None:
            return []
        least, most = self._convention.from_simple(np.expm1([-_LEAST_JUMP, _LEAST_JUMP]))
        values = self._values[start:stop]
        rows, columns = np.nonzero(((values < least) | (values > most)) & self._is_price)
        by_cure: dict[str, list[_Move]] = {}
        resume: dict[int, int] = {}
        for row, column in zip((start + rows).tolist(), columns.tolist(), strict=True):
            if row >= resume.get(column, 0) and (found := self._jump(row, column)):
                move, cure = found
                by_cure.setdefault(cure, []).append(move)
                resume[column] = row + (2 if cure == _TICK else 1)
        return [
            f"A price jumps as real prices hardly do: {self._listed(moves)}. That distorts every "
            f"model's forecasts. {cure}"
            for cure, moves in by_cure.items()
        ]

    def _rows(self, periods: Iterable[int]) -> Iterator[int]:
        for period in periods:
            yield from range(self._bounds[period], self._bounds[period + 1])

    def _surprises(self, row: int) -> list[_Move]:
        """Return a row's moves that neither their assets' past nor the market's day explains."""
        sizes = np.abs(self._values[row])
        usual = _usual_moves(np.abs(self._values[max(row - USUAL_ROWS, 0) : row]))
        surprises = sizes / usual
        moved = surprises[surprises > 0]
        market = np.median(moved) if len(moved) >= 3 else 1.0
        limit = _SURPRISE * np.clip(market, 1.0, _WILDEST_MARKET)
        candidates = np.flatnonzero(surprises > _SURPRISE / 2).tolist()
        moves = (_Move(row, column, float(surprises[column])) for column in candidates)
        return [move for move in moves if move.surprise > limit or self._nearly_doubles(move)]

    def _nearly_doubles(self, move: _Move) -> bool:
        """Tell whether a price nearly doubles or halves, which even a crash does not explain."""
        return abs(self._log(move)) > _NEARLY_DOUBLE

    def _is_alarming(self, move: _Move) -> bool:
        """Tell whether a surprise is large enough for an alarm.

        Among many assets, the limit rises with the fifth root of their number, so that real prices
        raise few enough alarms to be read.
        """
        crowding = max(self._values.shape[1] / _FEW_ASSETS, 1.0) ** 0.2
        return move.surprise > crowding * _SURPRISE or self._nearly_doubles(move)

    def _jump(self, row: int, column: int) -> tuple[_Move, str] | None:
        """Return a large move and its cure, if it is a bad tick, a change of units or a split."""
        returns = self._values[:, column]
        size = float(self._logs(returns[row]))
        before = self._logs(returns[max(row - _NEARBY_ROWS, 0) : row])
        after = self._logs(returns[row + 1 : row + 1 + _NEARBY_ROWS])
        nearby = np.abs(np.concatenate([before, after]))
        if len(nearby := nearby[nearby > 0]) < _LEAST_MOVES:
            return None
        usual = _PER_MEDIAN * float(np.median(nearby))
        if abs(size) < _JUMP * usual or usual > _LARGEST_USUAL_MOVE:
            return None
        move = _Move(row, column, abs(size) / usual)
        if len(after) and undoes(after[0], size):
            return move, _TICK
        if change_of_units(size):
            return move, _PENCE
        if "method" not in self._observed.convention:  # a log return's fall looks far deeper
            return (move, _SPLIT) if abs(size) > 2 * _FIVEFOLD else None
        # A real crash can match a split's ratio too. But wild days follow it, and it mostly
        # befalls a volatile stock, which therefore needs a closer match.
        ratio, miss = nearest_split(np.array(size))
        calm = _PER_MEAN * np.nansum(np.abs(after[:5])) / 5 < 2.5 * usual
        split = ratio >= 2 and calm and miss < (0.06 if usual < 0.025 else 0.03)
        return (move, _SPLIT) if split or abs(size) > _FIVEFOLD else None

    @cached_property
    def _is_price(self) -> np.ndarray:
        """Whether each column has the returns of a price, and not the changes of another level."""
        if not self._observed.changes:
            return np.ones(self._values.shape[1], bool)
        return ~self._observed.assets.isin(self._observed.changes)

    @cached_property
    def _convention(self) -> Convention | None:
        """The returns' convention, or None if their units are in doubt."""
        known = self._observed.convention
        method = known.get("method", "simple")
        if "units" in known:
            return Convention(method, known["units"])
        # A median, since the very moves that are looked for must not sway the guess.
        sizes = np.abs(self._observed.returns[-USUAL_ROWS:])
        if not len(moved := sizes[sizes > 0]):
            return None
        per_year = periods_in_a_year(self._observed.index[-_NEARBY_ROWS:])
        units, plain = size_of_volatility(_PER_MEDIAN * float(np.median(moved)), per_year)
        return Convention(method, units) if units and plain else None

    def _logs(self, returns: np.ndarray) -> np.ndarray:
        """Return returns as log returns in decimals, or NaN if their units are in doubt."""
        if self._convention is None:
            return np.full(np.shape(returns), np.nan)
        decimals = returns / self._convention.scale
        # A loss of more than everything can only be a log return, whatever was guessed.
        simple = (self._convention.method == "simple") & (decimals > -1)
        return np.where(simple, np.log1p(np.where(simple, decimals, 0.0)), decimals)

    def _log(self, move: _Move) -> float:
        value = self._values[move.row, move.column]
        return float(self._logs(value)) if self._is_price[move.column] else math.nan

    def _listed(self, moves: list[_Move]) -> str:
        """Return the largest moves in words, each with its asset and its date."""
        fine = self._observed.series.get(FINE)
        index = self._observed.index if fine is None else pd.Index(fine.labels)
        items = []
        for move in sorted(moves, key=lambda move: -move.surprise)[:_MOST_NAMED]:
            log, value = self._log(move), self._values[move.row, move.column]
            change = f"{math.expm1(log):+,.1%}" if abs(log) < 20 else f"{value:.3g}"
            items.append(
                f'"{self._observed.assets[move.column]}" {place(index, move.row)} ({change}, '
                f"{rounded(move.surprise)} times its usual move)"
            )
        more = f"; and {len(moves) - len(items):,} more" if len(moves) > len(items) else ""
        return "; ".join(items) + more


def _usual_moves(sizes: np.ndarray) -> np.ndarray:
    """Return each asset's standard deviation from its absolute returns, or NaN if they are few.

    Zeros are left out, since they are mostly holidays. Each size is capped, so that yesterday's bad
    price does not hide today's.
    """
    moved = sizes > 0
    sizes, counts = np.where(moved, sizes, 0.0), moved.sum(axis=0)
    typical = np.exp(np.log(np.where(moved, sizes, 1.0)).sum(axis=0) / np.maximum(counts, 1))
    sizes = np.minimum(sizes, 12.0 * typical)
    long_run = sizes.sum(axis=0) / np.maximum(counts, 1)
    recent = sizes[-_RECENT_ROWS:].sum(axis=0) / np.maximum(moved[-_RECENT_ROWS:].sum(axis=0), 1)
    return np.where(counts >= _LEAST_MOVES, _PER_MEAN * np.maximum(long_run, recent), np.nan)
