"""The HTML that a notebook shows for a fit or for results."""

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...models.fits.fit import Fit
from ..blocks import Cell, Table, Text, as_table
from ..verdict import verdict

if TYPE_CHECKING:
    from ..source import Source


def fit_html(fit: Fit) -> str:
    return as_html(repr(fit.model), [Text(repr(fit)), *map(Text, fit.notes)])


def results_html(source: "Source") -> str:
    said = verdict(source.scores, source.significance)
    scores = as_table("", source.scores[["qlike", "mcs_p_value", "rmse", "gmv_sd"]])
    return as_html(str(said), [scores, *map(Text, source.root["warnings"])])


def as_html(title: str, blocks: Sequence[Text | Table]) -> str:
    def row(cells: Sequence[Cell]) -> str:
        return "<tr>" + "".join(f"<td>{html.escape(cell.text)}</td>" for cell in cells) + "</tr>"

    parts = [
        f"<p>{html.escape(block.text)}</p>"
        if isinstance(block, Text)
        else f"<table>{''.join(map(row, [block.header, *block.rows]))}</table>"
        for block in blocks
    ]
    return f"<div><b>{html.escape(title)}</b>{''.join(parts)}</div>"
