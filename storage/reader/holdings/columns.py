"""The header of a list of holdings, and the role of each of its columns."""

import re
from dataclasses import dataclass

import numpy as np

from ....common.errors import InputError, quoted, suggest
from ....risk.funds.holdings import MEASURES
from ..formats.grid import Grid, matches
from ..layout.numbers import NUMBER
from ..layout.vocabulary import key
from ..options import ReadOptions
from .vocabulary import ROLES, TICKERS, heading

#: A header with two of these roles names the assets, and says how much of each is held.
_AMOUNTS = ("amount", *MEASURES)


@dataclass(frozen=True)
class Header:
    """The `row` of a grid that heads a list, its `names`, and the column of each role it has.

    The roles are the keys of ROLES, and "amount" for the column that gives the positions.
    """

    row: int
    names: list[str]
    columns: dict[str, int]

    @property
    def has_tickers(self) -> bool:
        """Whether the assets are named by tickers, and not by names or codes."""
        return heading(self.name_of("asset")) in TICKERS

    def name_of(self, role: str) -> str:
        return self.names[self.columns[role]] if role in self.columns else ""


def find_header(grid: Grid, options: ReadOptions) -> Header | None:
    """Return the header of the list of holdings, or None if no row names a column of assets.

    A preamble or another table may have some of the same words. So a header must name both assets
    and amounts. Of several, a broker's open positions come first, and then a list with tickers.
    """
    if grid.row(0) == ["", "0"]:  # as pandas writes a Series that has no name
        return Header(0, ["", "0"], {"asset": 0, "amount": 1})
    has_number = np.r_[0, matches(grid.cells, NUMBER).cumsum()][grid.offsets]
    worded = np.flatnonzero((np.diff(has_number) == 0) & (grid.filled_widths > 1))
    headers = [header_at(grid, row, options) for row in worded.tolist()]
    with_assets = [header for header in headers if "asset" in header.columns]
    if whole := [header for header in with_assets if "amount" in header.columns]:
        best = min(whole, key=lambda h: (key(h.names[0]) != "openpositions", not h.has_tickers))
        _require_named(grid, best.names, options)
        if all(best.names.count(best.name_of(role)) > 1 for role in ("asset", "amount")):
            raise InputError(
                f"{grid.where(best.row)} heads several lists side by side. Put one below the other."
            )
        return best
    widest = max(with_assets or headers, key=lambda header: len(header.names), default=None)
    if widest and (with_assets or options.asset_column):
        _require_named(grid, widest.names, options)
        raise InputError(
            f"{grid.where(widest.row)}: none of {quoted(widest.names)} is known to hold market "
            "values, weights or numbers of shares. Name that column with the option field."
        )
    return None


def header_at(grid: Grid, row: int, options: ReadOptions) -> Header:
    """Return a row as a header, with the roles that its names or the options give the columns."""
    names = grid.row(row)[: grid.filled_widths[row]]
    # Of two columns with one heading, that in the base currency is better than the local one.
    order = sorted(range(len(names)), key=lambda k: not _says("base", names[k]))
    order.sort(key=lambda k: _says("local", names[k]))
    by_heading = {heading(names[k]): k for k in reversed(order)}
    columns = {}
    for role, usual in ROLES.items():
        if found := [by_heading[word] for word in usual if word in by_heading]:
            columns[role] = found[0]
    if measure := next((measure for measure in MEASURES if measure in columns), None):
        columns["amount"] = columns[measure]
        if not names[0]:  # as pandas writes a Series
            columns.setdefault("asset", 0)

    keys = [key(name) for name in names]
    chosen = {"asset": options.asset_column, "amount": options.field, "date": options.date_column}
    for role, wanted in chosen.items():
        if wanted is not None:
            columns.pop(role, None)
            if key(wanted) in keys:
                columns[role] = keys.index(key(wanted))
    # A column of countries or of currencies that names the assets says nothing more about them.
    taken = {columns.get("asset"), columns.get("amount")}
    kept = ("asset", *_AMOUNTS)
    return Header(row, names, {r: k for r, k in columns.items() if r in kept or k not in taken})


def _says(word: str, name: str) -> bool:
    return word in re.findall("[a-z]+", name.lower())


def _require_named(grid: Grid, names: list[str], options: ReadOptions) -> None:
    """Raise an InputError if an option names a column that the header lacks."""
    for wanted in (options.asset_column, options.field, options.date_column):
        if wanted is not None and key(wanted) not in map(key, names):
            raise InputError(f'{grid.name} has no column "{wanted}". {suggest(wanted, names)}')
