"""What a table's columns mean: assets side by side, fields of each asset, or a long list."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....common.errors import InputError, quoted, suggest
from ....kernels.arrays import Indices
from ..formats.grid import matches
from ..options import ReadOptions
from ..report import ReadReport
from . import dates
from .datings import Part, differing_dates
from .evidence import Evidence, sample_rows
from .fields import choose_field, find_fields
from .headers import Header, distinct, read_header
from .numbers import rough_numbers
from .readings import Reading, field_row, one_asset, stacked
from .table import DateColumn, Table, spread
from .vocabulary import IDENTIFIERS, VALUES, is_field, key

_REMARKS = ("flag", "flags", "status", "volume")


@dataclass(frozen=True)
class Layout:
    """The columns to read and their assets, or in a long table the column that names the asset.

    `field` is the name of the columns to read, such as "Close". `reading` gives the asset and the
    field of every column, including those that are not read.
    """

    description: str
    columns: Sequence[int]
    assets: Sequence[str] = ()
    asset_column: int | None = None
    field: str = ""
    reading: Reading | None = None

    def beside(self, words: Sequence[str]) -> tuple[str, list[int]] | None:
        """Return the first field in `words` that all assets have, and its column for each asset."""
        if self.reading is None:
            return None
        triples = list(zip(*self.reading[:3], strict=True))
        for word in words:
            found = {asset: (field, k) for k, asset, field in triples if key(field) == word}
            if found.keys() == {*self.reading.assets}:
                fields, columns = zip(*(found[a] for a in self.assets or found), strict=True)
                return fields[0], list(columns)
        return None


def find_layout(
    part: Part, table: Table, index: pd.Index, options: ReadOptions, report: ReadReport
) -> Layout:
    """Choose the columns of a part's table, whose rows have these dates."""
    stem = part.title
    header, name = read_header(table, report), table.grid.name
    if (identifier := _identifier(header, index, options.asset_column)) is not None:
        return _long(header.without([identifier]), identifier, options, report)

    within = [date for date in part.datings if date.column < len(header.names)]
    others = [date for date in within if not table.date or date.column != table.date.column]
    differing = differing_dates(header, index, others, options)
    _refuse_more_dates(table, [date for date in differing if date.style == "written"])
    sample = sample_rows(index.argsort(kind="stable"))
    evidence = _evidence(header, table.rows[sample], options)
    aside = {date.column for date in others}
    if not options.layout:
        aside |= {*_remarks(header, evidence, options), *_calendar_parts(index[sample], evidence)}
    rest = header.without(aside) if {*header.valued} - aside else header
    reading = None
    if part.one_asset:
        reading = one_asset(header, header.valued, stem)
    elif options.field or not options.layout:
        reading = find_fields(header, rest.valued, stem, evidence, options, report)
    if reading is None:
        _refuse_more_dates(table, differing)
        return _wide(rest, {*header.valued} - {*rest.valued}, stem, options, report)

    columns = choose_field(name, reading, evidence, options, report)
    places = [reading.columns.index(k) for k in columns]
    assets, field = [reading.assets[k] for k in places], reading.fields[places[0]]
    if lacking := sorted({*reading.assets} - {*assets}):
        raise InputError(
            f'{name}: {quoted(lacking)} has no field "{field}". Set the option field to one that '
            "every asset has."
        )
    shape = "one asset" if len(columns) == 1 else "fields for each asset"
    return Layout(f'{shape}, with the field "{field}"', columns, assets, None, field, reading)


def _evidence(header: Header, rows: Indices, options: ReadOptions) -> Evidence:
    """Return a sample of the table's numbers, with the columns in their places in the table."""
    grid = header.table.grid
    values = np.full((len(rows), len(header.names)), np.nan)
    values[:, header.valued] = rough_numbers(grid, rows, header.valued, options.decimal)
    return Evidence(values)


def _calendar_parts(dates: pd.Index, evidence: Evidence) -> set[int]:
    """Return the columns that repeat the year, the month or the day of these dates."""
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 3:
        return set()
    parts = np.array([dates.year, dates.quarter, dates.month, dates.day])[:, :, None]
    return {*np.flatnonzero((parts == evidence.values).all(axis=1).any(axis=0)).tolist()}


def _remarks(header: Header, evidence: Evidence, options: ReadOptions) -> list[int]:
    """Return the columns that hold flags or volumes, judged by their names and their numbers."""
    named = [
        k
        for k in header.valued
        if key(header.names[k]).endswith(_REMARKS) and header.names[k] not in (options.assets or ())
    ]
    if not named:
        return []
    own = evidence.of(named)
    plain = own.whole | evidence.volumes[named] | ~own.like_assets(options.kind)
    return [k for k, remark in zip(named, plain, strict=True) if remark]


