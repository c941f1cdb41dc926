"""Signs in the numbers, whatever the columns' names, that they are fields of one asset."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....common.errors import quoted
from ....kernels.arrays import Flags, Indices, Matrix, Vector

_RUNS, _RUN_ROWS = 4, 30
#: With fewer rows, a pattern may be chance unless another one backs it.
_ENOUGH_ROWS = 20
_AMPLE_ROWS, _FEW_COLUMNS = 50, 12
#: A low and its high are at most this many places apart, when columns are sorted by level.
_NEIGHBOURS = 8
#: The median move from row to row, in logs, above which a column is too jumpy for a price.
_JUMPY = 0.12
_MOST_CHANGES = 20


class Bar(NamedTuple):
    """The columns of a period's low and high, the columns between them, and the close if known."""

    low: int
    high: int
    inside: list[int]
    close: int | None


class Change(NamedTuple):
    """A `column` that is the change in the column `of`, as a share if `relative`."""

    column: int
    of: int
    relative: bool


def sample_rows(rows: Indices) -> Indices:
    """Return four runs of 30 consecutive rows spread over the table, or all of a short one."""
    if len(rows) <= _RUNS * _RUN_ROWS:
        return rows
    firsts = np.linspace(0, len(rows) - _RUN_ROWS, _RUNS).astype(int)
    return rows[(firsts[:, None] + np.arange(_RUN_ROWS)).ravel()]


