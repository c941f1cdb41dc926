"""The moves that a scenario gives: price changes, and basis points or points for other series."""

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import pandas as pd

from ...common.changes import step_name
from ...common.errors import InputError
from ...common.tables import to_vector
from ..funds.pricing import is_number

#: A price change of this size, a rise of 1,000%, can only be one that was meant in percent.
_LEAST_REFUSED_RISE = 10.0

_WRITTEN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))\s*(%|bps?|basis points?|points?|pts?)", re.I)


class Move(NamedTuple):
    """A move as it was given. Its `unit` is "%", "bp", "points", or none for a plain number."""

    size: float
    unit: str

    def in_decimals(self, name: str, series: Any, step: float) -> float:
        """Return the move of a series with this step, on the scale of decimal returns."""
        wanted = step_name(step)
        if wanted and self.unit != wanted:
            example = "+100bp" if wanted == "bp" else "-10 points"
            raise InputError(
                f'{name} moves "{series}", which was read as changes. Write its move with its '
                f'unit, such as "{example}".'
            )
        if wanted:
            return self.size * step
        if self.unit not in ("", "%"):
            raise InputError(
                f'{name} moves "{series}" in {self.unit}, but it counts as a price. Give a price '
                'change, such as "-20%", or read it with the option changes.'
            )
        change = self.size / 100.0 if self.unit else self.size
        if change == -1:
            raise InputError(
                f'{name} takes the price of "{series}" to zero, which no other asset can follow. '
                'Give "-99%" for a default, or -0.01 for a fall of 1%.'
            )
        if change < -1:
            raise InputError(
                f'{name} takes the price of "{series}" to zero or below. Give price changes in '
                'decimals, such as -0.2 for a fall of 20%, or as "-20%".'
            )
        if change >= _LEAST_REFUSED_RISE and not self.unit:
            raise InputError(_large_rise(name, series, change))
        return change


def parse_moves(name: str, moves: Any) -> dict[Any, Move]:
    """Return a caller's moves, by the name or the pattern of what moves."""
    named = moves if isinstance(moves, Mapping) else to_vector(moves)
    if not isinstance(named, Mapping | pd.Series) or not len(named):
        raise InputError(
            f'{name} cannot be {moves!r}. Give moves by asset, such as {{"XOM": -0.2}}.'
        )
    parsed: dict[Any, Move] = {}
    for series, given in named.items():
        if series in parsed:
            raise InputError(f'{name} has "{series}" twice. Give it once.')
        parsed[series] = _move(name, series, given)
    return parsed


def _move(name: str, series: Any, given: Any) -> Move:
    if is_number(given):
        return Move(float(given), "")
    if not (found := _WRITTEN.fullmatch(str(given).strip().replace("\N{MINUS SIGN}", "-"))):
        raise InputError(
            f'{name} has {given!r} for "{series}". Give a price change such as -0.2 or "-20%", or '
            'for a series of changes one such as "+100bp" or "-10 points".'
        )
    return Move(float(found[1]), {"%": "%", "b": "bp", "p": "points"}[found[2][0].lower()])


def matching(pattern: Any, names: list[Any]) -> list[int]:
    """Return the positions of the names that a pattern such as "DGS*" stands for."""
    if not isinstance(pattern, str) or not {"*", "?"} & {*pattern}:
        return []
    return [k for k, name in enumerate(names) if fnmatchcase(str(name), pattern)]


def rise_warnings(name: str, moves: Mapping[Any, Move]) -> list[str]:
    """Return a warning, in a list, if a price doubles, as it does when 1 is given for 1%."""
    rises = {
        series: move.size for series, move in moves.items() if not move.unit and move.size >= 1
    }
    if not rises:
        return []
    series = max(rises, key=rises.__getitem__)
    return [_large_rise(name, series, rises[series])]


def _large_rise(name: str, series: Any, rise: float) -> str:
    return (
        f'{name} raises the price of "{series}" by {rise:,.0%}. Moves are in decimals, so for a '
        f"rise of {rise:g}% give {rise / 100:g}."
    )
