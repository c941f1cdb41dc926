"""Columns that are fields of an asset, such as its open and close, and the one to read."""

from collections.abc import Sequence
from itertools import takewhile

from ....common.errors import InputError, quoted, suggest
from ..options import ReadOptions
from . import vocabulary
from .headers import distinct
from .table import Table
from .vocabulary import IDENTIFIERS, are_fields, key, split_name


def _carried(row: Sequence[str], columns: Sequence[int]) -> dict[int, str]:
    """Return a header row's labels, with merged cells carried to the right."""
    labels, last = {}, ""
    for k in columns:
        labels[k] = last = row[k] or last
    return labels


def assets_over_fields(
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
        if key(name) in IDENTIFIERS[:12] and distinct(table, k) == 1:
            tickers.append(table.grid.cell(table.rows[0], k))
    return dict.fromkeys(valued, next(filter(None, tickers), stem)), fields


def split_names(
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


def choose_field(name: str, fields: dict[int, str], options: ReadOptions) -> list[int]:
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
