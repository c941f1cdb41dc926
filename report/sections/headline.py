"""The first screen: the ranking, and each model's view of the next period."""

import pandas as pd

from ...analysis.scores import correlations
from ...risk.backtest import FAILED
from .. import figures
from ..blocks import Block, ByModel, Table, Text, as_table
from ..losses import backtest_styles, latest_risk
from ..source import Source
from ..verdict import score_table


def ranking(source: Source) -> Table:
    remark = "RMSE rests on daily returns of markets that close at different hours."
    return score_table(source.scores, remark if source.lead else "")


def next_period(source: Source) -> ByModel:
    return ByModel([_next_period(source, model) for model in source.ranked])


def _next_period(source: Source, model: str) -> list[Block]:
    doubts = [*source.root["alarms"], *source.doubts(model)]
    blocks: list[Block] = [Text(doubt, flagged=True) for doubt in doubts]
    values = source.table("next_volatility", model=model).set_index("asset")["annualised"].dropna()
    if len(values):
        units = f"{source.convention.units}, {source.annual}"
        blocks.append(figures.volatility_bars(values, units))
    else:
        blocks.append(Text(f"It has no forecast for this {source.period}.", flagged=True))
    if len(values) > 1:
        matrix = correlations(source.evaluation(model, "next_covariance")[None])[0]
        frame = pd.DataFrame(matrix, source.assets, source.assets)
        blocks.append(figures.correlation_heatmap(frame.loc[values.index, values.index]))
    return [*blocks, _value_at_risk(source, model)]


def _value_at_risk(source: Source, model: str) -> Table:
    table = source.table("next_risk", model=model)
    frame, failed = latest_risk(table, source.period), int((table["backtest"] == FAILED).sum())
    span = "" if "Over" in frame else f"Losses are over one {source.period}. "
    return as_table(
        f"Value-at-risk: {failed} of {len(table)} failed the backtest"
        if failed
        else "Value-at-risk",
        frame.assign(Backtest=table["backtest"].to_numpy()),
        f"{span}The level is the chance of losing more than the VaR, and the shortfall is the mean "
        "loss when that happens. Hits are how often it happened out of sample.",
        styles=backtest_styles(frame, "VaR", "Shortfall", "Hits"),
        figures=("Level", "VaR", "Shortfall", "Hits"),
    )
