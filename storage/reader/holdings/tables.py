"""Holdings as a table, with a column for each asset and a row for each date."""

import numpy as np
import pandas as pd

from ....common.errors import InputError, located
from ....risk.funds.holdings import CASH, Holdings, Measure
from ....risk.valuation import MOST_LEVERAGE, leverage
from ..formats.grid import Grid
from ..layout.table import excerpt, find_table
from ..options import ReadOptions
from ..report import ReadReport
from .amounts import checked_numbers
from .dates import dates_in
from .lines import Row
from .rows import require_within_header
from .totals import is_labelled_total


def read_table(
    grid: Grid, options: ReadOptions, measure: Measure | None, report: ReadReport
) -> Holdings:
    """Return the holdings in a file that is laid out as a table of prices is."""
    with located(
        f"{grid.name} has no column of assets with a known name. Name it with asset_column, and "
        "that of the amounts with field. Nor is it a table of dates and assets:"
    ):
        table = find_table(grid, options, report)
    if table.date is None or not table.above:
        first = [*table.above, *table.rows][0]
        raise InputError(
            f"{grid.name}: nothing in {excerpt(grid, first)} is known as a column of assets or of "
            "dates. Add a header, or name one with the option asset_column or date_column."
        )
    names = grid.row(table.above[-1])[: grid.filled_widths[table.above[-1]]]
    require_within_header(grid, table.rows, len(names))
    is_total = [is_labelled_total([name], name) for name in names]
    columns = [k for k in range(len(names)) if k != table.date.column and not is_total[k]]
    if not columns:
        raise InputError(f"{grid.name} has no holdings. Add a column for each asset.")
    dates = dates_in(grid, table.rows, table.date.column, options.dayfirst)
    values, percent = checked_numbers(
        grid, table.rows, columns, options.decimal, blank_is_zero=True
    )
    amounts = pd.DataFrame(values / (100.0 if percent else 1.0), dates, [names[k] for k in columns])
    if amounts.columns.has_duplicates or dates.has_duplicates:
        raise InputError(f"{grid.name} has a date or an asset twice. Keep one of each.")
    return table_holdings(amounts.sort_index(), measure or ("weights" if percent else None))


def table_holdings(amounts: pd.DataFrame, measure: Measure | None) -> Holdings:
    """Return amounts by date and asset as Holdings. Without a `measure`, their size tells it."""
    if measure is None:
        measure = "values" if leverage(amounts.to_numpy()) > MOST_LEVERAGE else "weights"
    names = amounts.columns.tolist()
    rows = [Row(str(name)) for name in names]
    kinds = np.array([row.kind for row in rows], object)
    held_in = np.array(
        [r.held_in if k == CASH else "" for r, k in zip(rows, kinds, strict=True)], object
    )
    values = amounts.to_numpy(float)
    return Holdings(
        measure,
        amounts.index,
        names,
        exposures=values,
        values=values,
        kinds=kinds,
        currencies=held_in if measure == "shares" else np.full(len(names), "", object),
        held_in=held_in,
        prices=np.full(len(names), np.nan),
        labels=pd.DataFrame(),
    )
