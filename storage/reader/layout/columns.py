"""What a table's columns mean: assets side by side, fields of each asset, or a long list."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from ....common.errors import InputError, quoted, suggest
from ..formats.grid import matches
from ..options import ReadOptions
from ..report import ReadReport
from . import dates, numbers, vocabulary
from .table import Table, spread
from .vocabulary import DATES, IDENTIFIERS, are_fields, key, split_name


@dataclass(frozen=True)
class Layout:
    """The columns to read and their assets, or in a long table the column that names the asset."""

    description: str
    columns: Sequence[int]
    assets: Sequence[str] = ()
    asset_column: int | None = None


def find_layout(
    table: Table, stem: str, repeats: float, options: ReadOptions, report: ReadReport
) -> Layout:
    """Choose the columns. `repeats` is the share of rows whose date has come before."""
    grid = table.grid
    headers = _header_rows(table)
    names = _names(table, headers)
    _check_widths(table, names, report)
    valued, worded = _sort_columns(table, names)
    if not valued:
        raise InputError(
            f"{grid.where(table.rows[0])}: no column holds numbers. Check the download, or set the "
            "option delimiter."
        )

    fields_row = next(
        (row for row in reversed(headers) if are_fields([row[k] for k in valued])), None
    )
    identifier = _identifier(table, names, valued, worded, repeats, options.asset_column)
    if identifier is not None:
        labels = {k: (fields_row or names)[k] for k in valued if k != identifier}
        column = _choose_field(grid.name, labels, options)[0]
        description = (
            f'long, with the field "{labels[column]}" and the assets in "{names[identifier]}"'
        )
        return Layout(description, [column], asset_column=identifier)

    _refuse_more_dates(table, worded, options)
    if fields_row:
        assets, fields = _assets_over_fields(table, headers, fields_row, valued, stem)
    elif (split := _split_names(names, valued)) is not None:
        assets, fields = split
    elif options.field and key(options.field) in {key(names[k]) for k in valued}:
        assets, fields = dict.fromkeys(valued, stem), {k: names[k] for k in valued}
    else:
        return _wide(table, names, valued, worded, stem, options, report)
    columns = _choose_field(grid.name, fields, options)
    if lacking := sorted({*assets.values()} - {assets[k] for k in columns}):
        raise InputError(
            f'{grid.name}: {quoted(lacking)} has no field "{fields[columns[0]]}". Set the option '
            "field to one that every asset has."
        )
    shape = "one asset" if len(columns) == 1 else "fields for each asset"
    description = f'{shape}, with the field "{fields[columns[0]]}"'
    return Layout(description, columns, [assets[k] for k in columns])


def _header_rows(table: Table) -> list[list[str]]:
    """Return the rows above the data, each as wide as the widest."""
    rows = [table.grid.row(row) for row in table.above]
    usual = int(np.median(table.grid.widths()[table.rows]))
    # R leaves out the cell above its row names.
    one_short = rows and len(rows[-1]) == usual - 1 == table.width - 1 > 0
    row_names = (table.date and table.date.column == 0) or _is_counter(table, 0)
    if one_short and row_names and key(rows[-1][0]) not in DATES:
        rows[-1].insert(0, "")
    width = max([table.width, *map(len, rows)])
    return [row + [""] * (width - len(row)) for row in rows]


def _names(table: Table, headers: Sequence[list[str]]) -> list[str]:
    """Return the header row that best tells the columns apart, rather than titles or units."""
    date = table.date.column if table.date else None

    def merit(position: int) -> tuple[int, int, int]:
        row = headers[position]
        corner = "" if date is None else key(row[date])
        distinct = len({name for k, name in enumerate(row) if name and k != date})
        standing = 3 * (corner in DATES) + 2 * (corner in IDENTIFIERS) + (corner == "")
        return distinct, standing, position if date is None else -position

    best = max(range(len(headers)), key=merit, default=None)
    # A line of text over several columns is a title.
    if best is None or (
        merit(best)[0] <= 1 and table.width > 2 + (date is not None) and not any(headers[best][1:])
    ):
        return [""] * max([table.width, *map(len, headers)])
    return headers[best]


def _check_widths(table: Table, names: Sequence[str], report: ReadReport) -> None:
    """Refuse rows whose cells may have slipped into the wrong columns."""
    grid, rows = table.grid, table.rows
    widths, filled = grid.widths()[rows], grid.filled_widths[rows]
    named = max((k + 1 for k, name in enumerate(names) if name), default=0)
    named = max(named, table.date.column + 1 if table.date and named else 0)
    expected = named or int(np.median(filled if grid.typed is None else widths))
    short = (widths < expected) & (widths > 1)
    trimmed = short.sum() > 5 and grid.delimiter.strip(" ") != "" and (widths >= expected).any()
    room = max(grid.widths()[table.above], default=0) if named else np.median(widths)
    for position in np.flatnonzero((filled > max(expected, room)) | (short & ~trimmed))[:1]:
        raise InputError(
            f"{grid.where(rows[position])} has {widths[position]} cells, where {expected} are "
            "expected. Complete the row, and put quotes around any name or number that holds the "
            "delimiter."
        )
    if trimmed:
        report.warnings.append(
            f"{grid.where(rows[short.argmax()])} is the first of {short.sum():,} rows that end "
            "early. Their last columns were taken as missing."
        )


def _is_counter(table: Table, column: int) -> bool:
    cells = table.grid.take(table.rows[:50], [column]).to_pylist()
    return (
        len(cells) > 2 and all(map(str.isdecimal, cells)) and {*np.diff([*map(int, cells)])} == {1}
    )


def _sort_columns(table: Table, names: Sequence[str]) -> tuple[list[int], list[int]]:
    """Return the columns of numbers, named empty ones included, and the columns of other text."""
    columns = [k for k in range(len(names)) if not table.date or k != table.date.column]
    if not columns:
        return [], []
    sample = spread(table.rows, 20)
    cells = table.grid.take(sample, columns)
    numeric = matches(cells, numbers.NUMBER).reshape(len(sample), -1).sum(axis=0)
    other = (
        len(sample) - numeric - matches(cells, numbers.MISSING).reshape(len(sample), -1).sum(axis=0)
    )
    valued, worded = [], []
    for k, hits, words in zip(columns, numeric, other, strict=True):
        if not hits and not words:
            whole = table.grid.take(table.rows, [k])
            hits = matches(whole, numbers.NUMBER).sum()
            # One letter is a missing value among numbers, but on its own it is a ticker.
            words = (~matches(whole, numbers.MISSING) | matches(whole, "[a-z]")).sum() - hits
            words *= not hits
        unnamed = key(names[k]) in ("", "index", "unnamed0", "row", "obs", "n", "no", "t", *DATES)
        if words > hits:
            worded.append(k)
        elif (hits or names[k]) and not (unnamed and _is_counter(table, k)):
            valued.append(k)
    return valued, worded


def _identifier(
    table: Table,
    names: Sequence[str],
    valued: Sequence[int],
    worded: Sequence[int],
    repeats: float,
    wanted: str | None,
) -> int | None:
    """Return the column that names each row's asset, if the table is long."""
    keys = {key(names[k]): k for k in reversed([*worded, *valued])}
    if wanted:
        if key(wanted) not in keys:
            choices = [name for name in names if name]
            raise InputError(
                f'{table.grid.name} has no column "{wanted}". {suggest(wanted, choices)}'
            )
        return keys[key(wanted)]
    named = [keys[word] for word in IDENTIFIERS if word in keys]
    if repeats > 0.2:
        return next(
            (k for k in [*named, *worded] if _distinct(table, k) <= 0.7 * len(table.rows)), None
        )
    if not table.date and named and named[0] in worded and _distinct(table, named[0]) > 1:
        raise InputError(
            f"{table.grid.name} lists several assets, but no dates. Add a date column."
        )
    return next((k for k in named if repeats and k in worded and _distinct(table, k) > 1), None)


