"""The dates of a file of holdings: those of its rows, and the one that it is as of."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ....common.errors import InputError
from ..formats.grid import Grid, Texts, matches, texts
from ..layout.dates import NUMERIC, WRITTEN, parse_dates
from ..options import ReadOptions
from ..report import ReadReport
from .listing import Listing
from .vocabulary import AS_OF, heading

#: The dates of the quotes in one statement are at most this far apart.
_QUOTES_APART = pd.Timedelta(days=7)


def dates_in(grid: Grid, rows: np.ndarray, column: int, dayfirst: bool | None) -> pd.Index:
    """Return the dates in a column. A lone date orders nothing, so it need not be understood."""
    cells = grid.take(rows, [column])
    if len({*cells.to_pylist()} - {""}) <= 1:
        return pd.Index([0] * len(rows))
    style = _style(cells)
    if style == "written" and (wrong := np.flatnonzero(~matches(cells, WRITTEN)).tolist()):
        raise InputError(
            f'{grid.where(rows[wrong[0]])} has "{cells[wrong[0]].as_py()[:40]}" for its date. Give '
            "each row the date of its holdings."
        )
    return parse_dates(cells, style, dayfirst, lambda k: grid.where(rows[k])).rename("date")


def _style(cells: Texts) -> str:
    return next((name for name, form in NUMERIC.items() if matches(cells, form).all()), "written")


def list_dates(listing: Listing, options: ReadOptions, report: ReadReport) -> pd.Index:
    """Return the date on which each row of a list was held, or zeros for a single statement.

    If no asset is on two dates, a column of dates may be that of the quotes or of the purchases.
    """
    single = pd.Index([0] * len(listing.rows))
    if "date" not in listing.header.columns or (_lists_lots(listing) and not options.date_column):
        return single
    dates = dates_in(listing.grid, listing.rows, listing.header.columns["date"], options.dayfirst)
    spans = pd.Series(dates).groupby(listing.text("asset")).nunique()
    if options.date_column or dates.nunique() == 1 or len(spans) < 3 or spans.max() > 1:
        return dates
    name = listing.header.name_of("date")
    is_one = dates.max() - dates.min() <= _QUOTES_APART
    report.warnings.append(
        f'{listing.grid.name}: no asset is on two of the dates in "{name}", '
        + (
            "so they were taken as those of its quotes. If each date lists a whole portfolio, name "
            "that column with date_column."
            if is_one
            else "and yet each date was taken to list the whole portfolio. If they are the dates "
            "of purchases, remove that column."
        )
    )
    return single if is_one else dates


def _lists_lots(listing: Listing) -> bool:
    """Tell whether a list's dates are those of trades, each with its cost."""
    headings = [heading(name) for name in listing.header.names]
    has_cost = any(each.startswith(("cost", "purchase")) for each in headings)
    return has_cost and heading(listing.header.name_of("date")) == "tradedate"


def stated_date(listing: Listing, dayfirst: bool | None) -> pd.Timestamp | None:
    """Return the date that a single statement is as of, or None if it has none that is certain.

    It is the one in the column of dates, or else one that follows words such as "as of" above the
    header.
    """
    candidates = [] if _lists_lots(listing) else sorted({*listing.text("date")} - {""})
    for row in range(listing.header.row):
        line = " ".join(filter(None, listing.grid.row(row)))
        if found := AS_OF.search(line):
            words = line[found.end() :].strip(" :.").split()[:8]
            candidates += [" ".join(words[k:]) for k in range(len(words))]
    for text in candidates:
        cells = texts([text])
        if matches(cells, WRITTEN)[0] or _style(cells) == "YYYYMMDD":
            with suppress(InputError):  # its day and its month could be swapped
                return parse_dates(cells, _style(cells), dayfirst, str)[0].normalize()
            break
    return None
