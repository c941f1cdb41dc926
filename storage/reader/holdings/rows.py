"""Which rows of a list are positions, and not titles, totals, lots, footnotes or another table."""

import numpy as np

from ....common.errors import InputError, some
from ....kernels.arrays import Indices
from ..formats.grid import Grid, matches, texts
from ..layout.numbers import NUMBER
from ..layout.table import record_end
from ..report import ReadReport
from .columns import Header
from .listing import Listing
from .totals import is_labelled_total, total_rows
from .vocabulary import CASH_WORDS, REMARK, ROLES, SECTION, TOTAL, heading

_HEADINGS = frozenset(word for usual in ROLES.values() for word in usual)
#: A ticker or a name has no more words than this, and a footnote has more.
_MOST_WORDS = 12


def position_rows(grid: Grid, header: Header, decimal: str | None, report: ReadReport) -> Listing:
    """Return the rows below a header that are positions, and record those that are left out."""
    below = header.row + 1 + np.flatnonzero(grid.filled_widths[header.row + 1 :])
    listing = _table(Listing(grid, header, below, decimal), report)
    require_within_header(grid, listing.rows, len(header.names))
    listing = _without_lots(listing, report)
    listing = listing.only(~total_rows(listing, report))
    if not len(listing.rows):
        raise InputError(
            f"{grid.where(header.row)} is taken as the header, and has no holdings below it. Add a "
            "row for each, or name the true header's columns with asset_column and field."
        )
    return listing


def require_within_header(grid: Grid, rows: Indices, width: int) -> None:
    """Raise an InputError if any of the rows has more cells than a header of this width."""
    if len(wide := rows[grid.filled_widths[rows] > width]):
        raise InputError(f"{grid.where(wide[0])} has more cells than the header. Quote any commas.")


def has_number(cells: list[str]) -> bool:
    return bool(matches(texts(cells), NUMBER).any())


def _table(below: Listing, report: ReadReport) -> Listing:
    """Return the rows of the header's own table, without its titles and its repeated headers."""
    grid, header = below.grid, below.header
    has_amount = matches(texts(below.text("amount")), NUMBER)
    has_amount = has_amount | np.isfinite(below.numbers("notional"))  # a swap may have no value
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
        elif is_labelled_total(cells, assets[k]) and len(cells) > 1:
            continue
        elif _lacks_only_its_amount(cells, assets[k], set_off, bool(has_amount[k:].any())):
            kept[k], titles, end = True, [], k + 1
        elif len(cells) == 1 or (_is_remark(cells[0], set_off=False) and not end):
            titles.append(cells[0])
        elif row != header.row + 1 or not _are_units(cells):
            break
    if end and (skipped := grid.lines[below.rows[:end][~kept[:end]]].tolist()):
        report.notes.append(f"{grid.name}: skipped text inside the table, at line {some(skipped)}.")
    if len(rest := below.rows[end:]):
        has_more = has_amount[end:].any() or any(_heads_values(grid.row(k)) for k in rest[:-1])
        record_end(grid, rest, bool(has_more), report)
    return below.only(kept)


def _are_units(cells: list[str]) -> bool:
    """Tell whether the row below a header only describes the columns, and is no header itself."""
    names_assets = {*map(heading, cells)}.intersection(ROLES["asset"])
    return not (names_assets or has_number(cells))


def _heads_values(cells: list[str]) -> bool:
    """Tell whether a row could head a further table of market values."""
    headings = {*map(heading, cells)}
    return all(headings.intersection(ROLES[role]) for role in ("asset", "values"))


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
    if set_off:
        return ticker and asset.isupper() and has_number(cells)
    return ticker or (has_number(cells) and (more_follow or len(cells) > 2))


def _without_lots(listing: Listing, report: ReadReport) -> Listing:
    """Leave out the lots of a broker's statement that also has a summary of each position."""
    for column in listing.cells.T:
        levels = [cell.lower() for cell in column]
        if "summary" in levels and "lot" in levels:
            report.notes.append(f"{listing.grid.name}: skipped the lots that have a summary.")
            return listing.only(np.array(levels) != "lot")
    return listing
