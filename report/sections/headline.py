"""The first screen: the ranking, and the best model's view of the next period."""

import pandas as pd

from ...analysis.risk.record import FAILED
from ...analysis.scores import correlations
from .. import figures
from ..blocks import Block, Figure, Table, as_table, fixed, p_value, renamed
from ..losses import backtest_styles, latest_risk
from ..source import Source


def ranking(source: Source) -> Table:
    scores = source.scores.reset_index()
    columns = {"qlike": "QLIKE", "mcs_p_value": "p-value", "rmse": "RMSE", "gmv_sd": "Min. var. sd"}
    frame = renamed(scores, "model", columns)
    note = "Lower is better, and QLIKE decides. A small p-value rules a model out as the best."
    if source.lead:
        note += " RMSE rests on daily returns of markets that close at different hours."
    return as_table(
        "",
        frame,
        note,
        formats={"QLIKE": fixed(3), "p-value": p_value},
        lowest=("QLIKE", "RMSE", "Min. var. sd"),
    )


def next_period(source: Source) -> list[Block]:
    return [_volatilities(source), _correlations(source), _value_at_risk(source)]


def _volatilities(source: Source) -> Figure:
    table = source.table("next_volatility", model=source.best).set_index("asset")
    units = f"{source.convention.units}, {source.annual}"
    return figures.volatility_bars(table["annualised"][source.live], units)


def _correlations(source: Source) -> Figure:
    matrix = correlations(source.evaluation(source.best, "next_covariance")[None])[0]
    frame = pd.DataFrame(matrix, source.assets, source.assets)
    return figures.correlation_heatmap(frame.loc[source.live, source.live])


def _value_at_risk(source: Source) -> Table:
    table = source.table("next_risk", model=source.best)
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
