"""Rules that remove wrong prices, or undo a change of units. Each is opt-in, and reported."""

import math
from collections.abc import Callable, Collection, Mapping

import numpy as np
import pandas as pd

from ....common.alarms.moves import change_of_units
from ....common.errors import count, some
from ....common.frames import place
from ....common.labels import label
from ....kernels.arrays import Flags, Matrix, Vector
from ..report import ReadReport
from .gaps import runs

#: A rule may need this many later prices before it removes one.
SETTLING_ROWS = 6

_STALE_ROWS = 5
_LONGEST_TICK = 3
#: A bad tick is over a factor of 1.5 from the last price, and 10 standard deviations of 60 moves.
_LEAST_JUMP, _LEAST_SIGMAS, _RECENT_MOVES = math.log(1.5), 10.0, 60
#: An asset's first or last price has no neighbour to come back to, so it must be further off.
_LEAST_LONE_JUMP = math.log(5.0)


def _ticks(prices: Vector) -> Flags:
    """Flag up to three prices in a row that jump away, if the next comes most of the way back."""
    logs, wrong, resume = np.log(prices), np.zeros(len(prices), bool), 0
    moves = np.diff(logs)
    for last in np.flatnonzero(np.abs(moves) > _LEAST_JUMP).tolist():
        jump, recent = abs(moves[last]), np.abs(moves[max(0, last - _RECENT_MOVES) : last])
        recent = recent[(recent > 0) & (recent < _LEAST_JUMP)]
        sigma = 1.4826 * np.median(recent) if len(recent) >= 5 else 0.0
        if last < resume or jump < _LEAST_SIGMAS * sigma:
            continue
        later = logs[last + 2 : last + 2 + _LONGEST_TICK]
        if len(back := np.flatnonzero(np.abs(later - logs[last]) < 0.5 * jump)):
            resume = last + 2 + int(back[0])
            wrong[last + 1 : resume] = True
        elif jump > _LEAST_LONE_JUMP and last in (0, len(moves) - 1):
            wrong[-1 if last else 0] = True
    return wrong


def _stale(prices: Vector) -> Flags:
    """Flag the repeats of a price that is repeated more than five times."""
    wrong = np.zeros(len(prices), bool)
    starts, stops = runs(prices[1:] == prices[:-1])
    for k in np.flatnonzero(stops - starts > _STALE_ROWS):
        wrong[starts[k] + 1 : stops[k] + 1] = True
    return wrong


#: The rules in the order in which they apply. Each gets one asset's remaining prices.
RULES: Mapping[str, Callable[[Vector], Flags]] = {
    "nonpositive": lambda prices: prices <= 0,
    "ticks": _ticks,
    "stale": _stale,
}


def clean_prices(
    prices: pd.DataFrame, rules: Collection[str], report: ReadReport, changes: Collection[str] = ()
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the prices after the rules, with NaN for each removed one, and a list of them.

    The series that are named in `changes` are no prices, and stay as they are.
    """
    columns = np.flatnonzero(~prices.columns.isin(changes)).tolist()
    given = prices.to_numpy()
    values, removed = given.copy() if rules else given, []
    for name in (name for name in RULES if name in rules):
        found = []
        for column in columns:
            series = values[:, column]
            rows = np.flatnonzero(~np.isnan(series))
            wrong = rows[RULES[name](series[rows])]
            series[wrong] = np.nan
            found += [(row, column) for row in wrong.tolist()]
        removed += [(prices.index[r], prices.columns[c], given[r, c], name) for r, c in found]
        if found:
            row, column = found[0]
            counts = pd.Series(prices.columns[[c for _, c in found]]).value_counts()
            assets = some([f'"{asset}" {n:,}' for asset, n in counts.items()])
            report.warnings.append(
                f'The rule "{name}" removed {count(len(found), "price")}, such as '
                f'{given[row, column]:g} of "{prices.columns[column]}" {place(prices.index, row)}: '
                f"{assets}. `flexm check` and a run's table removed_prices list each."
            )
    if "pence" in rules:
        _keep_one_unit(values, columns, prices, report)
    table = pd.DataFrame(removed, columns=["time", "asset", "price", "rule"])
    return pd.DataFrame(values, prices.index, prices.columns, copy=False), table


def _keep_one_unit(
    values: Matrix, columns: list[int], labelled: pd.DataFrame, report: ReadReport
) -> None:
    """Rescale, in place, the prices after each change of units, such as from pence to pounds.

    Only the `columns` are prices, and their earlier ones stay as they are. `labelled` has the
    values' dates and assets.
    """
    changes = []
    for column in columns:
        asset, prices = labelled.columns[column], values[:, column]
        rows = np.flatnonzero(prices > 0)
        moves = np.diff(np.log(prices[rows]))
        for k in np.flatnonzero(np.abs(moves) > _LEAST_LONE_JUMP).tolist():
            stands_out = len(moves) < 3 or abs(moves[k]) > _LEAST_SIGMAS * np.median(np.abs(moves))
            if stands_out and (factor := change_of_units(moves[k])):
                prices[rows[k + 1] :] *= float(factor) ** -np.sign(moves[k])
                changes.append(f'"{asset}" {place(labelled.index, rows[k + 1])} ({factor} times)')
    if changes:
        report.warnings.append(
            f'The rule "pence" undid {count(len(changes), "change")} of units: {some(changes)}.'
        )


def describe_removed(removed: pd.DataFrame) -> list[str]:
    """Return a line for each price in the table of removed prices that `clean_prices` makes."""
    return [
        f'"{asset}" {label(time)}: {price:.10g} ({rule})'
        for time, asset, price, rule in removed.itertuples(index=False)
    ]
