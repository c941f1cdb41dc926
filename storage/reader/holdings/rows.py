"""Which rows of a list are positions, and not titles, totals, lots, footnotes or another table."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ....common.errors import InputError, some
from ....kernels.arrays import Flags, Indices, Vector
from ..formats.grid import Grid, matches, texts
from ..layout.numbers import NUMBER, rough_numbers
from ..layout.table import excerpt, record_end
from ..report import ReadReport
from .columns import Header
from .vocabulary import BLANK, CASH_WORDS, REMARK, ROLES, SECTION, SECURITY, TOTAL, heading

_HEADINGS = frozenset(word for usual in ROLES.values() for word in usual)
#: A ticker or a name has no more words than this, and a footnote has more.
_MOST_WORDS = 12
#: A total may differ from the sum of its rounded parts by this share.
_ROUNDING = 2e-3


@dataclass(frozen=True)
class Listing:
    """Some `rows` of a grid under a header, whose cells are read by their columns' roles."""

    grid: Grid
    header: Header
    rows: Indices
    decimal: str | None

    def only(self, kept: Flags) -> Self:
        return replace(self, rows=self.rows[kept])

    def text(self, role: str) -> list[str]:
        """Return the cells of a role's column. They are empty if they say nothing, as "--" does."""
        if role not in self.header.columns:
            return [""] * len(self.rows)
        cells = self.grid.take(self.rows, [self.header.columns[role]]).to_pylist()
        return ["" if BLANK.fullmatch(cell) else cell for cell in cells]

    def numbers(self, role: str) -> Vector:
        """Return the numbers in a role's column, with NaN for any other cell."""
        if role not in self.header.columns or not len(self.rows):
            return np.full(len(self.rows), np.nan)
        return rough_numbers(self.grid, self.rows, [self.header.columns[role]], self.decimal)[:, 0]

    @cached_property
    def cells(self) -> np.ndarray:
        """Every cell under the header, as an array of text."""
        cells = self.grid.take(self.rows, range(len(self.header.names))).to_pylist()
        return np.array(cells, object).reshape(len(self.rows), len(self.header.names))


def position_rows(grid: Grid, header: Header, decimal: str | None, report: ReadReport) -> Listing:
    """Return the rows below a header that are positions, and record those that are left out."""
    below = header.row + 1 + np.flatnonzero(grid.filled_widths[header.row + 1 :])
    listing = _table(Listing(grid, header, below, decimal), report)
    if len(wide := listing.rows[grid.filled_widths[listing.rows] > len(header.names)]):
        raise InputError(f"{grid.where(wide[0])} has more cells than the header. Quote any commas.")
    listing = _without_totals(_without_lots(listing, report), report)
    if not len(listing.rows):
        raise InputError(f"{grid.name} has no holdings below its header. Add a row for each.")
    return listing


def _table(below: Listing, report: ReadReport) -> Listing:
    """Return the rows of the header's own table, without its titles and its repeated headers."""
    grid, header = below.grid, below.header
    has_amount = matches(texts(below.text("amount")), NUMBER)
    assets = below.text("asset")
    kept = np.zeros(len(below.rows), bool)
    titles: list[str] = []  # those since the last row of the table
    previous = header.row
    end = 0
    for k, row in enumerate(below.rows.tolist()):
        set_off = bool(titles) or row > previous + 1
        previous = row
        if has_amount[k] and not _is_remark(assets[k], set_off and header.has_tickers and end > 0):
            kept[k], titles, end = True, [], k + 1
            continue
        cells = [cell for cell in grid.row(row) if cell]
        if cells == [name for name in header.names if name]:
            if not all(map(SECTION.fullmatch, titles)):
                break
        elif _is_labelled_total(cells, assets[k]) and len(cells) > 1:
            continue
        elif _lacks_only_its_amount(cells, assets[k], set_off, bool(has_amount[k:].any())):
            kept[k], titles, end = True, [], k + 1
        elif len(cells) == 1 or (_is_remark(cells[0], set_off=False) and not end):
            titles.append(cells[0])
        else:
            break
    if end and (skipped := grid.lines[below.rows[:end][~kept[:end]]].tolist()):
        report.notes.append(f"{grid.name}: skipped text inside the table, at line {some(skipped)}.")
    if len(rest := below.rows[end:]):
        record_end(grid, rest, bool(has_amount[end:].any()), report)
    return below.only(kept)


