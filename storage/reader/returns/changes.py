"""The option changes: which series are levels such as yields, and their changes beside returns."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from ....common.changes import IN_DECIMALS, Changes
from ....common.errors import InputError, quoted, suggest
from ..options import ReadOptions
from ..report import ReadReport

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
