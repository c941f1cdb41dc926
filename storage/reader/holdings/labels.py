"""The groupings of a fund's assets, such as sectors, from a file or a table."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....common.errors import InputError, quoted
from ....common.tables import to_pandas
from ..options import ReadOptions
from ..report import ReadReport
from .columns import header_at
from .listing import Listing
from .read import only_grid
from .rows import has_number
from .vocabulary import BLANK, LABELS, ROLES, heading

#: A mapping or a Series has one grouping, and this is its name unless it has another.
_USUAL_GROUPING = "sector"
_ROLE_OF = {word: role for role in LABELS for word in ROLES[role]}
_NOT_GROUPS = frozenset([*ROLES["asset"], *ROLES["date"]]) - {*_ROLE_OF, "currency"}


def read_labels(given: Any, report: ReadReport) -> pd.DataFrame:
    """Return a table with a row for each asset and a column of text for each grouping."""
    if isinstance(given, str | os.PathLike):
        source, table = str(given), _file_table(given, report)
    else:
        source, table = "labels", _table(given)
    names = pd.Index([_ROLE_OF.get(heading(str(name)), str(name)) for name in table.columns])
    table = table.set_axis(names.where(~names.duplicated(), table.columns.map(str)), axis=1)
    table = table.map(
        lambda cell: None if pd.isna(cell) or BLANK.fullmatch(str(cell)) else str(cell)
    )
    if table.index.has_duplicates:
        groups = table.groupby(level=0, sort=False)
        table, kinds = groups.first(), groups.nunique()
        if len(torn := kinds.index[(kinds[kinds.columns.intersection([*LABELS])] > 1).any(axis=1)]):
            report.warnings.append(
                f"{source} puts {quoted(torn, 4)} in several groups, and the first was taken."
            )
    return table


def _table(given: Any) -> pd.DataFrame:
    table = pd.Series(given, dtype=object) if isinstance(given, Mapping) else to_pandas(given)
    if isinstance(table, pd.Series):
        return table.to_frame(table.name or _USUAL_GROUPING)
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"labels cannot be {given!r}. Give a file, a mapping from assets to groups, or a "
            "DataFrame with a row for each asset."
        )
    return table_by_asset(table)


def table_by_asset(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table indexed by its column of assets, if it has that and no index of its own."""
    named = [name for name in table.columns if heading(str(name)) in _NOT_GROUPS]
    return table.set_index(named[0]) if named and isinstance(table.index, pd.RangeIndex) else table


def asset_listing(file: Any, report: ReadReport) -> tuple[Listing, int, list[int]]:
    """Return a file's rows by asset, its column of assets, and the columns that describe them."""
    options = ReadOptions.parse({"files": file, "kind": "returns"})
    grid = only_grid(options, report)
    filled = np.flatnonzero(grid.filled_widths > 1)
    if len(filled) < 2:
        raise InputError(f"{grid.name} has no table. Give a header, and then a row for each asset.")
    headers = [header_at(grid, row, options) for row in filled[:20].tolist()]
    with_assets = [header for header in headers if header.has_tickers or not header.names[0]]
    header = max(with_assets or headers[:1], key=lambda each: len(each.names))
    asset = header.columns["asset"] if heading(header.name_of("asset")) in _NOT_GROUPS else 0
    others = [
        k
        for k, name in enumerate(header.names)
        if name and k != asset and heading(name) not in _NOT_GROUPS
    ]
    return Listing(grid, header, filled[filled > header.row], None), asset, others


def _file_table(file: Any, report: ReadReport) -> pd.DataFrame:
    listing, asset, others = asset_listing(file, report)
    grid, header, cells = listing.grid, listing.header, listing.cells
    groupings = [
        k
        for k in others
        if heading(header.names[k]) in _ROLE_OF or not has_number(cells[:, k].tolist())
    ]
    if not groupings or not len(cells):
        raise InputError(f"{grid.name} has no column of groups. Add one, such as sector.")
    return pd.DataFrame(cells[:, groupings], cells[:, asset], [header.names[k] for k in groupings])


def joined_labels(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Return the labels of several tables, of which an earlier one prevails.

    Sectors come first, since a position without a forecast follows its first group that has one.
    """
    filled = [table for table in tables if not table.empty]
    if not filled:
        return pd.DataFrame()
    labels = pd.concat(filled).groupby(level=0, sort=False).first() if filled[1:] else filled[0]
    return labels[sorted(labels.columns, key=lambda name: name != _USUAL_GROUPING)]
