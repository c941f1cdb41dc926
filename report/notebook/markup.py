"""The report's figures and tables, converted for a notebook.

Names come from users' files, so no text may be read as HTML or as a formula.
"""

import html
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import plotly.graph_objects as go

from ..blocks import Cell, Figure, Items, Table, Text

_LEAST_HEIGHT, _NOTE_WIDTH = 400, 95
_SHOWN_WARNINGS = 5

# A notebook that is not trusted loses its style sheets, so styles stand inline. They set no colour
# of text or background, and so suit a light theme and a dark one.
_PARAGRAPH = "margin:0.4em 0;max-width:60em;overflow-wrap:anywhere"
_NOTE = f"{_PARAGRAPH};font-size:0.9em;opacity:0.75"
_WARNING = f"{_PARAGRAPH};padding-left:0.6em;border-left:3px solid #e69f00"


def as_plotly(figure: Figure, x_title: str = "") -> go.Figure:
    """Return a figure of the report as a Plotly figure that carries its own title and note."""
    note = textwrap.wrap(figure.note, _NOTE_WIDTH, break_long_words=False, break_on_hyphens=False)
    made = go.Figure(_without_dollars(figure.plot))
    top = 68 + 14 * len(note) if note else 48
    height = max(made.layout.height, _LEAST_HEIGHT) + top - 48
    title: dict[str, Any] = {"text": _plain(figure.title), "font": {"size": 16}}
    title |= {"x": 0, "xref": "paper", "y": 1 - 28 / height, "yanchor": "auto"}
    if note:
        title["subtitle"] = {"text": "<br>".join(map(_plain, note)), "font": {"size": 12}}
    return made.update_layout(
        template="none",
        title=title,
        height=height,
        margin={"t": top, "r": 20, "b": 50},
        legend={"orientation": "v", "x": 1.01, "yanchor": "top"},
        xaxis_title={"text": _plain(x_title), "standoff": 8},
        yaxis_hoverformat=".4~g",
    )


def _plain(text: str) -> str:
    return str(_without_dollars(html.escape(text, quote=False)))


def _without_dollars(part: Any) -> Any:
    """Return part of a figure with each $ as an entity, or Plotly would hand it to MathJax."""
    if isinstance(part, str):
        return part.replace("$", "&#36;")
    if isinstance(part, Mapping):
        return {key: _without_dollars(value) for key, value in part.items()}
    if isinstance(part, list) and part and isinstance(part[0], str | Mapping):
        return [_without_dollars(each) for each in part]
    return part


def as_html(title: str, blocks: Sequence[Text | Table | Items]) -> str:
    """Return blocks as HTML under a title. A block of Items is drawn as warnings."""
    parts = [_tag("p", f"<strong>{_text(title)}</strong>", _PARAGRAPH)]
    for block in blocks:
        if isinstance(block, Text):
            parts.append(_tag("p", _text(block.text), _PARAGRAPH))
        else:
            parts.append(_table(block) if isinstance(block, Table) else _warnings(block))
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _text(text: str) -> str:
    """Return text as HTML in which MathJax finds no formula.

    Not every notebook heeds MathJax's classes. But no formula can span HTML elements, so each
    character that could start a formula is put in an element of its own.
    """
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(text))


def _tag(name: str, content: str, style: str = "") -> str:
    return f'<{name} style="{style}">{content}</{name}>' if style else f"<{name}>{content}</{name}>"


def _table(table: Table) -> str:
    def row(name: str, cells: Sequence[Cell]) -> str:
        return _tag("tr", "".join(_tag(name, _text(cell.text), style(cell)) for cell in cells))

    def style(cell: Cell) -> str:
        side = "left;white-space:pre-wrap" if "text" in cell.style else "right"
        return f"text-align:{side}" + (";font-weight:bold" if "best" in cell.style else "")

    head = _tag("thead", row("th", table.header))
    body = _tag("tbody", "".join(row("td", cells) for cells in table.rows))
    note = _tag("p", _text(table.note), _NOTE) if table.note else ""
    return _tag("table", head + body, "margin:0.4em 0;table-layout:auto") + note


def _warnings(block: Items) -> str:
    items = [_tag("p", _text(f"{block.title}: {item}"), _WARNING) for item in block.items]
    shown, more = "".join(items[:_SHOWN_WARNINGS]), items[_SHOWN_WARNINGS:]
    if not more:
        return shown
    return shown + _tag("details", _tag("summary", f"{len(more):,} more") + "".join(more))
