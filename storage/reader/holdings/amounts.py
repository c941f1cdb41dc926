"""How much each row of a list holds: its amount, its sign, its scale and its currency."""

import re
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ....common.errors import InputError, quoted
from ....kernels.arrays import Flags, Indices, Matrix, Vector
from ....risk.funds.holdings import MEASURES, Measure
from ....risk.valuation import MOST_LEVERAGE
from ..formats.grid import Grid, blank, matches
from ..layout.numbers import ACCOUNTING_ZERO, parse_numbers
from ..report import ReadReport
from .listing import Listing
from .vocabulary import BOND_CLASS, CURRENCIES, SHORT_SECTION, SIGNS, currency_in

_SHORT = re.compile(r"s|short|sell|sold", re.IGNORECASE)
_THOUSANDS = re.compile(r"000s?\b|thousands", re.IGNORECASE)
_IN_THOUSANDS = re.compile(r"[^\d.,]*[1-9]\d{0,2}(?:,\d{3})+[^\d.,]*")
#: Weights whose sum is within this of one are the whole of a fund, in decimals.
_WHOLE = 0.02
#: No weight in decimals is expected to be larger.
_LARGEST_DECIMAL = 2.0


def checked_numbers(
    grid: Grid,
    rows: Indices,
    columns: Sequence[int],
    decimal: str | None,
    blank_is_zero: bool | Flags,
) -> tuple[Matrix, bool]:
    """Return a block of positions, and whether they have percent signs. None may be missing."""

    def describe(position: int, text: str) -> str:
        return f"{grid.where(rows[position // len(columns)])} has {text}"

    # A total just below the last position may show which mark sets off thousands.
    nearby = np.arange(rows[0], min(rows[-1] + 4, len(grid.filled_widths)))
    neighbours = partial(grid.take, nearby, range(grid.filled_widths[nearby].max()))
    values, percent, _ = parse_numbers(
        grid, rows, columns, decimal, describe, neighbours, codes=False
    )
    cells = grid.take(rows, columns)
    is_zero = matches(cells, ACCOUNTING_ZERO) | (blank(cells) & blank_is_zero)
    if missing := np.flatnonzero(np.isnan(values) & ~is_zero).tolist():
        cell = describe(missing[0], f'"{cells[missing[0]].as_py()[:40]}"')
        raise InputError(f"{cell} for a position. Give its amount, or 0.")
    return np.nan_to_num(values).reshape(len(rows), -1), percent


def read_amounts(
    listing: Listing, dates: int, measure: Measure | None, report: ReadReport
) -> tuple[Vector, Measure]:
    """Return each row's amount, with weights in decimals, and what the amounts measure.

    `dates` is the number of dates that the list has, and `measure` is the caller's, if any.
    """
    columns, name = listing.header.columns, listing.header.name_of("amount")
    has_notional = np.isfinite(listing.numbers("notional"))
    block, signs = checked_numbers(
        listing.grid, listing.rows, [columns["amount"]], _decimal(listing), has_notional
    )
    amounts = signed(listing, block[:, 0])
    measure = measure or ("weights" if signs or "%" in name else _measure_by_name(columns))
    if measure == "weights":
        return amounts / (100.0 if signs else _scale(listing, amounts / dates, report)), measure
    return amounts * (1000.0 if _THOUSANDS.search(name) else 1.0), measure


def _measure_by_name(columns: Mapping[str, int]) -> Measure:
    """Return what the column of amounts measures, by its name. Any other name means values."""
    for measure in MEASURES:
        if columns.get(measure) == columns["amount"]:
            return measure
    return "values"


def _decimal(listing: Listing) -> str | None:
    """Return the decimal mark, if the caller gave it or the list's market values settle it.

    A market value is not stated to three decimals, so the comma in "19,050" sets off thousands.
    """
    columns = listing.header.columns
    if listing.decimal or columns["amount"] != columns.get("values"):
        return listing.decimal
    marked = [cell for cell in listing.text("amount") if "," in cell]
    is_whole = listing.grid.delimiter != ";" and not _THOUSANDS.search(
        listing.header.name_of("amount")
    )
    return "." if is_whole and marked and all(map(_IN_THOUSANDS.fullmatch, marked)) else None


