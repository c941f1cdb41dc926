"""The strategies' records beside the benchmarks'."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import pandas as pd

from ...analysis.performance import wealth
from ...common.errors import count, some
from ...storage.store import BENCHMARKS
from .. import plots
from ..blocks import Block, Figure, Table, Tabs, Text, as_table, fixed, renamed, side_by_side
from ..source import Source

_COLUMNS = {
    "volatility": "Volatility",
    "mean": "Mean",
    "skewness": "Skewness",
    "kurtosis": "Kurtosis",
    "sharpe": "Sharpe",
    "turnover": "Turnover",
    "net_mean": "Net mean",
    "net_sharpe": "Net Sharpe",
    "drawdown": "Drawdown",
}


def section(source: Source) -> list[Block]:
    strategies = source.table("next_weights")["strategy"].unique()
    panels: dict[str, list[Block]] = {}
    for k, name in enumerate(strategies):
        panels[name] = [weights := _next_weights(source, name)]
        if "portfolios" in source.tables:
            panels[name] = [_record(source, name), *side_by_side(_growth(source, k), weights)]
        if k and (timing := _timing(source, source.settings["portfolio"]["strategies"][k - 1])):
            panels[name].insert(0, Text(timing))
    return [Text(_terms(source)), Tabs(panels)]


def _terms(source: Source) -> str:
    settings, (method, units) = source.settings["portfolio"], source.convention
    text = (
        f"Unless its tab says otherwise, a portfolio is rebalanced every {source.period}. Net "
        f"figures pay {1e4 * settings['trading_cost']:g} basis points of the value traded, and the "
        f"risk-free rate is {100 * settings['risk_free']:g}%. Figures are for simple returns in "
        f"{units}, {source.annual}."
    )
    if source.has_gaps:
        text += (
            f" A portfolio holds only assets that have a forecast, and had a return in the "
            f"{source.period} before. Closed counts the positions whose asset then had none, and "
            "that were closed at their last price."
        )
    if method == "log":
        text += " The ranking's Min. var. sd weights the log returns, so it differs slightly."
    if assumed := source.data["assumed"]:
        text += f" The returns were taken as {method}; set {some(assumed)} to confirm that."
    return text


def _timing(source: Source, strategy: Mapping[str, Any]) -> str:
    every, delay, sentences = strategy["rebalance_every"], strategy["delay"], []
    if every > 1:
        span = count(every, source.period)
        sentences.append(f"It is rebalanced every {span}, on their forecast, and drifts between.")
    if delay:
        sentences.append(f"Each trade is made {count(delay, source.period)} after its forecast.")
    return " ".join(sentences)


def _record(source: Source, strategy: str) -> Table:
    fixed_weights = source.table("portfolios", model="")
    named = fixed_weights.assign(model=fixed_weights["strategy"])
    rows = pd.concat([source.table("portfolios", strategy=strategy), named])
    return as_table(
        "Out-of-sample record",
        renamed(rows, "model", _COLUMNS | ({"closed": "Closed"} if source.has_gaps else {})),
        f"Turnover is the share of wealth traded each {source.period}, and the drawdown the "
        "deepest fall from a peak, after costs. The unconditional portfolio uses the whole "
        "sample's covariance, which no investor knew at the time.",
        formats=dict.fromkeys(
            ("Skewness", "Kurtosis", "Sharpe", "Turnover", "Net Sharpe"), fixed(2)
        ),
        lowest=["Volatility"],
    )


def _growth(source: Source, strategy: int) -> Figure:
    scale, past = source.convention.scale, source.time[:-1]
    paths = {
        name: wealth(source.evaluation(name, "net_return")[:-1, strategy] / scale)
        for name in source.scores.index
    }
    traces = plots.lines(past, paths, source.names)
    fixed_weights = source.store.read(BENCHMARKS, "net_return")[:-1].T / scale
    names = source.store.labels(BENCHMARKS, "strategy")
    dashes = cycle(("solid", "dot", "dash", "dashdot", "longdash"))
    for name, net, dash in zip(names, fixed_weights, dashes, strict=False):
        traces.append(plots.line(name, past, wealth(net), plots.GREY, dash=dash))
    plot = plots.chart(traces, "value of one unit", 360, yaxis=plots.log_axis(traces))
    return Figure("Cumulative returns after costs", plot)


def _next_weights(source: Source, strategy: str) -> Table:
    rows = source.table("next_weights", strategy=strategy)
    frame = rows.pivot(index="asset", columns="model", values="weight")
    frame = frame.loc[source.live, source.scores.index].rename_axis("Asset")
    return as_table(f"Weights for the next {source.period}", frame, formats=fixed(3))
