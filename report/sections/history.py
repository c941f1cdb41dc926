"""Volatilities and correlations through time."""

import math

import pandas as pd

from .. import plots
from ..blocks import Block, Figure, Section, aligned, as_table
from ..source import Source


def section(source: Source) -> Section:
    root, units = math.sqrt(source.per_year), f"{source.convention.units}, {source.annual}"
    volatility = {
        name: root * source.evaluation(name, "volatility") for name in source.scores.index
    }
    best, note = volatility[source.best], ""
    if len(source.assets) <= plots.MOST_LINES:
        traces = plots.lines(source.time, dict(zip(source.assets, best.T, strict=True)))
    else:
        traces, note = (
            plots.band("median asset", source.time, best),
            "The band holds 80% of the assets.",
        )
    means = {
        name: pd.DataFrame(values).mean(axis=1).to_numpy() for name, values in volatility.items()
    }
    blocks: list[Block] = [
        Figure(f"Volatility under {source.best}", plots.chart(traces, units), note),
        Figure(
            "Mean volatility, by model",
            plots.chart(plots.lines(source.time, means, source.names), units),
        ),
    ]
    if len(source.assets) > 1:
        means = {name: source.evaluation(name, "mean_correlation") for name in volatility}
        plot = plots.chart(plots.lines(source.time, means, source.names))
        blocks.append(Figure("Mean correlation, by model", plot))
    frame = source.table("next_volatility").pivot(
        index="asset", columns="model", values="annualised"
    )
    frame = frame.loc[source.live, source.scores.index].rename_axis("Asset")
    title = f"Volatility for the next {source.period} ({units})"
    blocks.append(as_table(title, frame, formats=aligned(frame, 3)))
    return Section("history", "Volatility and correlation", blocks)
