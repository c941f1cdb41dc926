"""Realised over forecast volatility, for the portfolios that expose a model's faults."""

import pandas as pd

from ...analysis.calibration import PAIRS
from ..blocks import Block, Styles, Table, as_table, fixed, marked, renamed
from ..source import Source

#: A ratio of realised to forecast volatility is marked if it is above this, or below its inverse.
_FAR = 1.25


def section(source: Source) -> list[Block]:
    table = source.table("calibration")
    blocks: list[Block] = []
    if len(table) and table["count"].any():
        blocks.append(_ratios(source, table))
        if (pairs := table[table["portfolios"] == PAIRS])["count"].gt(1).any():
            blocks.append(_pairs(pairs))
    return blocks


def _marks(ratios: pd.DataFrame) -> Styles:
    return marked(ratios.round(2), lambda ratio: ratio > _FAR or ratio < 1 / _FAR)


def _ratios(source: Source, table: pd.DataFrame) -> Table:
    ratios = table.pivot(index="model", columns="portfolios", values="ratio")
    ratios = ratios.loc[source.scores.index, table["portfolios"].unique()]
    ratios = ratios.rename(columns=str.capitalize).rename_axis("Model")
    return as_table(
        "Realised over forecast volatility",
        ratios,
        "One is right. Above one, a model understates the risk, and below one it overstates it. "
        f"Each figure is the root mean square of a {source.period}'s residual over its forecast "
        f"volatility. Marked figures are out by a factor of more than {_FAR}.",
        formats=fixed(2),
        styles=_marks(ratios),
    )


def _pairs(pairs: pd.DataFrame) -> Table:
    columns = {"lowest": "Lowest", "highest": "Highest", "furthest": "Furthest from one"}
    frame = renamed(pairs, "model", columns)
    return as_table(
        "The same for single pairs",
        frame,
        f"The {pairs['count'].max()} pairs were the most correlated before the first forecast. "
        "Each holds one asset against the other, at equal volatilities.",
        formats=fixed(2),
        styles=_marks(frame[["Lowest", "Highest"]]),
    )
