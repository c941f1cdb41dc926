"""What looks wrong in data that could be read: stale runs, likely splits, extreme returns."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ....common.alarms.moves import Moves, nearest_split, undoes
from ....common.alarms.nights import night_warnings
from ....common.alarms.skips import skip_warnings
from ....common.calendar import spacing_of
from ....common.changes import Changes, step_name, steps_of
from ....common.errors import count, quoted, rounded, some
from ....common.frames import place
from ....common.labels import label
from ....common.observations import Observations
from ....common.year import LONGEST_HOLIDAY
from ....kernels.arrays import Flags
from ..report import ReadReport, add_serious
from .gaps import runs

_STALE_ROWS = 5
# Both are in robust standard deviations, of which one is 1.2533 times the mean absolute return.
_EXTREME, _SPLIT_LEAST = 10.0, 6.0
_MOST_LISTED = 10
#: Each moved week, its error, and the days that it gains and loses, counted from 0 for Monday.
_MOVED_WEEKS = (("Sunday to Thursday", "early", 6, 4), ("Tuesday to Saturday", "late", 5, 0))
#: Returns have changed units if their size changes by this factor, judged by so many on each side.
_RESCALED, _SIDE, _LEAST_SIDE = 40.0, 60, 5


def audit_observations(observed: Observations, report: ReadReport) -> None:
    """Record the serious doubts about the finished returns, of which a fit would warn too."""
    moves, last = Moves(observed), len(observed) - 1
    add_serious(
        report, [*moves.alarms([last]), *skip_warnings(observed.index, [last])], newest=True
    )
    add_serious(report, [*moves.jumps(0, last), *night_warnings(observed)])


def audit_returns(
    returns: pd.DataFrame, filled: Flags, are_logs: bool, changes: Changes, report: ReadReport
) -> None:
    """Record the doubts about returns at the file's own frequency.

    Splits can be told only in decimal log returns. `filled` marks the zeros that holidays made.
    """
    _find_stale_runs(returns, filled, report)
    values = returns.to_numpy()
    sizes = np.abs(values)
    spread = 1.2533 * np.nansum(sizes, axis=0) / np.maximum((~np.isnan(sizes)).sum(axis=0), 1)
    rows, columns = np.divmod(np.flatnonzero(sizes > _SPLIT_LEAST * spread), len(spread))
    moves, spread = values[rows, columns], spread[columns]
    sigmas = np.abs(moves) / spread
    ratios, misses = nearest_split(moves)
    # A real move of a third is common enough that 3 for 2 needs a closer match.
    slack = np.minimum(0.06, 2.5 * spread) * np.where(ratios < 2, 0.1, 1.0)
    # A move that the row before or after undoes is a bad price, whatever its ratio.
    neighbours = values[np.clip([rows - 1, rows + 1], 0, len(values) - 1), columns]
    undone = undoes(neighbours, moves).any(axis=0)
    steps = steps_of(changes, returns.columns)[columns]
    split = are_logs & (steps == 0) & (misses < slack) & ~undone

    def describe(k: int) -> str:
        if not are_logs:
            change = f"{moves[k]:g}"
        elif steps[k]:
            change = f"{moves[k] / steps[k]:+g} {step_name(steps[k])}"
        else:
            change = f"{np.expm1(moves[k]):+.0%}"
        size = f"{change}, {sigmas[k]:.0f} standard deviations"
        ratio = f"{ratios[k]:g} for 1" if moves[k] < 0 else f"1 for {ratios[k]:g}"
        where = f'"{returns.columns[columns[k]]}" {place(returns.index, rows[k])}'
        return f"{where} ({ratio if split[k] else size})"

    _tell(report, "Likely splits, if the prices are not adjusted", sigmas * split, describe)
    _tell(report, "Extreme returns", sigmas * (~split & (sigmas > _EXTREME)), describe)


def _find_stale_runs(returns: pd.DataFrame, filled: Flags, report: ReadReport) -> None:
    # One asset after another, with a row between them, so that all runs are found at once.
    zero = np.pad(returns.to_numpy().T == 0, ((0, 0), (0, 1))).ravel()
    starts, stops = runs(zero)
    holidays = np.flatnonzero(np.pad(filled.T, ((0, 0), (0, 1))))
    lengths = stops - starts - (holidays.searchsorted(stops) - holidays.searchsorted(starts))
    columns, first = np.divmod(starts, len(returns) + 1)

    def describe(k: int) -> str:
        ends = returns.index[[first[k], first[k] + stops[k] - starts[k] - 1]]
        span = " to ".join(map(label, ends))
        return f'"{returns.columns[columns[k]]}" for {lengths[k]} rows, {span}'

    _tell(report, "Stale prices", lengths * (lengths >= _STALE_ROWS), describe)


def _tell(
    report: ReadReport, heading: str, gravity: np.ndarray, describe: Callable[[int], str]
) -> None:
    """Record the worst findings under a heading. One whose `gravity` is zero is no finding."""
    if found := np.count_nonzero(gravity):
        worst = np.argsort(-gravity, kind="stable")[: min(found, _MOST_LISTED)]
        more = f"; and {found - len(worst):,} more" if found > len(worst) else ""
        report.doubts.append(f"{heading}: {'; '.join(map(describe, worst.tolist()))}{more}.")


def audit_dates(index: pd.Index, report: ReadReport) -> None:
    """Warn of rows that are absent altogether, and of a last period that is unfinished."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return
    spacing = spacing_of(index)
    steps = np.diff(index.to_numpy()) / np.timedelta64(1, "D")
    if len(jumps := np.flatnonzero(steps > max(1.7 * spacing.days, LONGEST_HOLIDAY))):
        spans = [f"{label(index[k])} to {label(index[k + 1])}" for k in jumps.tolist()]
        report.warnings.append(
            f"The data has no rows for {count(len(jumps), 'interval')}, so one "
            f"return spans each: {some(spans, 4)}."
        )
    if spacing.days >= 7 and steps[-1] < 0.55 * spacing.days:
        report.warnings.append(
            f"The last row, {label(index[-1])}, covers only part of a period of {spacing.name} "
            "data. The option end leaves it out."
        )


