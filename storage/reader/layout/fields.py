"""Whether columns are assets or fields of an asset, such as its open and close, and which to read.

Names alone decide only if they cannot be assets' names. Otherwise the numbers must agree.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ....common.errors import InputError, quoted, suggest
from ..options import ReadOptions
from ..report import ReadReport
from . import vocabulary
from .evidence import Evidence, median
from .headers import Header
from .readings import Reading, readings
from .vocabulary import are_fields, is_field, key, may_be_assets

AS_ASSETS = (
    'If they are assets, set layout to "wide", or list those to keep with the option assets.'
)


def find_fields(
    header: Header,
    plain: Sequence[int],
    stem: str,
    evidence: Evidence,
    options: ReadOptions,
    report: ReadReport,
) -> Reading | None:
    """Return each column's asset and field, or None if the columns are assets.

    `plain` lists the columns of numbers, without any that hold dates, flags or volumes.
    """
    wanted, names, doubted = {*(options.assets or ())}, header.over_numbers(header.names), None
    lists_columns = wanted and all(names.count(name) == 1 for name in wanted)
    for reading in readings(header, plain, stem):
        if _columns_of(options.field, dict(zip(reading.columns, reading.fields, strict=True))):
            return reading
        if lists_columns and not options.field and not wanted <= {*reading.assets}:
            continue
        # One word over all the columns, such as "Values", does not make them assets.
        if len({*reading.fields}) == 1 and any(evidence.of(reading.columns).findings(names)):
            continue
        if reading.certain or _are_one_asset(reading.first_asset, evidence, options.kind):
            return reading
        doubted = doubted or (reading if are_fields(reading.fields) else None)
    if doubted:
        report.warnings.append(
            f"{header.table.grid.name}: read {quoted(names)} as assets. Their names could be "
            'fields, but their numbers are not those of one asset. Set layout to "wide" to '
            "confirm that, or read one as a field with the option field."
        )
    return None


def _are_one_asset(fields: Mapping[int, str], evidence: Evidence, kind: str) -> bool:
    names, own = list(fields.values()), evidence.of(list(fields))
    if any(own.findings(names)):
        return True
    if not are_fields(names):
        return not may_be_assets(names) and _has_twin(own, names)
    named = {key(name): values for name, values in zip(names, own.values.T, strict=True)}
    low = np.where(named["low"] > 0, named["low"], np.nan) if "low" in named else np.nan
    ratios = [
        median(named[word] / low) for word in ("open", "high", "last", "nav") if word in named
    ]
    if any(ratio > 2 or 0 < ratio < 0.5 for ratio in ratios):
        return False
    if not may_be_assets(names) or own.like_assets(kind).sum() < 2:
        return True
    prices = own.values[:, own.like_assets(kind)]
    enclosed = (
        "high" in named
        and "low" in named
        and not ((prices < named["low"][:, None]) | (prices > named["high"][:, None])).any()
    )
    return enclosed or _has_twin(own, names)


def _has_twin(evidence: Evidence, names: Sequence[str]) -> bool:
    return any(evidence.twins(k).any() for k, name in enumerate(names) if is_field(name))


def _columns_of(field: str | None, fields: Mapping[int, str]) -> list[int]:
    """Return the columns of a field. A column without a name is matched by its number."""
    keys = (key(field), key(f"column {field}")) if field else ()
    return [k for k, name in fields.items() if key(name) in keys]


def choose_field(
    name: str, reading: Reading, evidence: Evidence | None, options: ReadOptions, report: ReadReport
) -> list[int]:
    """Return the columns of the field that was asked for, or else of the best one for the kind."""
    fields = dict(zip(reading.columns, reading.fields, strict=True))
    choices, kind = list(dict.fromkeys(reading.fields)), options.kind
    if options.field:
        if not (columns := _columns_of(options.field, fields)):
            raise InputError(
                f'{name} has no field "{options.field}". {suggest(options.field, choices)}'
            )
        return columns
    keys = {*map(key, choices)}
    words = vocabulary.PRICES if kind == "prices" else vocabulary.RETURNS
    if kind == "prices" and reading.certain and keys & {*vocabulary.DATASTREAM_PRICES}:
        words = vocabulary.DATASTREAM_PRICES
    if word := next((word for word in words if word in keys), None):
        return _columns_of(word, fields)

    names = list(reading.first_asset.values())
    own = evidence and evidence.of(list(reading.first_asset))
    signs = "; ".join(own.findings(names)) if own else ""
    best = own.best(kind) if own else None
    if best is not None and key(names[best]) not in vocabulary.OTHER_FIELDS:
        report.warnings.append(
            f'{name}: read the field "{names[best]}", by the numbers: {signs}. Set the option '
            f"field to confirm or change that. {AS_ASSETS}"
        )
        return _columns_of(names[best], fields)
    volumes = {key(names[k]) for k in np.flatnonzero(own.volumes).tolist()} if own else set()
    if word := next((word for word in vocabulary.VALUES if word in keys - volumes), None):
        return _columns_of(word, fields)
    if len(choices) == 1 and (options.layout or key(choices[0]) not in vocabulary.FIELDS):
        return list(fields)
    raise InputError(
        f"{name}: none of the fields {quoted(choices, 12)} is known to hold {kind}"
        f"{f' ({signs})' if signs else ''}. Name one with the option field, or correct kind."
        f"{f' {AS_ASSETS}' if own else ''}"
    )