def signed(listing: Listing, amounts: Vector) -> Vector:
    """Return the amounts, made negative where the list says elsewhere that a position is short."""
    short = np.array([bool(_SHORT.fullmatch(side)) for side in listing.text("side")])
    short |= (listing.numbers("shares") < 0) | _in_short_section(listing)
    return np.where(short, -np.abs(amounts), amounts)


def _in_short_section(listing: Listing) -> Flags:
    """Tell which rows follow a title such as "Short positions", with no blank or total between."""
    rows = listing.rows
    starts = np.r_[True, np.diff(rows) > 1]
    titles = [" ".join(listing.grid.row(row - 1)).strip() for row in rows[starts]]
    is_short = np.array([bool(SHORT_SECTION.fullmatch(title)) for title in titles])
    return np.asarray(is_short[starts.cumsum() - 1])


def _scale(listing: Listing, weights: Vector, report: ReadReport) -> float:
    """Return the number that stands for the whole fund, among weights without percent signs."""
    name = listing.header.name_of("amount")
    if re.search(r"\bbps?\b", name, re.IGNORECASE):
        return 10_000.0
    if np.abs(weights).sum() > MOST_LEVERAGE:
        return 100.0
    is_whole = abs(weights.sum() - 1.0) <= _WHOLE
    are_small = np.abs(weights).max() <= _LARGEST_DECIMAL
    if re.search(r"%|percent|pct", name, re.IGNORECASE):
        in_workbook = listing.grid.typed is not None  # which shows 0.4 as 40%
        if not (are_small and (is_whole or in_workbook)):
            return 100.0
        if is_whole and in_workbook:
            return 1.0
    elif are_small:
        return 1.0
    report.warnings.append(
        f'{listing.grid.name}: the weights in "{name}" add up to {weights.sum():.4g}, and were '
        "taken as decimals, so that 1 is the whole fund. If they are percent, give each a % sign."
    )
    return 1.0


def read_prices(listing: Listing, measure: Measure, report: ReadReport) -> Vector:
    """Return each row's price for one share, in whole units of its currency, or NaN."""
    classes = zip(listing.text("asset"), listing.text("asset_class"), strict=True)
    if measure == "shares" and (bonds := [n for n, kind in classes if BOND_CLASS.search(kind)]):
        report.warnings.append(
            f"{listing.grid.name}: {quoted(bonds, 4)} count at their quantity times their price. "
            "For a bond whose price is in percent of its face value, give market values instead."
        )
    in_pence = re.search(r"\((?:p|pence|GBp|GBX)\)", listing.header.name_of("price"))
    return listing.numbers("price") / (100.0 if in_pence else 1.0)


def read_currencies(listing: Listing, amounts: Vector, measure: Measure) -> list[str]:
    """Return the currency of each row's amount, or an empty string where the file does not say.

    A column of currencies may only tell where the securities trade. It does so if the amounts'
    heading names their currency, or if the amounts are in proportion to the file's weights.
    """
    rows, name = len(amounts), listing.header.name_of("amount")
    if measure == "weights":
        return [""] * rows
    if measure == "values" and (currency_in(name) or re.search(r"base|[$€£¥₹]", name.lower())):
        return [currency_in(name)] * rows
    # In London, GBp is the penny.
    stated = ["GBX" if code == "GBp" else code.upper() for code in _currency_cells(listing)]
    if len({*stated} - {""}) > 1 and measure == "values" and _follow_weights(listing, amounts):
        return [""] * rows
    if any(stated):
        return stated
    signs = [next((SIGNS[c] for c in cell if c in SIGNS), "") for cell in listing.text("amount")]
    return signs if len({*signs} - {""}) > 1 else stated


def _currency_cells(listing: Listing) -> list[str]:
    """Return the column of currencies, which is known by its name, or else by its codes."""
    if "currency" not in listing.header.columns:
        for k, column in enumerate(listing.cells.T.tolist()):
            codes = {*column} - {""}
            if len(codes) > 1 and codes <= CURRENCIES and k not in listing.header.columns.values():
                return list(column)
    return listing.text("currency")


def _follow_weights(listing: Listing, amounts: Vector) -> bool:
    """Tell whether the amounts are in proportion to the list's weights, apart from rounding."""
    weights = np.abs(listing.numbers("weights"))
    if not np.nansum(weights) > 0 or not amounts.any():
        return False
    gaps = np.abs(amounts) / np.abs(amounts).sum() - weights / np.nansum(weights)
    return bool(np.nanmax(np.abs(gaps)) < 1e-3)
