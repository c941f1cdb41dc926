"""Delimited text: its delimiter and its cells."""

import csv
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from ....common.errors import InputError
from .. import limits
from ..layout import dates, numbers
from ..options import ReadOptions
from ..report import ReadReport
from .encodings import GUESSES, decoded
from .grid import Grid, matches, texts
from .sources import Source

_JOINT = "\x1f"  # stands for the delimiter once quotes have been resolved
_DELIMITERS = {
    "\t": "tab-separated text",
    ";": "semicolon-separated text",
    "|": "bar-separated text",
    ",": "comma-separated text",
    " ": "space-separated text",
    "  ": "text in aligned columns",
    _JOINT: "text in one column",
}
_SAMPLE_LINES = 40
_SAMPLE_CHARACTERS = 250
#: A header is looked for within so many lines, of at most so many characters.
_HEADER_LINES, _LONGEST_ROW = 60, 1000


def text_grid(source: Source, options: ReadOptions, report: ReadReport) -> Grid:
    """Return the cells of a text file."""
    text = _text(source, options.encoding, report)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if len(text) > limits.MOST_CELLS:
        limits.check_cells(source.name, text.count("\n"))
    lines = text.rstrip("\x1a").split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0])
    if declared:
        lines[0] = ""
    _join_wrapped_cells(lines)
    if '"' in text:  # a footnote may be longer than the cells that the csv module allows
        csv.field_size_limit(max(csv.field_size_limit(), *map(len, lines)))
    try:
        delimiter = options.delimiter or (declared[1] if declared else _sniff(lines))
        if '"' in text or delimiter[0] == " ":
            rows, joint = texts([_mark(line, delimiter) for line in lines]), _JOINT
        else:
            rows, joint = texts(lines), delimiter
    except csv.Error as error:
        raise InputError(f"{source.name} is not a table: {error}. Save it as CSV.") from None
    if len(text) > limits.MOST_CELLS:
        limits.check_cells(source.name, pc.sum(pc.count_substring(rows, joint)).as_py())
    rows = pc.split_pattern(rows, joint)
    padded = not text.isascii() or " " in text or ("\t" in text and delimiter != "\t")
    form = _DELIMITERS.get(delimiter, f"text separated by {delimiter!r}")
    cells = pc.utf8_trim_whitespace(rows.values) if padded else rows.values
    offsets = rows.offsets.to_numpy().astype(np.int64)
    return Grid(source.name, form, cells, offsets, np.arange(1, len(lines) + 1), None, delimiter)


def _text(source: Source, encoding: str | None, report: ReadReport) -> str:
    match = decoded(source.content)
    try:
        # The option encoding applies only to files that have no byte order mark.
        text = source.content.decode(encoding) if encoding and not match.bom else str(match)
    except UnicodeError as error:
        raise InputError(
            f"{source.name} is not valid {encoding} ({error}). Save it as UTF-8, or change the "
            "option encoding."
        ) from None
    if encoding is None and match.encoding in GUESSES:
        report.warnings.append(
            f"{source.name} does not seem to be UTF-8, and was read as {GUESSES[match.encoding]}. "
            "If names look wrong, set the option encoding."
        )
    start = text[:2000].lstrip().lower()
    if re.search(r"[\x00-\x08]", start) or start.startswith(
        ("<!doctype", "<html", "<?xml", '{"', "[{")
    ):
        raise InputError(
            f"{source.name} is not a table of text: it starts with {text[:20]!r}. If a download "
            "failed, repeat it. Otherwise save it as CSV, Excel or Parquet."
        )
    return text


def _join_wrapped_cells(lines: list[str]) -> None:
    """Rejoin a quoted cell that holds line breaks. A stray quote must not swallow the data."""
    unbalanced = [k for k, line in enumerate(lines) if '"' in line and line.count('"') % 2]
    for opened, closed in pairwise(unbalanced):
        inside = lines[opened + 1 : closed + 1]
        if lines[opened] and len(inside) <= 3 and not any(dates.starts_row(x) for x in inside):
            joined = " ".join(lines[opened : closed + 1])
            if lines[opened].count('"') % 2:
                lines[opened : closed + 1] = [joined] + [""] * len(inside)