def _long(header: Header, identifier: int, options: ReadOptions, report: ReadReport) -> Layout:
    fields = header.over_numbers(field_row(header) or header.names)
    reading = Reading(header.valued, [""] * len(fields), fields)
    column = choose_field(header.table.grid.name, reading, None, options, report)[0]
    field = fields[header.valued.index(column)]
    description = f'long, with the field "{field}" and the assets in "{header.names[identifier]}"'
    return Layout(description, [column], (), identifier, field, reading)


def _identifier(header: Header, index: pd.Index, wanted: str | None) -> int | None:
    """Return the column that names each row's asset, if the table is long. `index` dates them."""
    table, names, valued, worded = header.table, header.names, header.valued, header.worded
    keys = {key(names[k]): k for k in reversed([*worded, *valued])}
    if wanted:
        if key(wanted) not in keys:
            choices = [name for name in names if name]
            raise InputError(
                f'{table.grid.name} has no column "{wanted}". {suggest(wanted, choices)}'
            )
        return keys[key(wanted)]
    named = [keys[word] for word in IDENTIFIERS if word in keys]
    repeats = float(index.duplicated().mean())
    if repeats > 0.2:
        return next(
            (k for k in [*named, *worded] if distinct(table, k) <= 0.7 * len(table.rows)), None
        )
    if not table.date and named and named[0] in worded and distinct(table, named[0]) > 1:
        raise InputError(
            f"{table.grid.name} lists several assets, but no dates. Add a date column."
        )
    varied = (k for k in named if k in worded and distinct(table, k) > 1)
    return next((k for k in varied if repeats or _share_days(table, k, index)), None)


def _share_days(table: Table, column: int, index: pd.Index) -> bool:
    """Tell whether most days have several of a column's names, though each has its own stamps."""
    if not isinstance(index, pd.DatetimeIndex):
        return False
    names = pd.Series(table.grid.take(table.rows, [column]).to_pylist())
    return bool(names.groupby(index.normalize()).nunique().median() > 1)


def _refuse_more_dates(table: Table, differing: Sequence[DateColumn]) -> None:
    if table.date and differing:
        raise InputError(
            f"{table.grid.name}: columns {table.date.column + 1} and {differing[0].column + 1} "
            "hold different dates. If each asset has its own, put them before its values, and give "
            "all assets the same fields. If one column dates every value, name it with the option "
            "date_column."
        )


def _wide(
    header: Header, aside: set[int], stem: str, options: ReadOptions, report: ReadReport
) -> Layout:
    table, grid, names, valued = header.table, header.table.grid, [*header.names], header.valued
    if options.field:
        raise InputError(
            f'{grid.name} has no field "{options.field}": its columns are the assets '
            f"{quoted(names[k] for k in valued)}. Choose among them with the option assets."
        )
    for reading in stacked(header)[:1]:
        for k, asset, field in zip(*reading[:3], strict=True):
            names[k] = f"{asset} {field}"
    doubtful = False
    for k in header.worded:
        cells = grid.take(spread(table.rows), [k])
        dated = matches(cells, dates.WRITTEN).any()
        if matches(cells, r"[^a-z]*\d[.,]\d.*|.*\d[.,]\d[^a-z]*").mean() > 0.5 and not dated:
            valued = sorted([*valued, k])  # an asset that is badly written is an error, not a note
        else:
            aside = aside | {k}
            doubtful |= not key(names[k]).endswith(_REMARKS)
    if left := [names[k] or f"column {k + 1}" for k in sorted(aside)]:
        told = report.warnings if doubtful else report.notes
        told.append(f"{grid.name}: skipped {quoted(left)}, which does not hold {options.kind}.")
    if len(valued) == 1:
        own = names[valued[0]]
        by_file = is_field(own) and options.assets == [stem]
        unnamed = key(own) in ("", *VALUES) and options.assets != [own]
        assets = [stem if by_file or unnamed else own]
    else:
        assets = [names[k] or f"asset{position}" for position, k in enumerate(valued, start=1)]
    if twice := [name for name, times in Counter(assets).items() if times > 1]:
        raise InputError(f"{grid.name}: the column name {quoted(twice)} is duplicated. Rename one.")
    if not any(names):
        report.notes.append(
            f"{grid.name} has no header, so its assets are called {quoted(assets, 3)}."
        )
    return Layout("wide, with one column for each asset", valued, assets)
