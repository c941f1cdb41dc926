"""A list of holdings, with a row for each position, as a statement of Holdings."""

import numpy as np
import pandas as pd

from ....common.errors import InputError, quoted
from ....risk.funds.holdings import CASH, FUTURE, Holdings, Measure
from ..formats.grid import Grid, matches
from ..layout.dates import NUMERIC, WRITTEN, parse_dates
from ..options import ReadOptions
from ..report import ReadReport
from .amounts import read_amounts, read_currencies, signed
from .columns import Header
from .lines import line_names, read_rows
from .rows import Listing, position_rows
from .vocabulary import LABELS, OPTION_CLASS, heading


def read_list(
    grid: Grid, header: Header, options: ReadOptions, measure: Measure | None, report: ReadReport
) -> Holdings:
    """Return the holdings below a header, with the lots of each security added up."""
    listing = position_rows(grid, header, options.decimal, report)
    dates = _dates(listing, options.dayfirst)
    amounts, measure = read_amounts(listing, dates.nunique(), measure, report)
    rows = read_rows(listing)
    table = pd.DataFrame(rows).assign(
        date=dates,
        kind=[row.kind for row in rows],
        currency=read_currencies(listing, amounts, measure),
        price=listing.numbers("price"),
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
    )


def dates_in(grid: Grid, rows: np.ndarray, column: int, dayfirst: bool | None) -> pd.Index:
    """Return the dates in a column. A lone date is not used, so it need not be understood."""
    cells = grid.take(rows, [column])
    if len({*cells.to_pylist()} - {""}) <= 1:
        return pd.Index([0] * len(rows))
    style = next((name for name, form in NUMERIC.items() if matches(cells, form).all()), "written")
    if style == "written" and (wrong := np.flatnonzero(~matches(cells, WRITTEN)).tolist()):
        raise InputError(
            f'{grid.where(rows[wrong[0]])} has "{cells[wrong[0]].as_py()[:40]}" for its date. Give '
            "each row the date of its holdings."
        )
    return parse_dates(cells, style, dayfirst, lambda k: grid.where(rows[k])).rename("date")


def _dates(listing: Listing, dayfirst: bool | None) -> pd.Index:
    if "date" not in listing.header.columns:
        return pd.Index([0] * len(listing.rows))
    return dates_in(listing.grid, listing.rows, listing.header.columns["date"], dayfirst)


def _with_derivatives(
    listing: Listing, table: pd.DataFrame, measure: Measure, report: ReadReport
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's exposure, and its value, which is what it adds to the net asset value."""
    grid, amounts = listing.grid, table["exposure"].to_numpy()
    futures = (table["kind"] == FUTURE).to_numpy()
    notionals = signed(listing, table["notional"].to_numpy())
    stated = np.abs(notionals) > 0
    if heading(listing.header.name_of("notional")) != "exposure":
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


def _check_one_fund(listing: Listing, report: ReadReport) -> None:
    if len(accounts := dict.fromkeys(filter(None, listing.text("account")))) > 1:
        report.warnings.append(
            f"{listing.grid.name}: the holdings of {quoted(accounts, 4)} were added up. To keep "
            "them apart, give each a file of its own."
        )