def median(values: np.ndarray) -> np.ndarray:
    """Return each column's median, which is NaN only if all its values are."""
    ordered, counts = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    if not len(ordered):
        return np.full(values.shape[1:], np.nan)
    return np.asarray(np.take_along_axis(ordered, np.array(counts // 2)[None], 0)[0])


def _share(flags: Flags, values: np.ndarray) -> np.ndarray:
    """Return for each column the share of its values, other than NaN, whose flag is true."""
    known = ~np.isnan(values)
    return np.asarray((flags & known).sum(axis=0) / np.maximum(known.sum(axis=0), 1))


@dataclass(frozen=True)
class Evidence:
    """The `sample_rows` of some columns, oldest first, with NaN for what is no number."""

    values: Matrix

    def of(self, columns: Sequence[int]) -> "Evidence":
        return Evidence(self.values[:, columns])

    @cached_property
    def _positive(self) -> Flags:
        return np.asarray(~(self.values < 0).any(axis=0) & (self.values > 0).any(axis=0))

    @cached_property
    def _level(self) -> Vector:
        return median(self.values)

    @cached_property
    def _logs(self) -> Matrix:
        return np.log(np.where(self._positive & (self.values > 0), self.values, np.nan))

    @cached_property
    def _moves(self) -> Matrix:
        return np.diff(self._logs, axis=0)

    @cached_property
    def _usual_move(self) -> Vector:
        return median(np.abs(self._moves))

    @cached_property
    def _ample(self) -> Flags:
        """Tell which columns have enough rows, in a narrow table, for a weak sign to count."""
        rows = (~np.isnan(self._logs)).sum(axis=0)
        return np.asarray((rows >= _AMPLE_ROWS) & (len(rows) <= _FEW_COLUMNS))

    @cached_property
    def whole(self) -> Flags:
        """Tell which columns hold only whole numbers, none of them negative."""
        return np.asarray(~((self.values % 1 > 0) | (self.values < 0)).any(axis=0))

    @cached_property
    def volumes(self) -> Flags:
        """Tell which columns jump about a level, as amounts traded do, beside calmer ones."""
        moves, usual = np.nan_to_num(self._moves), self._usual_move
        calmest = np.min(usual[usual > 0], initial=np.inf)
        jumpy = (usual > _JUMPY) & ((usual > 4 * calmest) | (self.values < 0).any())
        # A price keeps its last move. A series with a steady level takes half of it back.
        moves = moves.clip(-3 * np.nan_to_num(usual), 3 * np.nan_to_num(usual))
        reverts = (moves[1:] * moves[:-1]).sum(axis=0) / (np.square(moves).sum(axis=0) + 1e-300)
        large = self._level >= 100
        enough = (~np.isnan(self._moves)).sum(axis=0) >= _ENOUGH_ROWS
        counts = self.whole & large & (~enough | (reverts < -0.1))
        amounts = large & enough & (reverts < -0.25)
        amounts |= self._ample & (reverts < np.where(usual > 1.5 * _JUMPY, -0.05, -0.2))
        return np.asarray(jumpy & (counts | amounts))

    @cached_property
    def bar(self) -> Bar | None:
        """The first low and high: two columns that enclose others, about a period's move apart."""
        usable = np.flatnonzero((self._usual_move > 0) & ~self.volumes)
        order = usable[np.argsort(np.nanmean(self._logs[:, usable], axis=0), kind="stable")]
        found, logs = [], self._logs[:, order]
        for reach in range(1, min(_NEIGHBOURS + 1, len(order))):
            lows, highs = order[:-reach], order[reach:]
            spans = logs[:, reach:] - logs[:, :-reach]
            ordered = np.flatnonzero(_share(spans >= 0, spans) > 0.97)
            usual = median(spans[:, ordered])
            moves = self._usual_move[lows[ordered]] + self._usual_move[highs[ordered]]
            narrow = (usual > 0) & (usual < 5 * moves)
            found += [(lows[k], highs[k]) for k in ordered[narrow].tolist()]
        places = {column: place for place, column in enumerate(order.tolist())}
        for low, high in reversed(found):
            near = order[max(0, places[low] - _NEIGHBOURS) : places[high] + _NEIGHBOURS]
            if bar := self._between(int(low), int(high), np.sort(near)):
                return bar
        return None

    def _between(self, low: int, high: int, others: Indices) -> Bar | None:
        span = (self._logs[:, high] - self._logs[:, low])[:, None]
        shares = (self._logs[:, others] - self._logs[:, [low]]) / np.where(span > 0, span, np.nan)
        within = _share((shares >= 0) & (shares <= 1), shares) > 0.97
        within &= (_share(shares > 0, shares) > 0) & (_share(shares < 1, shares) > 0)
        if not (inside := others[within].tolist()):
            return None
        # Assets that keep their order, as yields do, also keep their distances from row to row.
        jumps = np.abs(np.diff(shares[:, within].clip(0.0, 1.0), axis=0))
        rows, wander = int((~np.isnan(jumps)).sum(axis=0).min()), np.nansum(jumps, axis=0).min()
        close, adjacent = self._close_among(inside, rows), np.ptp([low, high, *inside]) < 6
        both = len({self.values[:, k].tobytes() for k in inside}) > 1
        if rows >= _ENOUGH_ROWS:
            found = (both or adjacent) and wander > 0.22 * rows
        else:  # indices that start from one level are close together too
            found = both and adjacent and rows >= 2 and span[0, 0] != 0
            touches = bool(np.isin(shares[:, within], (0.0, 1.0)).any())
            found &= close is not None or touches or wander > 0.22 * rows
        return Bar(low, high, inside, close) if found else None

    def _close_among(self, inside: list[int], rows: int) -> int | None:
        """Return the close: of two columns, the one at which the other opens in the next row."""
        kinds = {self.values[:, k].tobytes(): k for k in reversed(inside)}
        if len(kinds) != 2:
            return None
        pair = list(kinds.values())
        gaps = median(np.abs(self._logs[1:, pair[::-1]] - self._logs[:-1, pair]))
        clear = gaps.min() < (0.6 if rows >= _ENOUGH_ROWS else 0.25) * gaps.max()
        return pair[int(gaps.argmin())] if clear else None

    @cached_property
    def changes(self) -> list[Change]:
        """The columns that are another's change from the row before."""
        prices = np.flatnonzero(self._usual_move > 0)
        small = ~self._positive | (self._level < 0.2)
        candidates = np.flatnonzero(small & (self.values != 0).any(axis=0))[:_MOST_CHANGES]
        if not len(prices) or not len(candidates):
            return []
        logs, found = self._moves[:, prices], []
        forms = [(scale * each, True) for each in (np.expm1(logs), logs) for scale in (1, 100)]
        forms.append((np.diff(self.values[:, prices], axis=0), False))
        for column in candidates.tolist():
            own = self.values[1:, [column]]
            own = np.where(own == 0, np.nan, own)
            for form, relative in forms:
                misses = np.abs(form / own - 1.0)
                fits = (median(misses) < 0.05) & ((misses < 0.05).sum(axis=0) >= 3)
                if fits.any():
                    best = int(np.where(fits, median(misses), np.inf).argmin())
                    found.append(Change(column, int(prices[best]), relative))
                    break
        return found

    @cached_property
    def neighbours(self) -> list[tuple[int, str, int]]:
        """The columns that are the open or the market value of an adjacent column.

        Each entry has the column, the words for its relation, and the adjacent column.
        """
        found, logs, move = [], self._logs, self._usual_move
        columns, sides = np.arange(len(move)), (np.s_[1:], np.s_[:-1])
        for own, other in (sides, sides[::-1]) if self._ample.any() else ():
            ratios = logs[:, own] - logs[:, other]
            enough = self._ample[own] & self._ample[other]
            overnight = median(np.abs(logs[1:, own] - logs[:-1, other]))
            opens = overnight < 0.7 * np.minimum(median(np.abs(ratios)), move[other])
            steady = median(np.abs(np.diff(ratios, axis=0))) < 0.02 * move[other]
            values = steady & (median(ratios) > np.log(1e3))
            for flags, words in ((opens, "starts each row from"), (values, "is a multiple of")):
                pairs = zip(
                    columns[own][flags & enough], columns[other][flags & enough], strict=True
                )
                found += [(int(a), words, int(b)) for a, b in pairs]
        return found

    def twins(self, column: int) -> Flags:
        """Tell which other columns move with this one, as the prices of one asset do."""
        moves = self._moves if self._positive[column] else self.values
        apart = median(np.abs(moves - moves[:, [column]]))
        alike = apart < 0.1 * median(np.abs(moves[:, column]))
        return np.asarray(alike & (np.arange(len(alike)) != column))

    def like_assets(self, kind: str) -> Flags:
        """Tell which columns could be an asset's prices, or its returns."""
        if kind == "returns":
            return np.asarray(~self._positive | (self._level < 1)) & ~self.whole
        return np.asarray((_share(self._moves != 0, self._moves) > 0.1) & ~self.volumes)

    def best(self, kind: str) -> int | None:
        """Return the column with one asset's close, or its return, if there is no doubt."""
        if kind == "returns":
            shares = [change.column for change in self.changes if change.relative]
            others = np.delete(self.like_assets(kind), [change.column for change in self.changes])
            return shares[0] if len(shares) == 1 and not others.any() else None
        closes = {change.of for change in self.changes}
        explained = [change.column for change in self.changes]
        if self.bar:
            if not closes and self.bar.close is not None:
                closes = {self.bar.close}
            explained += [self.bar.low, self.bar.high, *self.bar.inside]
        if len(closes) != 1:
            return None
        calm = self.like_assets(kind) & (self._usual_move < _JUMPY)
        return None if np.delete(calm, [*explained, *closes]).any() else closes.pop()

    def findings(self, names: Sequence[str]) -> Iterator[str]:
        """Yield each sign that the columns are fields, in words."""
        if bar := self.bar:
            yield (
                f'"{names[bar.low]}" and "{names[bar.high]}" are a low and a high around '
                f"{quoted(names[k] for k in bar.inside)}"
            )
        if self.volumes.any():
            volumes = quoted(names[k] for k in np.flatnonzero(self.volumes).tolist())
            yield f"the numbers in {volumes} jump about as volumes do"
        for own, words, other in () if bar else self.neighbours[:2]:
            yield f'"{names[own]}" {words} "{names[other]}"'
        for change in self.changes[:2]:
            yield f'"{names[change.column]}" is the change in "{names[change.of]}"'