def _mark(line: str, delimiter: str) -> str:
    """Return the line without its quotes, and with _JOINT between its cells."""
    if delimiter == "  ":
        return re.sub(r"\s{2,}", _JOINT, line.strip()).replace('"', "")
    if delimiter == " ":
        line = re.sub(r"[ \t]+", " ", line).strip()
    if '"' not in line:
        return line.replace(delimiter, _JOINT)
    return _JOINT.join(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))


def _sniff(lines: Sequence[str]) -> str:
    """Return the delimiter that gives the most numbers, unless a header plainly has another."""
    by_numbers = _by_numbers(lines)
    top = [line for line in lines[:_HEADER_LINES] if line.strip() and len(line) <= _LONGEST_ROW]
    headed = [delimiter for delimiter in "\t;|," if _heads_rows(top, delimiter)]
    return headed[0] if headed and by_numbers not in headed else by_numbers


def _heads_rows(lines: Sequence[str], delimiter: str) -> bool:
    """Tell whether a header without digits has as many cells as most of the lines with digits.

    This finds the delimiter of a list that is mostly words, such as names and sectors.
    """
    widths = [_mark(line, delimiter).count(_JOINT) if delimiter in line else 0 for line in lines]
    has_digit = [bool(re.search(r"\d", line)) for line in lines]
    for k, width in enumerate(widths[:-1]):
        if width and widths[k + 1] == width and not has_digit[k]:
            rows = widths[k + 1 :]
            with_digits = [
                own for own, digit in zip(rows, has_digit[k + 1 :], strict=True) if digit
            ]
            if 2 * (with_digits or rows).count(width) > len(with_digits or rows):
                return True
    return False


def _by_numbers(lines: Sequence[str]) -> str:
    """Return the delimiter under which the largest share of cells are numbers or dates."""
    filled = [line[:_SAMPLE_CHARACTERS] for line in lines if line.strip()]
    sample = filled[:: max(1, len(filled) // _SAMPLE_LINES)]
    sample = [
        line for line in sample if sum(map(str.isdigit, line)) > 0.2 * len(line.strip())
    ] or sample

    def shares(delimiter: str) -> float:
        rows = [_mark(line, delimiter).split(_JOINT) for line in sample]
        if delimiter != _JOINT and 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            return -1.0
        cells = texts([cell.strip() for row in rows for cell in row if cell.strip()] or [""])
        valid = matches(cells, f"{numbers.NUMBER}|{numbers.MISSING}|{dates.WRITTEN}")
        return float(valid.mean())

    scores = {delimiter: shares(delimiter) for delimiter in _DELIMITERS}
    # Rows of plain numbers such as 1,5 or 1 234 are one column, unless a header says otherwise.
    words = [line for line in filled[:_SAMPLE_LINES] if re.search(r"[^\W\deE]", line)]
    if scores[_JOINT] > 0.9 and not (words and re.search(r"[,;\t|]", words[-1])):
        return _JOINT
    # A delimiter such as the tab, which no number holds, wins even if many columns are text.
    best = max(scores.values())
    aligned = scores["  "] >= best > 0 and len({_mark(x, "  ").count(_JOINT) for x in sample}) == 1
    for delimiter, score in scores.items():
        if score >= best or (delimiter in "\t;|" and score > 0.3):
            return "  " if delimiter == " " and aligned and _spaced_names(words) else delimiter
    return _JOINT


def _spaced_names(words: Sequence[str]) -> bool:
    """Tell whether a header has wide gaps between names, so that a single space is inside one."""
    return bool(words) and "  " in words[0].strip()