def audit_weeks(values: pd.DataFrame, report: ReadReport) -> None:
    """Doubt daily values whose weeks are a day early or a day late, as a time zone can make them.

    The doubt is serious if other assets have other weeks, since their correlations are then lost.
    """
    if not isinstance(values.index, pd.DatetimeIndex) or spacing_of(values.index).name != "daily":
        return
    weekdays = values.index.day_of_week
    for week, way, gained, lost in _MOVED_WEEKS:
        if not (weekdays == gained).any():
            continue
        moved = values[weekdays == gained].count() > 2 * values[weekdays == lost].count() + 2
        doubt = (
            f"run from {week}. If the market's do not, the dates were moved to another time zone, "
            f"and are a day {way}. Correct them, or give stamps with offsets and set timezone."
        )
        if moved.all():
            report.doubts.append(f"The weeks {doubt}")
        elif moved.any():
            add_serious(report, [f"The weeks of {quoted(values.columns[moved])} {doubt}"])


def audit_units(returns: pd.DataFrame, report: ReadReport) -> None:
    """Warn of given returns that change between percent and decimals at some date."""
    changes = []
    for asset, column in returns.items():
        moves = column[column.abs() > 0]
        if len(moves) < 2 * _LEAST_SIDE or (moves > 0).all():  # interest can fall a hundredfold
            continue
        sizes = np.log(np.abs(moves.to_numpy()))
        # The sum of the deviations from the mean size turns where the size changes.
        turn = int(np.abs(np.cumsum(sizes - sizes.mean())).argmax()) + 1
        before, after = sizes[max(turn - _SIDE, 0) : turn], sizes[turn : turn + _SIDE]
        if min(len(before), len(after)) >= _LEAST_SIDE:
            ratio = float(np.exp(np.median(after) - np.median(before)))
            if not 1 / _RESCALED < ratio < _RESCALED:
                changes.append(f'"{asset}" {place(moves.index, turn)} ({rounded(ratio)} times)')
    if changes:
        message = (
            f"The size of the returns changes for good, at about these places: {some(changes)}. If "
            "they change between percent and decimals there, convert one part."
        )
        add_serious(report, [message])
