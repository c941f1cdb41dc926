"""The blocks that the report's page is made of, such as tables and figures, and number formats.

All text in a block is plain, and the template escapes it.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

MISSING = "\N{EN DASH}"

# Anything smaller is rounding error, and does not decide how many decimals are shown.
_NEGLIGIBLE = 1e-15
_MOST_BESIDE = 12

Format: TypeAlias = Callable[[float], str]
#: The style of each cell, by column.
Styles: TypeAlias = dict[Any, list[str]]


class Cell(NamedTuple):
    """A table cell. `style` lists CSS classes out of "text", "best", "faint" and "flag"."""

    text: str
    style: str = ""


@dataclass(frozen=True)
class Text:
    text: str
    flagged: bool = False


@dataclass(frozen=True)
class Items:
    title: str
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    note: str = ""


@dataclass(frozen=True)
class Figure:
    """A titled figure, whose `plot` has the `data` and the `layout` that Plotly takes."""

    title: str
    plot: Mapping[str, Any]
    note: str = ""


@dataclass(frozen=True)
class Row:
    """Blocks that stand side by side, as far as the page's width allows."""

    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Tabs:
    panels: Mapping[str, Sequence["Block"]]


@dataclass(frozen=True)
class ByModel:
    """A panel of blocks for each model, best first. The page shows the chosen model's panel."""

    panels: Sequence[Sequence["Block"]]


@dataclass(frozen=True)
class Pairs:
    """A figure for two assets that the reader chooses. `offer` has the pairs' packed series."""

    figure: Figure
    offer: str


Block: TypeAlias = Text | Items | Table | Figure | Row | Tabs | ByModel | Pairs


def side_by_side(figure: Figure, table: Table) -> list[Block]:
    """Return a figure with a table beside it, or below it if the table would be the taller."""
    return [Row([figure, table])] if len(table.rows) <= _MOST_BESIDE else [figure, table]


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def share(value: float) -> str:
    return f"{plain(100 * value)}%"


def percent(value: float) -> str:
    return f"{value:z.2%}"


def fixed(digits: int) -> Format:
    """Return a format with this many decimals."""
    return lambda value: f"{value:z,.{digits}f}"


def aligned(values: Any, digits: int = 4) -> Format:
    """Return a format with fixed decimals giving a typical value `digits` significant digits."""
    sizes = np.abs(np.asarray(values, dtype=float)).ravel()
    sizes = sizes[np.isfinite(sizes) & (sizes >= _NEGLIGIBLE)]
    typical = np.sort(sizes)[3 * (len(sizes) - 1) // 4] if len(sizes) else 1.0
    return fixed(max(digits - 1 - math.floor(math.log10(typical)), 0))


def number(value: float, digits: int = 3) -> str:
    return aligned([value], digits)(value) if math.isfinite(value) else MISSING


def plain(value: float, digits: int = 4) -> str:
    """Return a number as text, without trailing zeros after the decimal point."""
    text = number(value, digits)
    return text.rstrip("0").rstrip(".") if "." in text else text


def as_table(
    title: str,
    frame: pd.DataFrame,
    note: str = "",
    *,
    formats: Mapping[Any, Format] | Format | None = None,
    lowest: Collection[str] = (),
    styles: Styles | None = None,
    figures: Collection[str] = (),
) -> Table:
    """Lay out a frame, with its index as the first column.

    `lowest` names the columns whose smallest value stands out. `styles` overrides single cells.
    `figures` names the columns of text that line up as numbers do.
    """
    header = [Cell(str(frame.index.name or ""), "text")]
    columns = [[Cell(str(label), "text") for label in frame.index]]
    for name, series in frame.items():
        values = series.tolist()
        marks = (styles or {}).get(name, [""] * len(values))
        side = "" if series.dtype.kind in "fiu" or name in figures else "text"
        if series.dtype.kind in "fiu":
            chosen = formats.get(name) if isinstance(formats, Mapping) else formats
            write = chosen or (aligned(values) if series.dtype.kind == "f" else fixed(0))
            if name in lowest and len(values) > 1:
                marks = np.where(series == series.min(), "best", marks).tolist()
            values = [MISSING if math.isnan(value) else write(value) for value in values]
        header.append(Cell(str(name), side))
        cells = zip(values, marks, strict=True)
        columns.append([Cell(str(value), f"{side} {mark}".strip()) for value, mark in cells])
    return Table(title, header, list(zip(*columns, strict=True)), note)


def marked(frame: pd.DataFrame, is_marked: Callable[[Any], bool], style: str = "flag") -> Styles:
    """Return a style for the cells whose values pass a test."""
    columns = zip(frame.columns, frame.to_numpy().T.tolist(), strict=True)
    return {name: [style if is_marked(v) else "" for v in values] for name, values in columns}


def flagged(p_values: pd.DataFrame, significance: float) -> Styles:
    """Return the styles that mark the p-values at or below `significance`."""
    return marked(p_values, lambda value: value <= significance)


def renamed(table: pd.DataFrame, index: str, columns: Mapping[str, str]) -> pd.DataFrame:
    """Return a table indexed by its column `index`, with `columns` under their new headings."""
    values = {heading: table[name].array for name, heading in columns.items()}
    return pd.DataFrame(values, pd.Index(table[index], name=index.title()))


def in_words(names: Sequence[str], most: int = 6) -> str:
    """Join names as in "a, b and c". Any beyond the first `most` are only counted."""
    names = [*names[:most], f"{len(names) - most} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
