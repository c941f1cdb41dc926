"""A list of holdings, with a row for each position, as a statement of Holdings."""

import numpy as np
import pandas as pd

from ....common.errors import InputError, quoted
from ....risk.funds.holdings import CASH, FUTURE, Holdings, Measure
from ..formats.grid import Grid
from ..layout.table import excerpt
from ..options import ReadOptions
from ..report import ReadReport
from .amounts import read_amounts, read_currencies, read_prices, signed
from .columns import Header
from .dates import list_dates, stated_date
from .lines import line_names, read_rows
from .listing import Listing
from .rows import has_number, position_rows
from .vocabulary import CASH_WORDS, LABELS, OPTION_CLASS, heading


def read_list(
    grid: Grid, header: Header, options: ReadOptions, measure: Measure | None, report: ReadReport
) -> Holdings:
    """Return the holdings below a header, with the lots of each security added up."""
    listing = position_rows(grid, header, options.decimal, report)
    dates = list_dates(listing, options, report)
    amounts, measure = read_amounts(listing, dates.nunique(), measure, report)
    rows = read_rows(listing)
    table = pd.DataFrame(rows).assign(
        date=dates,
        kind=[row.kind for row in rows],
        currency=read_currencies(listing, amounts, measure),
        price=read_prices(listing, measure, report),
        exposure=amounts,
        value=amounts,
    )
    is_cash = (table["kind"] == CASH).to_numpy()
    table["held_in"] = [
        row.held_in if cash else "" for row, cash in zip(rows, is_cash, strict=True)
    ]
    if measure == "shares":  # cash is then an amount of the currency that it names
        table["currency"] = table["held_in"].where(table["held_in"] != "", table["currency"])
    table["exposure"], table["value"] = _with_derivatives(listing, table, measure, report)
    _check_one_fund(listing, report)
    if not is_cash.any():
        _check_cash_above(listing, report)

    table["line"] = line_names(table, grid.name, report)
    line_of_row, names = pd.factorize(table["line"])
    date_of_row, days = pd.factorize(dates, sort=True)

    def summed(column: str) -> np.ndarray:
        cell_of_row = date_of_row * len(names) + line_of_row
        sums = np.bincount(cell_of_row, table[column], len(days) * len(names))
        return sums.reshape(len(days), len(names))

    latest = np.empty(len(names), int)  # each line is described by its latest row
    by_date = np.argsort(date_of_row, kind="stable")
    latest[line_of_row[by_date]] = by_date
    lines = table.iloc[latest]
    labels = {role: np.array(listing.text(role), object)[latest] for role in LABELS}
    known = {role: [text or None for text in each] for role, each in labels.items() if any(each)}
    return Holdings(
        measure,
        days.rename("date"),
        names.tolist(),
        exposures=summed("exposure"),
        values=summed("value"),
        kinds=lines["kind"].to_numpy(object),
        currencies=lines["currency"].to_numpy(object),
        held_in=lines["held_in"].to_numpy(object),
        prices=lines["price"].to_numpy(float),
        labels=pd.DataFrame(known, names, dtype=object),
        as_of=stated_date(listing, options.dayfirst) if len(days) == 1 else None,
    )


def _with_derivatives(
    listing: Listing, table: pd.DataFrame, measure: Measure, report: ReadReport
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's exposure, and its value, which is what it adds to the net asset value."""
    grid, amounts = listing.grid, table["exposure"].to_numpy()
    futures = (table["kind"] == FUTURE).to_numpy()
    notionals = signed(listing, table["notional"].to_numpy())
    stated = np.abs(notionals) > 0
    if not heading(listing.header.name_of("notional")).startswith("exposure"):
        stated &= futures  # a bond's notional is its face value
    exposures = np.where(stated, notionals, amounts) if measure == "values" else amounts

    if measure == "shares":
        multipliers = listing.numbers("multiplier")
        exposures = amounts * np.nan_to_num(multipliers, nan=1.0)
        unknown = futures & np.isnan(multipliers)
        cure = "Add a column Multiplier, or give market values and a column Notional."
    else:
        unknown = futures & (exposures == 0) & (table["shares"].to_numpy() != 0)
        cure = "Give market values, and the future's exposure in a column Notional."
    if unknown.any():
        where = grid.where(listing.rows[unknown.argmax()])
        raise InputError(f"{where} is a future whose notional the file does not tell. {cure}")

    options = np.array([bool(OPTION_CLASS.search(each)) for each in table["asset_class"]]) & ~stated
    if options.any():
        report.warnings.append(
            f"{grid.name}: options count at their market value, which understates their risk: "
            f"{quoted(table['ticker'][options], 4)}. Add their delta exposure, as Exposure."
        )
    # A future that is listed at its notional adds nothing, and one at its gain adds that gain.
    at_notional = futures & ((exposures == amounts) | (measure == "shares"))
    return exposures, np.where(at_notional, 0.0, exposures if measure == "shares" else amounts)


def _check_cash_above(listing: Listing, report: ReadReport) -> None:
    """Warn if a list without any cash has an amount of cash above its header."""
    grid = listing.grid
    for row in range(listing.header.row):
        cells = grid.row(row)
        if any(map(CASH_WORDS.search, cells)) and has_number(cells):
            report.warnings.append(
                f"{grid.where(row)}: {excerpt(grid, row)} is outside the list, so no cash was "
                "counted. Add the cash to the list, or give nav."
            )
            return


def _check_one_fund(listing: Listing, report: ReadReport) -> None:
    if len(accounts := dict.fromkeys(filter(None, listing.text("account")))) > 1:
        report.warnings.append(
            f"{listing.grid.name}: the holdings of {quoted(accounts, 4)} were added up. To keep "
            "them apart, give each a file of its own."
        )
