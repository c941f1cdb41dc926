"""The value of diversification: the fee, what explains it, the weights and the frontiers."""

import numpy as np
import pandas as pd

from ...analysis.portfolio.fee import SETS
from ...analysis.portfolio.fee_tables import THRESHOLDS
from ...common.labels import label
from ...storage.store import DIVERSIFICATION
from .. import plots
from ..blocks import (
    Block,
    Figure,
    Row,
    Table,
    Tabs,
    Text,
    as_table,
    fixed,
    flagged,
    in_words,
    p_value,
    percent,
    renamed,
    share,
)
from ..source import Source
from .fee_evidence import by_investor, evidence

_METHODS = {
    "model": "Each replication estimates on a simulated history, and applies the estimates to the "
    "observed one. The band shows estimation error after the fact.",
    "rows": "Each replication shuffles whole rows, which cuts the tie to the date. The band is the "
    "fee plus or minus two standard errors.",
}


def section(source: Source) -> list[Block]:
    if "fee_summary" not in source.tables:
        return []
    settings = source.settings["diversification"]
    model = source.store.attributes(DIVERSIFICATION)["model"]
    introduction = (
        f"An investor holds cash and {in_words(settings['base'])}, with no short sales, and "
        f"follows the forecasts of {model}. A fee is the yearly charge that would cancel the gain "
        "from holding the wider set, either freely or with the added group capped at "
        f"{share(settings['cap'])} of wealth. The realised fee comes from what the portfolios "
        "earned. The forecast fee, which is Orlandi's, takes the forecasts at face value, and so "
        "counts their noise as a gain."
    )
    panels: dict[str, list[Block]] = {
        f"Risk aversion {gamma:g}": [
            _fees(source, gamma),
            *_bands(source, gamma),
            _shares(source, gamma),
            Row([*_regression(source, gamma), _weights(source, gamma)]),
        ]
        for gamma in source.tables["fee_summary"]["risk_aversion"].unique()
    }
    fees = [*evidence(source), _summary(source), Tabs(panels)]
    return [Text(introduction), *fees, *_frontiers(source)]


def _summary(source: Source) -> Table:
    table = source.table("fee_summary")
    columns = {"mean": "Mean", "sd": "SD", "max": "Max", "min": "Min"}
    columns |= {f"above_{100 * x:g}_percent": f"Above {share(x)}" for x in THRESHOLDS}
    frame = by_investor(table, {**columns, "unconditional": "Unconditional"})
    note = (
        f"The columns Above give the share of the {source.period}s. The unconditional fee uses the "
        "whole sample's mean and covariance."
    )
    return as_table("The forecast fee", frame, note, formats=percent)


def _fees(source: Source, gamma: float) -> Figure:
    traces = []
    for name, colour in zip(SETS[:0:-1], plots.COLOURS, strict=False):
        rows = source.table("fees", risk_aversion=gamma, set=name)
        traces.append(plots.line(name, source.time[:-1], rows["fee"].to_numpy(), colour, width=1))
        trend = rows["trend"].to_numpy()
        traces.append(
            plots.line(f"{name}, trend", source.time[:-1], trend, colour, width=2.5, dash="dash")
        )
    plot = plots.chart(traces, "a year", yaxis=plots.PERCENT)
    return Figure("The forecast fee and its Hodrick\N{EN DASH}Prescott trend", plot)


def _bands(source: Source, gamma: float) -> list[Figure]:
    figures, confidence = [], share(source.settings["bootstrap"]["confidence"])
    for method, note in _METHODS.items():
        rows = source.table("fee_bands", method=method, risk_aversion=gamma, set="capped")
        if len(rows):
            fee, error = rows["fee"].to_numpy(), rows["standard_error"].to_numpy()
            if method == "model":
                low, high = rows["lower"].to_numpy(), rows["upper"].to_numpy()
                note += f" It holds {confidence} of the replications."
            else:
                low, high = np.maximum(fee - 2 * error, 0.0), fee + 2 * error
            note += " Noise raises the whole band, so it does not show that the fee is real."
            traces = plots.shaded("capped", source.time[:-1], low, fee, high)
            plot = plots.chart(traces, "a year", 280, yaxis=plots.PERCENT, showlegend=False)
            figures.append(
                Figure(f'Bands for the capped forecast fee, by the method "{method}"', plot, note)
            )
    return figures


def _shares(source: Source, gamma: float) -> Figure:
    rows = source.table("diversification_shares", risk_aversion=gamma, set="capped")
    series = {name: rows[name].to_numpy() for name in ("group", "base", "cash")}
    if (other := 1.0 - np.sum(list(series.values()), axis=0)).max() > 1e-6:
        series["other added assets"] = other
    stacked = [trace | {"stackgroup": "wealth"} for trace in plots.lines(source.time, series)]
    return Figure(
        "Shares of wealth under the cap", plots.chart(stacked, height=260, yaxis=plots.PERCENT)
    )


def _regression(source: Source, gamma: float) -> list[Table]:
    tables = []
    for name in SETS[:0:-1]:
        if not len(rows := source.table("fee_regression", risk_aversion=gamma, set=name)):
            continue
        frame = renamed(rows, "term", {"coefficient": "Effect", "t": "t", "p_value": "Usual p"})
        note = (
            f"R\N{SUPERSCRIPT TWO} is {rows['r_squared'].iloc[0]:.3f} over "
            f"{rows['periods'].iloc[0]:,} periods. The usual p-value, from Newey\N{EN DASH}West "
            "errors, is too small, since noise in the fee is persistent and follows volatility."
        )
        fair = source.table("fee_placebo", method="placebo", risk_aversion=gamma, set=name)
        if len(fair):
            frame["Placebo p"] = [np.nan, *fair["p_value"].iloc[2:]]
        tables.append(
            as_table(
                f"The {name} forecast fee on events",
                frame,
                note,
                formats=dict.fromkeys(frame, p_value) | {"Effect": percent, "t": fixed(2)},
                styles=flagged(frame.filter(["Placebo p"]), source.significance),
            )
        )
    return tables


def _weights(source: Source, gamma: float) -> Table:
    rows = source.table("diversification_weights", risk_aversion=gamma)
    frame = rows.pivot(index="asset", columns="set", values="mean_weight").loc[
        source.assets, list(SETS)
    ]
    return as_table("Mean weights", frame.rename_axis("Asset"), formats=lambda w: f"{w:.1%}")


def _frontiers(source: Source) -> list[Block]:
    if not len(table := source.table("frontiers").dropna()):
        return []
    reach = {"x": table["volatility"], "y": table["mean"]}
    ranges = {k: [min(0.0, v.quantile(0.02)), 1.1 * v.quantile(0.97)] for k, v in reach.items()}
    figures: list[Block] = []
    for name in SETS:
        curves = {
            time: (rows["volatility"].to_numpy(), rows["mean"].to_numpy())
            for time, rows in table[table["set"] == name].groupby("time", sort=False)
        }
        x_axis = plots.PERCENT | {"range": ranges["x"], "title": {"text": "volatility"}}
        y_axis = plots.PERCENT | {"range": ranges["y"]}
        plot = plots.chart(
            plots.fan(curves), "mean", hovermode="closest", xaxis=x_axis, yaxis=y_axis
        )
        figures.append(Figure(f"Frontiers of the {name} set", plot))
    first, last = (label(pd.Index(table["time"])[k]) for k in (0, -1))
    note = f"Yearly figures for the risky assets, from {first} in yellow to {last} in dark blue."
    return [Row(figures), Text(note)]
