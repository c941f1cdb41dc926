"""The checks of the standardised residuals."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...common.errors import count
from .. import plots
from ..blocks import (
    Block,
    Figure,
    Items,
    Row,
    Table,
    Tabs,
    Text,
    as_table,
    fixed,
    flagged,
    p_value,
    renamed,
    share,
)
from ..source import Source

_TESTS = {
    "combined_ljung_box": "Combined Ljung\N{EN DASH}Box",
    "shuffled_ljung_box": "The same, shuffled",
    "portmanteau": "Portmanteau",
    "arch_regression": "ARCH",
    "jarque_bera": "Jarque\N{EN DASH}Bera",
}


def section(source: Source) -> list[Block]:
    tests, settings = source.table("residual_tests"), source.settings["evaluation"]
    plain = tests["test"].isin(["combined_ljung_box", "shuffled_ljung_box", "jarque_bera"])
    tests = tests.assign(name=tests["test"].map(_TESTS) + (", " + tests["series"]).mask(plain, ""))
    statistics, p_values = (
        tests.pivot(index="model", columns="name", values=column)
        .loc[source.scores.index, tests["name"].unique()]
        .rename_axis("Model")
        for column in ("statistic", "p_value")
    )
    blocks: list[Block] = [
        as_table(
            "p-values",
            p_values,
            "If a model is right, its standardised residuals (levels), their squares and their "
            f"products have no autocorrelation. Marked values reject at "
            f"{share(source.significance)}. Trust the shuffled test most: its size is exact. The "
            "subsampled one before it rejects far too often with more than about ten assets, and "
            "the asymptotic ones too often under heavy tails. "
            "Jarque\N{EN DASH}Bera tests for normality, which the forecasts do not need.",
            formats=p_value,
            styles=flagged(p_values, source.significance),
        ),
        as_table(
            "Test statistics",
            statistics,
            f"With {settings['lags']} lags, and {settings['arch_lags']} in the ARCH regressions.",
            formats=fixed(1),
        ),
    ]
    if source.has_gaps:
        assets, periods = tests[["assets", "periods"]].iloc[0]
        scope = (
            f"The tests need a table without gaps, so they cover {count(assets, 'asset')} over "
            f"{count(periods, source.period)}. The autocorrelations cover every asset."
        )
        blocks.insert(0, Text(scope))
    blocks += [
        _critical_values(source, name)
        for name in source.table("critical_values").get("model", pd.Series()).unique()
    ]
    if len(table := source.table("autocorrelations").dropna()):
        blocks.append(Row([_autocorrelations(source, table, of) for of in ("levels", "squares")]))
    blocks += _cross_autocorrelations(source)
    if len(skipped := tests[tests["note"] != ""]):
        groups = skipped.groupby("note", sort=False)
        reasons = [f"{', '.join(rows['model'].unique())}: {note}" for note, rows in groups]
        blocks.append(Items("Tests that could not be made", reasons))
    return blocks


def _critical_values(source: Source, model: str) -> Table:
    rows = source.table("critical_values", model=model)
    rows = rows.assign(name="Q(" + rows["lags"].astype(str) + "), " + rows["series"])
    frame = renamed(
        rows.drop_duplicates("name"), "name", {"statistic": "Statistic", "p_value": "p-value"}
    )
    for level in rows["level"].unique():
        frame[f"{share(level)} value"] = rows["critical_value"][rows["level"] == level].to_numpy()
    noise = (rows["critical_value_mc"] / rows["critical_value"]).max()
    return as_table(
        f"Bootstrap critical values of the portmanteau statistics, for {model}",
        frame.rename_axis(None),
        f"Their Monte Carlo error is at most {noise:.1%}.",
        formats=dict.fromkeys(frame.columns, fixed(1)) | {"p-value": p_value},
        styles=flagged(frame[["p-value"]], source.significance),
    )


def _by_lag(source: Source, table: pd.DataFrame, of: str, marks: Sequence[float]) -> plots.Plot:
    """Return a plot of each model's mean autocorrelation by lag.

    Dotted lines stand at each of the `marks` over the square root of the number of periods.
    """
    means = table.pivot_table(of, index="lag", columns="model", sort=False).sort_index()
    lags = means.index
    traces = plots.lines(lags, {model: means[model].to_numpy() for model in means}, source.names)
    for mark in marks:
        level = np.full(len(lags), mark / math.sqrt(len(source.time) - 1))
        edge = plots.line("", lags, level, plots.GREY, dash="dot", width=1)
        traces.append(edge | {"showlegend": False, "hoverinfo": "skip"})
    return plots.chart(traces, height=280, xaxis={"title": {"text": "lag"}})


def _autocorrelations(source: Source, table: pd.DataFrame, of: str) -> Figure:
    note = "The mean over the assets. The dotted lines bound one asset's at about 95%."
    return Figure(f"Autocorrelation of the {of}", _by_lag(source, table, of, (2, -2)), note)


def _cross_autocorrelations(source: Source) -> list[Block]:
    def panel(table: pd.DataFrame, marks: Sequence[float], note: str) -> list[Block]:
        figures = [
            Figure(f"Cross-autocorrelation of the {of}", _by_lag(source, table, of, marks), note)
            for of in ("levels", "squares")
        ]
        return [Row(figures)]

    if not len(sizes := source.table("cross_autocorrelation_sizes").dropna()):
        return []
    note = "The root mean square over all pairs. The dotted line is what chance gives without gaps."
    panels = {"All pairs": panel(sizes, (1,), note)}
    chosen = source.table("cross_autocorrelations").dropna()
    groups = dict(iter(chosen.groupby(["asset", "earlier"], sort=False))) if len(chosen) else {}
    for (asset, earlier), rows in groups.items():
        note = f"{asset} with the past of {earlier}. The dotted lines bound it at about 95%."
        panels[f"{asset} after {earlier}"] = panel(rows, (2, -2), note)
    return [Tabs(panels)]
