"""Which rows of a list are totals or subtotals, by their label or else by their amount."""

from collections.abc import Iterable

import numpy as np

from ....common.errors import some
from ....kernels.arrays import Flags, Vector
from ..layout.table import excerpt
from ..report import ReadReport
from .listing import Listing
from .vocabulary import CASH_WORDS, ONLY_TOTAL, SECTION, SECURITY, TOTAL

#: A labelled total may differ from the sum of its rounded parts by this share.
_ROUNDING = 2e-3
#: A row without such a label is a total only if it is a sum to within this share.
_EXACT = 1e-6


def total_rows(listing: Listing, report: ReadReport) -> Flags:
    """Tell which rows are totals. Warn if the last one is not the sum of its parts."""
    names = listing.text("asset")
    labelled = np.array([*map(is_labelled_total, listing.cells, names)], bool)
    details = zip(listing.text("code"), listing.text("price"), strict=True)
    bare = ~labelled & np.array([not any(cells) for cells in details], bool)
    unnamed = bare & np.array([name in ("", "NAV") for name in names], bool)
    groups = bare & np.array([bool(SECTION.fullmatch(name)) for name in names], bool)
    if not (labelled | unnamed).any():
        return labelled

    amounts = listing.numbers("amount")
    is_cash = np.array([any(map(CASH_WORDS.search, row)) for row in listing.cells], bool)
    known = np.nan_to_num(amounts) * ~labelled
    sums = _sums(known, unnamed | groups, is_cash)
    # "Stocks" may be an asset, and equal two others by chance. So a grand total must confirm it.
    grand_totals = amounts[(labelled | sums) & ~groups]
    if not np.isclose(grand_totals, known[~sums].sum(), rtol=_ROUNDING, atol=0.0).any():
        sums = _sums(known, unnamed, is_cash)
    if (totals := labelled | sums).any():
        _record(listing, totals, amounts, report)
    return np.asarray(totals)


def is_labelled_total(cells: Iterable[str], asset: str) -> bool:
    """Tell whether a row is called a total, given its cell in the column of assets."""
    labels = [asset, *filter(ONLY_TOTAL.fullmatch, cells)] if asset else cells
    return any(TOTAL.search(label) and not SECURITY.search(label) for label in labels)


def _sums(amounts: Vector, suspects: Flags, is_cash: Flags) -> Flags:
    """Tell which suspects are sums. A list that has such sums may also have groups of one."""
    found = _sums_of_several(amounts, suspects & ~is_cash)
    if found.any():
        found |= _sums_of_one(amounts * ~found, suspects & ~found, is_cash)
        found |= _sums_of_several(amounts * ~found, suspects & ~found & ~is_cash)
    return found


def _sums_of_several(amounts: Vector, suspects: Flags) -> Flags:
    """Tell which suspects are the sum of two or more other rows, just above or just below."""
    found = np.zeros(len(amounts), bool)
    parts = amounts * ~suspects
    for row in np.flatnonzero(suspects).tolist():
        found[row] = _adds_up(amounts[row], parts, row, least=2, tolerance=_EXACT)
        parts[row] = 0.0 if found[row] else amounts[row]
    return found


def _sums_of_one(amounts: Vector, suspects: Flags, is_cash: Flags) -> Flags:
    """Tell which suspects repeat the amount of a position beside them, as a group of one does.

    Cash may equal a security by chance, so it can be the total only of cash.
    """
    repeats = (amounts[1:] == amounts[:-1]) & (suspects[1:] != suspects[:-1])
    repeats &= is_cash[1:] == is_cash[:-1]
    return np.asarray(suspects & (np.r_[False, repeats] | np.r_[repeats, False]))


def _adds_up(total: float, parts: Vector, row: int, least: int, tolerance: float) -> bool:
    """Tell whether a total is the sum of `least` or more parts just above or just below its row."""
    runs = (side[side != 0].cumsum()[least - 1 :] for side in (parts[:row][::-1], parts[row + 1 :]))
    return any(np.isclose(sums, total, rtol=tolerance, atol=0.0).any() for sums in runs)


def _record(listing: Listing, totals: Flags, amounts: Vector, report: ReadReport) -> None:
    grid, rows = listing.grid, listing.rows
    lines = some(grid.lines[rows[totals]].tolist())
    report.notes.append(f"{grid.name}: skipped the totals, at line {lines}.")
    last = int(np.flatnonzero(totals)[-1])
    parts = np.nan_to_num(amounts) * ~totals
    comparable = len({*listing.text("currency")} - {""}) <= 1 and np.isfinite(amounts[last])
    if comparable and not _adds_up(amounts[last], parts, last, least=1, tolerance=_ROUNDING):
        report.warnings.append(
            f"{grid.where(rows[last])}: {excerpt(grid, rows[last])} is not the sum of the "
            f"positions, which is {parts.sum():,.2f}. Check that none is missing."
        )
