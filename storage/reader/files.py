"""The reading of each file, from its bytes to a panel of values by date and asset."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.errors import InputError, some, suggest
from . import limits, splits
from .clocks import Stamps, bar_times, market_dates, several_a_day
from .formats.grid import Grid, matches
from .formats.sheets import parquet_grid, workbook_grid
from .formats.sources import Source, is_workbook, sources
from .formats.text import text_grid
from .layout.block import Block
from .layout.columns import Layout, find_layout
from .layout.dates import parse_stamps
from .layout.datings import Part, date_columns, side_by_side
from .layout.numbers import NUMBER
from .layout.table import NoRows, Table, find_table
from .layout.vocabulary import ADJUSTED, FACTORS, RETURNS, key
from .options import ReadOptions
from .panel import Panel, join_panels, offsets_by_time
from .report import ReadReport, add_serious
from .returns.newest import cut_warnings


def read_panel(options: ReadOptions, report: ReadReport) -> Panel:
    """Read every file, and join them by date."""
    panels, offered, empty = [], [], []
    for part in _parts(options, report):
        try:
            panel, assets = _read_part(part, options, report)
        except NoRows as error:
            empty.append((part, error))
            continue
        offered += assets
        if panel.values.shape[1]:
            panels.append(panel)
        if options.assets is None and len(offered) > limits.MOST_ASSETS:
            limits.check_assets("The data", len({*offered}))
    _skip_empty(empty, offered, options, report)
    require_assets("The data", offered, options)
    if not panels or any(all(a not in p.values for p in panels) for a in options.assets or ()):
        raise InputError("The data has too few rows between start and end. Widen them.")
    panel = panels[0] if len(panels) == 1 else join_panels(panels, report)
    if options.assets:
        return replace(panel, values=panel.values[[*dict.fromkeys(options.assets)]])
    return panel


def _parts(options: ReadOptions, report: ReadReport) -> Iterator[Part]:
    """Yield a part for each file, or for each security in a file that dates each separately."""
    for source in sources(options.files, report):
        grid = source_grid(source, options, report)
        datings = date_columns(grid, options)
        yield from side_by_side(grid, datings, options) or [Part(grid, source.stem, datings)]


def _skip_empty(
    empty: Sequence[tuple[Part, NoRows]],
    offered: Sequence[str],
    options: ReadOptions,
    report: ReadReport,
) -> None:
    """Record the files without rows, or raise if all are empty or one is of a wanted asset."""
    for part, error in empty:
        if not offered or part.title in {*(options.assets or ())} - {*offered}:
            raise error
    if empty:
        names = some([part.grid.name for part, _ in empty], len(empty))
        (report.notes if options.assets else report.warnings).append(
            f"Skipped as empty, with no rows of data: {names}."
        )


def require_assets(name: str, offered: Sequence[str], options: ReadOptions) -> None:
    """Raise an InputError if the option assets names one that is not offered."""
    for asset in options.assets or ():
        if asset not in offered:
            raise InputError(f'{name} has no asset "{asset}". {suggest(asset, offered)}')


def source_grid(source: Source, options: ReadOptions, report: ReadReport) -> Grid:
    if source.content.startswith(b"PAR1"):
        return parquet_grid(source)
    if is_workbook(source.content):
        return workbook_grid(source, options.sheet, report)
    return text_grid(source, options, report)


def _read_part(part: Part, options: ReadOptions, report: ReadReport) -> tuple[Panel, list[str]]:
    """Return a panel of the wanted rows and assets, and the names of all the assets in the part."""
    grid = part.grid
    table = find_table(grid, options, report)
    stamps = _stamps(table, options, report)
    row_numbers = pd.RangeIndex(1, len(table.rows) + 1, name="row")
    index: pd.Index = stamps.dates_or_times() if stamps else row_numbers
    layout = find_layout(part, table, index, options, report)
    offsets = None
    if stamps and _is_intraday(table, layout, stamps):
        stamps = bar_times(grid.name, stamps, options.timezone, report)
        index, offsets = stamps.times.rename("date"), offsets_by_time(stamps)
    elif stamps:
        index = market_dates(grid.name, stamps, options.timezone, report).rename("date")
    keep = in_span(grid.name, index, options)
    rows = table.rows[keep]
    index = index[keep]
    columns = layout.columns
    offered = list(layout.assets)

    # Each value's asset, as a position in `offered`, in an array that broadcasts over the block.
    if layout.asset_column is None:
        owners = np.flatnonzero([not options.assets or name in options.assets for name in offered])
        columns, owners = [columns[k] for k in owners.tolist()], owners[None, :]
    else:
        encoded = grid.take(rows, [layout.asset_column]).dictionary_encode()
        offered, owners = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
        offered = [re.sub(r"^(\d+)\.0$", r"\1", name) for name in offered]
        if "" in offered:
            row = rows[np.argmax(owners == offered.index(""))]
            raise InputError(f"{grid.where(row)} names no asset. Fill it in, or remove the row.")
        keep = np.array([not options.assets or name in options.assets for name in offered])[owners]
        rows, index, owners = rows[keep], index[keep], owners[keep, None]
    limits.check_assets(grid.name, len(np.unique(owners)))
    if not owners.size or not len(rows):
        return Panel(grid.name, pd.DataFrame(), False), offered

    block = Block(
        grid, rows, columns, index, np.broadcast_to(owners, (len(rows), len(columns))), offered
    )
    values, percent, spelling = block.read(table, options, layout.field)
    add_serious(report, cut_warnings(block, options.kind), newest=True)
    report.layouts.append(_describe(table, layout, spelling))
    frame = block.pivot(values, report)
    if options.kind == "prices" and key(layout.field) not in ADJUSTED:
        frame = _without_splits(frame, block, layout, options, report)
    # A yield's percent sign says nothing about the other files, as that of a return does.
    return Panel(grid.name, frame, percent and not options.changes, offsets), offered


def _without_splits(
    prices: pd.DataFrame, block: Block, layout: Layout, options: ReadOptions, report: ReadReport
) -> pd.DataFrame:
    """Correct prices for the splits that an adjustment factor or a return beside them shows.

    Prices whose column the option field names are left as they are, with a warning.
    """
    for words, find in ((FACTORS, splits.splits_in_factors), (RETURNS, splits.splits_in_returns)):
        if not (found := layout.beside(words)):
            continue
        field, partners = found[0], dict(zip(layout.columns, found[1], strict=True))
        other = replace(block, columns=[partners[k] for k in block.columns]).rough(options)
        if (moves := find(prices, other)).any():
            shown = f'{block.grid.name}: "{field}" shows {splits.describe_splits(prices, moves)}.'
            if options.field:
                report.warnings.append(
                    f'{shown} "{layout.field}" is read as it stands, and so is wrong there. Leave '
                    "out the option field to adjust it."
                )
                return prices
            report.warnings.append(f'{shown} "{layout.field}" was adjusted for that.')
            return splits.adjusted(prices, moves)
    return prices


def _stamps(table: Table, options: ReadOptions, report: ReadReport) -> Stamps | None:
    if table.date is None:
        return None
    cells = table.grid.take(table.rows, [table.date.column])

    def where(position: int) -> str:
        return table.grid.where(table.rows[position])

    return parse_stamps(cells, table.date.style, options.dayfirst, where, report.notes.append)


def _is_intraday(table: Table, layout: Layout, stamps: Stamps) -> bool:
    """Tell whether the table's assets have several values a day."""
    if stamps.dates_or_times().is_normalized:
        return False
    if layout.asset_column is not None:
        names = table.grid.take(table.rows, [layout.asset_column])
        assets = names.dictionary_encode().indices.to_numpy()
        return several_a_day(stamps, np.arange(len(assets)), assets)
    given = matches(table.grid.take(table.rows, layout.columns), NUMBER)
    return several_a_day(stamps, *np.divmod(np.flatnonzero(given), len(layout.columns)))


def in_span(name: str, index: pd.Index, options: ReadOptions) -> np.ndarray:
    """Tell for each row whether it lies between the options start and end."""
    keep = np.ones(len(index), bool)
    if not options.start and not options.end:
        return keep
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(f"{name} has no dates, so start and end cannot apply. Leave them out.")
    if options.start:
        keep &= index >= pd.Timestamp(options.start)
    if options.end:
        keep &= index.normalize() <= pd.Timestamp(options.end)
    return keep


def _describe(table: Table, layout: Layout, spelling: str) -> str:
    style = table.date and table.date.style
    dating = {None: "no dates", "written": "dates"}.get(style, f"dates as {style}")
    if table.date:
        dating += f' such as "{table.grid.cell(table.rows[0], table.date.column)}"'
    parts = (table.grid.form, layout.description, dating, spelling)
    return f"{table.grid.name}: " + "; ".join(filter(None, parts))
