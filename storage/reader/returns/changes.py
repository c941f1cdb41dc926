"""The option changes: which series are levels such as yields, and their changes beside returns."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from ....common.changes import BASIS_POINT, IN_DECIMALS, Changes
from ....common.errors import InputError, quoted, rounded, suggest
from ....common.frames import place
from ..options import ReadOptions
from ..report import ReadReport

#: No yield or spread usually changes by fewer basis points than the first, or more than the second.
_LEAST_USUAL_CHANGE, _MOST_USUAL_CHANGE = 0.12, 90.0

#: The advice for a price that is not above zero, and may be a level of another kind.
IF_A_LEVEL = (
    'If "{}" is a yield, a spread or a future, name it in the option changes, with its unit: '
    '"percent", "bp", "decimal" or "points".'
)


def level_units(options: ReadOptions, names: Iterable[str]) -> dict[str, str]:
    """Return the unit of each of these series that the option changes names.

    A series' own name prevails over a pattern such as "DGS*", and an earlier pattern over a later.
    """
    wanted = options.changes
    if isinstance(wanted, str):
        return dict.fromkeys(names, wanted)
    units: dict[str, str] = {}
    for name in names if wanted else ():
        keys = [name] if name in wanted else [key for key in wanted if fnmatchcase(name, key)]
        if keys:
            units[name] = wanted[keys[0]]
    return units


def checked_changes(options: ReadOptions, names: list[str], report: ReadReport) -> dict[str, str]:
    """Return the `level_units` of all the data's series, having checked the option against them."""
    keys = [] if isinstance(options.changes, str) or options.assets else options.changes
    for key in keys:
        if key not in names and not any(fnmatchcase(name, key) for name in names):
            raise InputError(f'changes names "{key}", which is no series. {suggest(key, names)}')
    units = level_units(options, names)
    if converted := [name for name in units if name in options.currencies]:
        raise InputError(
            f"{quoted(converted)} is read as changes, which have no currency. Take it out of "
            "currencies, and give its sensitivity in the base currency."
        )
    if units:
        report.notes.append(f"Read {quoted(units)} as changes, and not as returns.")
    return units


def log_returns_and_changes(levels: pd.DataFrame, changes: Changes) -> pd.DataFrame:
    """Return the prices' log returns in decimals, and the other levels' changes on that scale."""
    values = levels.to_numpy()
    scales = np.array([IN_DECIMALS.get(changes.get(name, ""), 0.0) for name in levels.columns])
    additive = np.log(values, out=values * scales, where=scales == 0)
    return pd.DataFrame(np.diff(additive, axis=0), levels.index[1:], levels.columns, copy=False)


def late_warnings(filled: pd.DataFrame, changes: Changes) -> list[str]:
    """Return a warning, in a list, if series of changes stop before the prices do.

    They mostly come from another source than the prices, and later. `filled` marks the values that
    the reader filled.
    """
    late = filled.columns[filled.columns.isin(changes) & filled.iloc[-1].to_numpy()]
    if not len(late) or not len(known := filled.index[~filled[late[0]]]):
        return []
    return [
        f"The levels of {quoted(late, 4)} end {place(known, -1)}, and were filled from there. "
        "Unless that is a holiday, the forecast lacks their latest moves. Bring them up to date."
    ]


def unit_warnings(returns: pd.DataFrame, changes: Changes) -> list[str]:
    """Return a warning, in a list, if a yield's usual change is absurd in its stated unit.

    The `returns` are on the scale of decimals.
    """
    rates = [name for name, unit in changes.items() if unit != "points" and name in returns]
    sizes = returns[rates].abs() / BASIS_POINT
    usual = sizes[sizes > 0].median()
    if not len(absurd := usual[(usual < _LEAST_USUAL_CHANGE) | (usual > _MOST_USUAL_CHANGE)]):
        return []
    return [
        f'In the unit "{changes[absurd.index[0]]}", the usual change of "{absurd.index[0]}" is '
        f"{rounded(absurd.iloc[0])} basis points. Check the unit that the option changes gives for "
        f"{quoted(absurd.index, 4)}."
    ]
