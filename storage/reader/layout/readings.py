"""The ways in which a header can give each column an asset and a field."""

import re
from collections.abc import Iterator, Sequence
from itertools import permutations, takewhile
from typing import NamedTuple

from ....common.errors import InputError, quoted
from .headers import Header, distinct
from .vocabulary import (
    DATASTREAM,
    DATES,
    IDENTIFIERS,
    are_fields,
    is_field,
    key,
    may_be_assets,
    split_name,
)

_DATASTREAM_CODE = re.compile(r"(.+)\((\w+)\)(?:~.*)?")


class Reading(NamedTuple):
    """Each column's asset and field. It is `certain` if the header's shape allows no other."""

    columns: Sequence[int]
    assets: Sequence[str]
    fields: Sequence[str]
    certain: bool = False

    @property
    def first_asset(self) -> dict[int, str]:
        """The fields of the first asset, by column."""
        return {
            k: field for k, asset, field in zip(*self[:3], strict=True) if asset == self.assets[0]
        }


def field_row(header: Header) -> list[str] | None:
    """Return the last header row that reads as fields, preferring one that cannot be tickers."""
    rows = [row for row in reversed(header.rows) if are_fields(header.over_numbers(row))]
    return min(rows, key=lambda row: may_be_assets(header.over_numbers(row)), default=None)


def readings(header: Header, plain: Sequence[int], stem: str) -> Iterator[Reading]:
    """Yield each way to give the columns an asset and a field that fits the header.

    The last takes the `plain` columns as the fields of one asset, which is called `stem`.
    """
    if (row := field_row(header)) and len({*(fields := _carried(header, row))}) < len(fields):
        yield _over_known_fields(header, row)
    elif row:
        yield Reading(header.valued, [_ticker(header, row) or stem] * len(fields), fields)
    # Either of two header rows may hold the fields. Their names or the numbers must decide.
    yield from (either := stacked(header))
    yield from (reading._replace(certain=True) for reading in either)
    yield from _datastream(header)
    yield from _joined(header)
    yield one_asset(header, plain, stem)


def one_asset(header: Header, columns: Sequence[int], asset: str) -> Reading:
    names = [header.names[k] or f"column {k + 1}" for k in columns]
    return Reading(columns, [asset] * len(names), names)


def _carried(header: Header, row: Sequence[str]) -> list[str]:
    """Return a row's labels over the numbers, with merged cells carried to the right."""
    labels, last = [], ""
    for k, cell in enumerate(row):
        last = (
            cell
            if cell and (k in header.valued or key(cell) not in (*DATES, *IDENTIFIERS))
            else last
        )
        labels.append(last)
    return header.over_numbers(labels)


def _tells_apart(assets: Sequence[str], fields: Sequence[str]) -> bool:
    return all(assets) and all(fields) and len({*zip(assets, fields, strict=True)}) == len(assets)


def _over_known_fields(header: Header, row: list[str]) -> Reading:
    fields = _carried(header, row)
    for other in (other for other in reversed(header.rows) if other is not row):
        if _tells_apart(assets := _carried(header, other), fields):
            return Reading(header.valued, assets, fields, certain=True)
    raise InputError(
        f"{header.table.grid.name}: the fields {quoted(dict.fromkeys(fields))} repeat, and no "
        "header row names their assets. Add one, or save one file for each asset."
    )


def _ticker(header: Header, fields: list[str]) -> str:
    """Return the name that a file of one asset gives it, in the header or in a column."""
    table = header.table
    corner, first = table.date.column if table.date else 0, header.valued[0]
    others = [row for row in header.rows if row is not fields]
    tickers = [row[first] for row in others if key(row[corner]) in IDENTIFIERS[:8]]
    for k, name in enumerate(fields):
        if key(name) in IDENTIFIERS[:12] and distinct(table, k) == 1:
            tickers.append(table.grid.cell(table.rows[0], k))
    return next(filter(None, tickers), "")


def stacked(header: Header) -> list[Reading]:
    """Return the readings in which only two rows together name each column, the likelier first."""
    names = header.over_numbers(header.names)
    if all(names) and len({*names}) == len(names):
        return []
    found = []
    for rows in permutations(header.rows[-4:], 2):
        assets, fields = (_carried(header, row) for row in rows)
        if _tells_apart(assets, fields) and max(len({*assets}), len({*fields})) < len(assets):
            found.append(Reading(header.valued, assets, fields))
    return sorted(found, key=lambda reading: -sum(map(is_field, reading.fields)))


def _datastream(header: Header) -> Iterator[Reading]:
    """Yield the readings of codes such as 900001(RI), and of names such as ACME - MARKET VALUE."""
    rows = [header.over_numbers(row) for row in header.rows]
    named = [[name.partition(" - ") for name in row] for row in rows]
    for row in rows:
        codes = list(takewhile(bool, map(_DATASTREAM_CODE.fullmatch, row)))
        if len(codes) == len(row):
            assets, fields = zip(*(code.groups() for code in filter(None, codes)), strict=True)
            if len({*fields}) > 1 and {*map(key, fields)} & {*DATASTREAM[:4]}:
                stems = ([parts[0] for parts in each] for each in named)
                fitting = (
                    s
                    for s in stems
                    if len({*s}) == len({*zip(s, assets, strict=True)}) == len({*assets})
                )
                yield Reading(header.valued, next(fitting, assets), fields, certain=True)
    for parts in named:
        assets, fields = (
            tuple(part[0] for part in parts),
            tuple(part[2] or "price" for part in parts),
        )
        if (
            len({*assets}) < len(assets)
            and all(map(is_field, fields))
            and _tells_apart(assets, fields)
        ):
            yield Reading(header.valued, assets, fields)


def _joined(header: Header) -> Iterator[Reading]:
    """Yield the readings of names such as AAPL.Close, by known fields and then by any words."""
    names = header.over_numbers(header.names)
    for field_first in (False, True):
        pairs = list(takewhile(bool, (split_name(name, field_first) for name in names)))
        if len(pairs) == len(names):
            assets, fields = zip(*filter(None, pairs), strict=True)
            if len({*map(key, fields)}) > 1 and are_fields(fields):
                yield Reading(header.valued, assets, fields)
    for pattern in (r"(.+)[-._:, ]+(.+)", r"(.+?)[-._:, ]+(.+)"):
        cuts = list(takewhile(bool, (re.fullmatch(pattern, name) for name in names)))
        if len(cuts) == len(names):
            left, right = zip(*(cut.groups() for cut in filter(None, cuts)), strict=True)
            sizes = len({*left}), len({*right})
            if min(sizes) > 1 and sizes[0] * sizes[1] == len(names):
                yield Reading(header.valued, left, right)
                yield Reading(header.valued, right, left)
