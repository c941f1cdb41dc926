"""Which rows of a list are totals or subtotals, by their label or else by their amount."""

import math
from collections.abc import Iterable

import numpy as np

from ....common.errors import some
from ....kernels.arrays import Flags, Vector
from ..layout.table import excerpt
from ..report import ReadReport
from .listing import Listing
from .vocabulary import CASH_WORDS, ONLY_TOTAL, SECTION, SECURITY, TICKER, TOTAL

#: A labelled total may differ from the sum of its rounded parts by this share.
_ROUNDING = 2e-3
#: A row without such a label is a total only if it is a sum to within this share.
_EXACT = 1e-6
#: Round amounts, such as 50, 30 and 20, add up by chance. A sum does not if it is at least this
#: many times its parts' greatest common divisor, for each row that could have been a sum.
_BEYOND_CHANCE = 500
#: In the column of assets, these name none if their row is a sum.
_NO_ASSET = ("", "NAV", "AUM")


def total_rows(listing: Listing, report: ReadReport) -> Flags:
    """Tell which rows are totals. Warn if the last one is not the sum of its parts."""
    totals = np.array([*map(is_labelled_total, listing.cells, listing.text("asset"))], bool)
    suspects = ~totals & _may_be_totals(listing)
    if not (totals | suspects).any():
        return totals

    amounts = listing.numbers("amount")
    known = np.nan_to_num(amounts) * ~totals
    is_cash = np.array([any(map(CASH_WORDS.search, row)) for row in listing.cells], bool)
    sums = _Sums(known, suspects, is_cash)
    is_sure = sums.beyond_chance or _is_confirmed(listing, amounts, totals, sums.found)
    if not is_sure and (doubtful := sums.found & _named(listing)).any():
        sums = _Sums(known, suspects & ~doubtful, is_cash)
        if _has_tickers(listing):
            row = listing.rows[doubtful.argmax()]
            report.warnings.append(
                f"{listing.grid.where(row)}: {excerpt(listing.grid, row)} counts as a position, "
                'although it is the sum of the rows beside it. If it is a total, add "Total" to it.'
            )
    if (totals := totals | sums.found).any():
        _record(listing, totals, amounts, report)
    return totals


def is_labelled_total(cells: Iterable[str], asset: str) -> bool:
    """Tell whether a row is called a total, given its cell in the column of assets."""
    labels = [asset, *filter(ONLY_TOTAL.fullmatch, cells)] if asset else cells
    return any(TOTAL.search(label) and not SECURITY.search(label) for label in labels)


def _has_tickers(listing: Listing) -> bool:
    return sum(bool(TICKER.fullmatch(name)) for name in listing.text("asset")) >= 2


def _named(listing: Listing) -> Flags:
    texts = zip(listing.text("asset"), listing.text("name"), strict=True)
    return np.array([any(cells) for cells in texts], bool)


def _may_be_totals(listing: Listing) -> Flags:
    """Tell which rows have no price and no code, and name no asset in the way that others do."""
    details = zip(listing.text("code"), listing.text("price"), strict=True)
    bare = np.array([not any(cells) for cells in details], bool)
    names = listing.text("asset")
    if _has_tickers(listing):
        odd = [name in _NO_ASSET or not TICKER.fullmatch(name) for name in names]
    else:
        odd = [not name or bool(SECTION.fullmatch(name)) for name in names]
    return np.asarray(bare & np.array(odd, bool))


def _is_confirmed(listing: Listing, amounts: Vector, labelled: Flags, sums: Flags) -> bool:
    """Tell whether a total fits all the positions, and fits them better without the other sums.

    A sum in the name of an asset does not count, since that asset may be half of the fund.
    """
    no_asset = np.array([name in _NO_ASSET for name in listing.text("asset")], bool)
    gaps = amounts - np.nansum(amounts[~(labelled | sums)])
    other_sums = amounts[sums].sum() - np.where(sums, amounts, 0.0)
    fits = np.abs(gaps) <= np.minimum(_ROUNDING * np.abs(amounts), np.abs(gaps - other_sums))
    return bool((fits & (labelled | (sums & no_asset))).any())


class _Sums:
    """The suspects that are `found` to be sums, and whether any of those is `beyond_chance`."""

    def __init__(self, amounts: Vector, suspects: Flags, is_cash: Flags) -> None:
        self._amounts = amounts
        self._least_multiple = _BEYOND_CHANCE * int(suspects.sum())
        self.found = np.zeros(len(amounts), bool)
        self.beyond_chance = False
        self._find_sums_of_several(suspects & ~is_cash)
        if self.found.any():  # the list has groups, so it may have more, and a total of them
            self._find_sums_of_one(suspects & ~self.found, is_cash)
            self._find_sums_of_several(suspects & ~self.found & is_cash, among=is_cash)
            self._find_sums_of_several(suspects & ~self.found & ~is_cash)

    def _find_sums_of_several(self, suspects: Flags, among: Flags | bool = True) -> None:
        """Find the suspects that are the sum of two or more rows just above or just below."""
        parts = self._amounts * (~self.found & among)
        for row in np.flatnonzero(suspects).tolist():
            run = _run_with_sum(self._amounts[row], parts, row, least=2, tolerance=_EXACT)
            if len(run):
                divisor = math.gcd(*(round(1e6 * part) for part in run.tolist()))
                multiple = abs(1e6 * float(run.sum())) / max(divisor, 1)
                self.beyond_chance |= multiple >= self._least_multiple
                self.found[row], parts[row] = True, 0.0

    def _find_sums_of_one(self, suspects: Flags, is_cash: Flags) -> None:
        """Find the suspects that repeat the amount of a position beside them.

        Cash may equal a security by chance, so it can be the total only of cash.
        """
        amounts = np.where(self.found, np.nan, self._amounts)
        repeats = (amounts[1:] == amounts[:-1]) & (suspects[1:] != suspects[:-1])
        repeats &= is_cash[1:] == is_cash[:-1]
        self.found |= suspects & (np.r_[False, repeats] | np.r_[repeats, False])


def _run_with_sum(total: float, parts: Vector, row: int, least: int, tolerance: float) -> Vector:
    """Return `least` or more parts just above or below a row that add up to a total, if any."""
    for side in (parts[:row][::-1], parts[row + 1 :]):
        run = side[side != 0]
        fits = np.abs(run.cumsum() - total) <= tolerance * abs(total)
        if ends := np.flatnonzero(fits[least - 1 :]).tolist():
            return np.asarray(run[: least + ends[0]])
    return parts[:0]


def _record(listing: Listing, totals: Flags, amounts: Vector, report: ReadReport) -> None:
    grid, rows = listing.grid, listing.rows
    lines = some(grid.lines[rows[totals]].tolist())
    report.notes.append(f"{grid.name}: skipped the totals, at line {lines}.")
    last = int(np.flatnonzero(totals)[-1])
    parts = np.nan_to_num(amounts) * ~totals
    comparable = len({*listing.text("currency")} - {""}) <= 1 and np.isfinite(amounts[last])
    if (
        comparable
        and amounts[last]
        and not len(_run_with_sum(amounts[last], parts, last, 1, _ROUNDING))
    ):
        report.warnings.append(
            f"{grid.where(rows[last])}: {excerpt(grid, rows[last])} was taken as a total, but is "
            f"not the sum of the positions, which is {parts.sum():,.2f}. Check that none is "
            "missing or counted twice."
        )