def _distinct(table: Table, column: int) -> int:
    return len(table.grid.take(table.rows, [column]).unique())


def _refuse_more_dates(table: Table, worded: Sequence[int], options: ReadOptions) -> None:
    if not table.date or options.date_column:
        return
    own = table.grid.take(table.rows, [table.date.column])
    for k in worded:
        other = table.grid.take(table.rows, [k])
        if matches(other, dates.WRITTEN).mean() > 0.5 and not other.equals(own):
            raise InputError(
                f"{table.grid.name}: columns {table.date.column + 1} and {k + 1} hold different "
                "dates. If each asset has its own, save one file for each. If one column dates "
                "every value, name it with the option date_column."
            )


def _carried(row: Sequence[str], columns: Sequence[int]) -> dict[int, str]:
    """Return a header row's labels, with merged cells carried to the right."""
    labels, last = {}, ""
    for k in columns:
        labels[k] = last = row[k] or last
    return labels


def _assets_over_fields(
    table: Table,
    headers: Sequence[list[str]],
    fields_row: list[str],
    valued: Sequence[int],
    stem: str,
) -> tuple[dict[int, str], dict[int, str]]:
    fields = _carried(fields_row, valued)
    others = [row for row in headers if row is not fields_row]
    if len({*fields.values()}) < len(fields):
        for assets in (_carried(row, valued) for row in reversed(others)):
            if len({(assets[k], fields[k]) for k in valued}) == len(valued) and all(
                assets.values()
            ):
                return assets, fields
        raise InputError(
            f"{table.grid.name}: the fields {quoted(dict.fromkeys(fields.values()))} repeat, and "
            "no header row names their assets. Add one, or save one file for each asset."
        )
    corner = table.date.column if table.date else 0
    tickers = [row[valued[0]] for row in others if key(row[corner]) in IDENTIFIERS[:8]]
    for k, name in enumerate(fields_row):
        if key(name) in IDENTIFIERS[:12] and _distinct(table, k) == 1:
            tickers.append(table.grid.cell(table.rows[0], k))
    return dict.fromkeys(valued, next(filter(None, tickers), stem)), fields