def _is_remark(asset: str, set_off: bool) -> bool:
    """Tell whether the text in the column of assets is a remark.

    If the row is `set_off` from a list of tickers, any phrase is one, unless it names cash or a
    total.
    """
    if len(asset.split()) > _MOST_WORDS or REMARK.search(asset):
        return True
    phrase = " " in asset and not asset.isupper() and not asset.endswith(" Equity")
    return set_off and phrase and not (CASH_WORDS.search(asset) or TOTAL.search(asset))


def _lacks_only_its_amount(cells: list[str], asset: str, set_off: bool, more_follow: bool) -> bool:
    """Tell whether a row without an amount is still a position, which must not be skipped."""
    if _is_remark(cells[0], set_off=False) or _HEADINGS.intersection(map(heading, cells[1:])):
        return False
    ticker = len(asset.split()) == 1 and not SECTION.fullmatch(asset) and not asset.endswith(":")
    if len(cells) == 1:
        return ticker and asset.isupper() and not set_off and len(asset) <= len("ABCDEF.XY")
    has_number = bool(matches(texts(cells), NUMBER).any())
    if set_off:
        return ticker and asset.isupper() and has_number
    return ticker or (has_number and (more_follow or len(cells) > 2))


def _without_lots(listing: Listing, report: ReadReport) -> Listing:
    """Leave out the lots of a broker's statement that also has a summary of each position."""
    for column in listing.cells.T:
        levels = [cell.lower() for cell in column]
        if "summary" in levels and "lot" in levels:
            report.notes.append(f"{listing.grid.name}: skipped the lots that have a summary.")
            return listing.only(np.array(levels) != "lot")
    return listing


def _without_totals(listing: Listing, report: ReadReport) -> Listing:
    """Leave out totals and subtotals, which are known by their label or else by their amount."""
    grid = listing.grid
    assets = listing.text("asset")
    totals = np.array([*map(_is_labelled_total, listing.cells, assets)], bool)
    details = zip(assets, listing.text("code"), listing.text("price"), strict=True)
    bare = ~totals & np.array([not any(cells) for cells in details], bool)
    if not (totals.any() or bare.any()):
        return listing

    amounts = listing.numbers("amount")
    parts = np.where(totals | bare, 0.0, np.nan_to_num(amounts))
    for k in np.flatnonzero(bare).tolist():
        is_cash = any(map(CASH_WORDS.search, listing.cells[k]))
        totals[k] = not is_cash and _adds_up(amounts[k], parts, k, least=2, tolerance=1e-6)
        parts[k] = 0.0 if totals[k] else np.nan_to_num(amounts[k])
    if totals.any():
        lines = some(grid.lines[listing.rows[totals]].tolist())
        report.notes.append(f"{grid.name}: skipped the totals, at line {lines}.")
        last = int(np.flatnonzero(totals)[-1])
        comparable = len({*listing.text("currency")} - {""}) <= 1 and np.isfinite(amounts[last])
        if comparable and not _adds_up(amounts[last], parts, last, least=1, tolerance=_ROUNDING):
            report.warnings.append(
                f"{grid.where(listing.rows[last])}: {excerpt(grid, listing.rows[last])} is not the "
                f"sum of the positions, which is {parts.sum():,.2f}. Check that none is missing."
            )
    return listing.only(~totals)


def _is_labelled_total(cells: Iterable[str], asset: str) -> bool:
    labels = [asset] if asset else cells
    return any(TOTAL.search(label) and not SECURITY.search(label) for label in labels)


def _adds_up(total: float, parts: Vector, row: int, least: int, tolerance: float) -> bool:
    """Tell whether a total is the sum of `least` or more parts just above or just below its row."""
    runs = (side[side != 0].cumsum()[least - 1 :] for side in (parts[:row][::-1], parts[row + 1 :]))
    return any(np.isclose(sums, total, rtol=tolerance, atol=0.0).any() for sums in runs)
