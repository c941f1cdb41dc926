"""The latest portfolios' losses in the scenarios and in past crises, and their hedges."""

import numpy as np
import pandas as pd

from ...common.errors import count
from .. import plots
from ..blocks import Block, ByModel, Figure, Row, Table, Tabs, Text, as_table, fixed, renamed
from ..losses import with_units
from ..source import Source
from .risk import MOST_PORTFOLIOS

_MOST_MOVES = 12


def section(source: Source) -> list[Block]:
    panels: dict[str, list[Block]] = {}
    for position, name in enumerate(source.store.labels("holdings", "portfolio")[:MOST_PORTFOLIOS]):
        if len(worst := source.table("worst_periods", portfolio=name)):
            panels[name] = [
                ByModel([_scenarios(source, model, name) for model in source.ranked]),
                *(_worst(source, rows) for _, rows in worst.groupby("horizon")),
                ByModel([_hedging(source, model, name, position) for model in source.ranked]),
            ]
    text = "Each portfolio is taken as it stands now. A negative loss is a gain."
    blocks: list[Block] = [Text(text), Tabs(panels)] if panels else []
    if len(source.table("stress_moves")):
        blocks.append(ByModel([_moves(source, model) for model in source.ranked]))
    return blocks


def _worst(source: Source, rows: pd.DataFrame) -> Table:
    horizon, note = rows["horizon"].iloc[0], ""
    dates = rows["end"] if horizon == 1 else rows["start"] + " to " + rows["end"]
    frame = pd.DataFrame(with_units(rows, {"loss": "Loss"}), pd.Index(dates, name="Dates"))
    if rows["estimated"].any():
        frame["Estimated"] = rows["estimated"].to_numpy()
        note = "That share of the book had no return then, and follows its beta to the rest."
    title = (
        f"Worst {source.period}s"
        if horizon == 1
        else f"Worst spans of {count(horizon, source.period)}"
    )
    return as_table(title, frame, note, formats="{:.0%}".format, figures=["Loss"])


def _scenarios(source: Source, model: str, portfolio: str) -> list[Table]:
    if not len(rows := source.table("stress_tests", model=model, portfolio=portfolio)):
        return []
    figures = with_units(rows, {"loss": "Loss", "volatility": "Give or take"})
    note = (
        "The assets that a scenario leaves out move as the forecast expects. They add the second "
        f"figure as a standard deviation over one {source.period}."
    )
    frame = pd.DataFrame(figures, pd.Index(rows["scenario"], name="Scenario"))
    return [as_table(f"Scenarios under {model}", frame, note, figures=figures)]


def _moves(source: Source, model: str) -> list[Table]:
    tables = []
    for scenario, rows in source.table("stress_moves", model=model).groupby("scenario", sort=False):
        largest = rows.sort_values(["given", "move"], key=np.abs, ascending=False)[:_MOST_MOVES]
        units = largest.get("move_unit", [""] * len(largest))
        moves = [
            f"{move:+,.1f} {unit}" if unit else f"{move:+.1%}"
            for move, unit in zip(largest["move"], units, strict=True)
        ]
        frame = pd.DataFrame({"Move": moves}, pd.Index(largest["asset"], name="Asset"))
        frame["Source"] = np.where(largest["given"], "given", "expected")
        title = f"Largest moves under {model}: {scenario!s}"
        tables.append(as_table(title, frame, figures=["Move"]))
    return tables


def _hedging(source: Source, model: str, portfolio: str, position: int) -> list[Row]:
    if not len(rows := source.table("hedges", model=model, portfolio=portfolio)):
        return []
    return [Row([_hedges(model, rows), _ratios(source, model, position, rows)])]


def _hedges(model: str, rows: pd.DataFrame) -> Table:
    forecast, realised, unit = rows[["forecast_left", "realised_left", "unit"]].iloc[0]
    note = (
        f"Positions are in {'weights' if unit == 'weight' else unit}. A beta is the portfolio's "
        "exposure to that asset alone. Selling them all as shown leaves "
        f"{forecast:.0%} of the volatility by the forecast"
    )
    note += f", and left {realised:.0%} out of sample." if np.isfinite(realised) else "."
    frame = renamed(rows, "hedge", {"beta": "Beta", "hedge_ratio": "To sell"})
    return as_table(
        f"Hedges under {model}", frame, note, formats=fixed(3 if unit == "weight" else 0)
    )


def _ratios(source: Source, model: str, portfolio: int, rows: pd.DataFrame) -> Figure:
    ratios = source.evaluation(model, "hedge_ratio")[:, portfolio].T
    series = dict(list(zip(rows["hedge"], ratios, strict=True))[: plots.MOST_LINES])
    unit = plots.text(rows["unit"].iloc[0])
    plot = plots.chart(plots.lines(source.time, series), unit, 260, showlegend=True)
    return Figure("The positions to sell, through time", plot)
