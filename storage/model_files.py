"""Model options that name files of outside series."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..common.errors import InputError, suggest, warn
from .reader.files import read_panel
from .reader.options import ReadOptions, listed
from .reader.report import ReadReport

_TABLE_OPTIONS = ("predictors", "local", "exogenous")


def load_tables(options: Mapping[str, Any], folder: Path, tables: bool = False) -> dict[str, Any]:
    """Return a model's options, with each file of outside series replaced by a DataFrame.

    An option names a file by its path, relative to `folder`, or by a mapping with `file` and the
    `columns` to keep. Each column is a series, whatever its name, unless the mapping names a
    `field`. The columns that it lists in `changes` are replaced by their change from one row to the
    next.

    `tables` says that every value in `options` may name a file, as within the option `local`.
    """
    loaded = dict(options)
    for key, value in options.items():
        names_file = tables or key in _TABLE_OPTIONS
        if names_file and (
            isinstance(value, str) or (isinstance(value, Mapping) and "file" in value)
        ):
            chosen = {"file": value} if isinstance(value, str) else dict(value)
            path, columns = folder / str(chosen.pop("file")), chosen.pop("columns", None)
            changes = listed(chosen.pop("changes", []))
            wanted = {
                "layout": "wide",
                **chosen,
                "files": path,
                "kind": "returns",
                "assets": columns,
            }
            report = ReadReport()
            with_levels = read_panel(ReadOptions.parse(wanted), report).values
            loaded[key] = _differenced(with_levels, changes, path)
            for message in report.warnings:
                warn(message)
        elif isinstance(value, Mapping):
            loaded[key] = load_tables(value, folder, names_file)
        elif isinstance(value, list):
            loaded[key] = [load_tables(v, folder) if isinstance(v, Mapping) else v for v in value]
    return loaded


def _differenced(table: pd.DataFrame, changes: Any, path: Path) -> pd.DataFrame:
    for name in changes if isinstance(changes, list) else [changes]:
        if not isinstance(name, str) or name not in table:
            raise InputError(
                f"{path}: changes has {name!r}, which is not among the columns that are read. "
                f"{suggest(name, [*map(str, table)])}"
            )
        table = table.assign(**{name: table[name].diff()}).rename(columns={name: f"{name} change"})
    return table
