"""Numbers as people write them: decimal commas, thousands marks, percent signs, missing values."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....common.errors import InputError
from ....kernels.arrays import Flags, Indices, Matrix, Vector
from ..formats.grid import Grid, Texts, blank, flags, matches

_SPACE = r"[ \x{a0}\x{202f}\x{2009}'\x{2019}]"
_MONEY = r"[$€£¥₹]"
_EXPONENT = r"(?:e[-+]?\d+)?"

#: Whatever might be a number under some convention.
NUMBER = (
    rf"[-+\x{{2212}}\x{{2013}}(]?{_MONEY}? ?-?(?:\d+(?:(?:[.,]|{_SPACE})\d{{3}}|,\d\d,\d{{3}})*"
    rf"(?:[.,]\d*)?|[.,]\d+){_EXPONENT}{_SPACE}?(?:%|{_MONEY})?[-)]?"
)
#: How a spreadsheet's accounting format writes zero. That is no price, and so counts as missing.
ACCOUNTING_ZERO = rf"{_MONEY} *-"
#: Words and marks for a missing value. Single letters are the codes of CRSP and SAS.
MISSING = (
    r"|\.{1,3}|-{1,3}|[\x{2013}\x{2014}]|\?|\.?[a-e]|\.[f-z]|[pst]|-?nan|null|none|nil|missing|nd|"
    r"n\.?a\.?|n/a|<na>|\\n|#n/a.*|#(?:na|nv|value!|wert!|div/0!|ref!|num!|null!|name\?)"
    f"|{ACCOUNTING_ZERO}"
)
_SENTINELS = (-99.99, -999.0, -999.99, -9999.0, -99999.0)
#: No price or amount is larger, and a number below the reciprocal counts as zero. Within that
#: range, no product or ratio of two numbers overflows.
_LARGEST = 1e50


class Numbers(NamedTuple):
    """Values, with NaN where one is missing, and how they were written."""

    values: Vector
    percent: bool = False
    decimal: str = "."


def _spelling(decimal: str) -> str:
    point, comma = (r"\.", ",") if decimal == "." else (",", r"\.")
    mark = f"(?:{comma}|{_SPACE})"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{mark}\d{{3}})+|[1-9]\d?(?:{comma}\d\d)+{comma}\d{{3}})"
    return rf"[-+]?(?:{whole}(?:{point}\d*)?|{point}\d+){_EXPONENT}"


def parse_numbers(
    grid: Grid,
    rows: Indices,
    columns: Sequence[int],
    decimal: str | None,
    describe: Callable[[int, str], str],
    neighbours: Callable[[], Texts],
    codes: bool = True,
) -> Numbers:
    """Read a block's cells, row by row, under the given decimal mark or the one that fits them all.

    `describe` words the start of an error, given a cell's position and its quoted text. If both a
    point and a comma fit as the decimal mark, the `neighbours`, other cells of the table, decide.
    Failing that, a point counts as decimal, unless semicolons separate the cells. With `codes`,
    numbers such as -9999 stand for a missing value.
    """
    cells = grid.take(rows, columns)
    point_is_usual = grid.delimiter != ";"

    def fault(position: int, complaint: str) -> InputError:
        text = cells[position].as_py()[:40]
        return InputError(describe(position, f'"{text}"') + f", {complaint}")

    found = None
    if decimal == "." or (decimal is None and point_is_usual):
        with suppress(pa.ArrowInvalid):
            found = Numbers(_floats(cells, blank(cells)))
    if found is None:
        typed = grid.typed_in(rows, columns)
        found = _parse_written(cells, typed, decimal, point_is_usual, fault, neighbours)
    if (huge := np.abs(found.values) > _LARGEST).any():
        complaint = "which is infinite, or too large to be real. Correct it, or remove it."
        raise fault(int(huge.argmax()), complaint)
    found.values[codes & np.isin(found.values, _SENTINELS)] = np.nan
    return found


def rough_numbers(grid: Grid, rows: Indices, columns: Sequence[int], decimal: str | None) -> Matrix:
    """Read a block under the decimal mark that fits most, with NaN for a cell that is no number."""
    cells = grid.take(rows, columns)
    values = None
    if decimal != ",":
        with suppress(pa.ArrowInvalid):
            values = _floats(cells, blank(cells))
    if values is None:
        text = _undecorated(cells)
        fits = {mark: matches(text, _spelling(mark)) for mark in ".,"}
        mark = decimal or max(fits, key=lambda each: fits[each].sum())
        values = _floats(_unmarked(text, mark), ~fits[mark])
        if (typed := grid.typed_in(rows, columns)) is not None:
            values[typed] = _floats(cells, ~(typed & fits["."]))[typed]
    values[(np.abs(values) > _LARGEST) | np.isin(values, _SENTINELS)] = np.nan
    return values.reshape(len(rows), -1)


def _unmarked(text: Texts, decimal: str) -> Texts:
    """Return numbers with a decimal point, and without thousands marks."""
    text = pc.replace_substring_regex(text, rf"{_SPACE}|[{',' if decimal == '.' else '.'}]|^\+", "")
    return pc.replace_substring(text, ",", ".")


def _floats(cells: Texts, absent: Flags) -> Vector:
    kept = pc.if_else(pa.array(absent), None, cells) if absent.any() else cells
    values = pc.cast(kept, pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(np.abs(values) < 1 / _LARGEST, 0.0, values)


def _undecorated(cells: Texts) -> Texts:
    for pattern, replacement in (
        (rf"{_SPACE}?(?:%|{_MONEY}){_SPACE}?", ""),
        (r"^[\x{2212}\x{2013}]", "-"),
        (r"^\((.*)\)$", r"-\1"),
        (r"^(.*\d)-$", r"-\1"),
    ):
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def _parse_written(
    cells: Texts,
    typed: Flags | None,
    decimal: str | None,
    point_is_usual: bool,
    fault: Callable[[int, str], InputError],
    neighbours: Callable[[], Texts],
) -> Numbers:
    typed = np.zeros(len(cells), bool) if typed is None else typed
    values = _floats(cells, ~typed | blank(cells))
    written = np.flatnonzero(~typed & ~matches(cells, MISSING))
    original = cells.take(written)
    text = _undecorated(pc.utf8_normalize(original, "NFKC"))
    fits = {mark: matches(text, _spelling(mark)) for mark in ".,"}

    def fail(wrong: Flags, complaint: str) -> InputError:
        return fault(int(written[wrong.argmax()]), complaint)

    if (unreadable := ~fits["."] & ~fits[","]).any():
        raise fail(
            unreadable, "which is not a number. Correct it, or remove it to mark it missing."
        )
    marked = matches(text, ".*[.,].*")
    if decimal is None and marked.any() and fits["."].all() and fits[","].all():
        others = _undecorated(neighbours())
        point, comma = (matches(others, _spelling(mark)) for mark in ".,")
        if (point & ~comma).any() != (comma & ~point).any():
            decimal = "." if (point & ~comma).any() else ","
        elif not point_is_usual or matches(text, ".*,.*").any():
            raise fail(
                marked,
                'whose mark may be decimal or may set off thousands. Set the option decimal to "." '
                'or ",".',
            )
    decimal = decimal or ("." if fits["."].sum() >= fits[","].sum() else ",")
    if not fits[decimal].all():
        raise fail(
            ~fits[decimal],
            f'but the decimal mark is "{decimal}". Write all numbers in one way, or set the option '
            "decimal.",
        )
    values[written] = _floats(_unmarked(text, decimal), np.zeros(len(text), bool))

    percent = flags(pc.match_substring(original, "%"))
    if percent.any() and (bare := ~percent & (values[written] != 0)).any():
        raise fail(bare, "while other values have a percent sign. Write all of them in one way.")
    return Numbers(values, bool(percent.any()), decimal)