def _split_names(
    names: Sequence[str], valued: Sequence[int]
) -> tuple[dict[int, str], dict[int, str]] | None:
    for field_first in (False, True):
        readings = list(takewhile(bool, (split_name(names[k], field_first) for k in valued)))
        if len(readings) == len(valued):
            assets, fields = zip(*filter(None, readings), strict=True)
            if len({*map(key, fields)}) > 1 and are_fields(fields):
                return dict(zip(valued, assets, strict=True)), dict(
                    zip(valued, fields, strict=True)
                )
    return None


def _choose_field(name: str, fields: dict[int, str], options: ReadOptions) -> list[int]:
    """Return the columns of the field that was asked for, or else of the best one for the kind."""
    keys = {k: key(field) for k, field in fields.items()}
    choices = list(dict.fromkeys(fields.values()))
    if options.field:
        if key(options.field) not in keys.values():
            raise InputError(
                f'{name} has no field "{options.field}". {suggest(options.field, choices)}'
            )
        return [k for k in keys if keys[k] == key(options.field)]
    preferred = vocabulary.PRICES if options.kind == "prices" else vocabulary.RETURNS
    for word in (*preferred, *vocabulary.VALUES):
        if word in keys.values():
            return [k for k in keys if keys[k] == word]
    if len(keys) == 1 and not {*keys.values()} & vocabulary.FIELDS:
        return list(keys)
    raise InputError(
        f"{name}: none of the fields {quoted(choices, 12)} is known to hold {options.kind}. Name "
        "one with the option field, or correct kind."
    )


def _wide(
    table: Table,
    names: Sequence[str],
    valued: Sequence[int],
    worded: Sequence[int],
    stem: str,
    options: ReadOptions,
    report: ReadReport,
) -> Layout:
    grid = table.grid
    if options.field:
        raise InputError(
            f'{grid.name} has no field "{options.field}": its columns are the assets '
            f"{quoted(names[k] for k in valued)}. Choose among them with the option assets."
        )
    flagged = {
        k
        for k in [*valued, *worded]
        if key(names[k]).endswith(("flag", "flags", "status", "volume"))
    }
    valued = [k for k in valued if k not in flagged] or valued
    for k in worded:
        cells = grid.take(spread(table.rows), [k])
        looks_numeric = matches(cells, r"[^a-z]*\d[.,]\d.*|.*\d[.,]\d[^a-z]*").mean() > 0.5
        if looks_numeric and not matches(cells, dates.WRITTEN).any():
            valued = sorted([*valued, k])  # an asset that is badly written is an error, not a note
    if left := [names[k] or f"column {k + 1}" for k in sorted({*worded, *flagged} - {*valued})]:
        told = report.notes if flagged.issuperset(worded) else report.warnings
        told.append(f"{grid.name}: skipped {quoted(left)}, which does not hold {options.kind}.")
    if len(valued) == 1:
        assets = [names[valued[0]] or stem]
    else:
        assets = [names[k] or f"asset{position}" for position, k in enumerate(valued, start=1)]
    if twice := [name for name, times in Counter(assets).items() if times > 1]:
        raise InputError(f"{grid.name}: the column name {quoted(twice)} is duplicated. Rename one.")
    if not any(names):
        report.notes.append(
            f"{grid.name} has no header, so its assets are called {quoted(assets, 3)}."
        )
    return Layout("wide, with one column for each asset", valued, assets)
