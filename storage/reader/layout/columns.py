"""What a table's columns mean: assets side by side, fields of each asset, or a long list."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ....common.errors import InputError, quoted, suggest
from ..formats.grid import matches
from ..options import ReadOptions
from ..report import ReadReport
from . import dates
from .fields import assets_over_fields, choose_field, split_names
from .headers import check_widths, column_names, distinct, header_rows, sort_columns
from .table import Table, spread
from .vocabulary import IDENTIFIERS, are_fields, key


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
    headers = header_rows(table)
    names = column_names(table, headers)
    check_widths(table, names, report)
    valued, worded = sort_columns(table, names)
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
        column = choose_field(grid.name, labels, options)[0]
        description = (
            f'long, with the field "{labels[column]}" and the assets in "{names[identifier]}"'
        )
        return Layout(description, [column], asset_column=identifier)

    _refuse_more_dates(table, worded, options)
    if fields_row:
        assets, fields = assets_over_fields(table, headers, fields_row, valued, stem)
    elif (split := split_names(names, valued)) is not None:
        assets, fields = split
    elif options.field and key(options.field) in {key(names[k]) for k in valued}:
        assets, fields = dict.fromkeys(valued, stem), {k: names[k] for k in valued}
    else:
        return _wide(table, names, valued, worded, stem, options, report)
    columns = choose_field(grid.name, fields, options)
    if lacking := sorted({*assets.values()} - {assets[k] for k in columns}):
        raise InputError(
            f'{grid.name}: {quoted(lacking)} has no field "{fields[columns[0]]}". Set the option '
            "field to one that every asset has."
        )
    shape = "one asset" if len(columns) == 1 else "fields for each asset"
    description = f'{shape}, with the field "{fields[columns[0]]}"'
    return Layout(description, columns, [assets[k] for k in columns])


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
            (k for k in [*named, *worded] if distinct(table, k) <= 0.7 * len(table.rows)), None
        )
    if not table.date and named and named[0] in worded and distinct(table, named[0]) > 1:
        raise InputError(
            f"{table.grid.name} lists several assets, but no dates. Add a date column."
        )
    return next((k for k in named if repeats and k in worded and distinct(table, k) > 1), None)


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
