"""Volatilities and correlations through time."""

import math

import pandas as pd

from ...common.errors import count
from ...storage.store import evaluation_group
from .. import figures
from ..blocks import Block, Section, Tabs, Text, aligned, as_table, p_value
from ..source import Source


def section(source: Source) -> Section:
    root, units = math.sqrt(source.per_year), f"{source.convention.units}, {source.annual}"
    volatility = {
        name: pd.DataFrame(root * source.evaluation(name, "volatility"), source.time, source.assets)
        for name in source.scores.index
    }
    means = pd.DataFrame({name: paths.mean(axis=1) for name, paths in volatility.items()})
    blocks: list[Block] = [
        figures.volatilities(f"Volatility under {source.best}", volatility[source.best], units),
        figures.by_model("Mean volatility, by model", means, source.names, units),
    ]
    if len(source.assets) > 1:
        paths = {name: source.evaluation(name, "mean_correlation") for name in volatility}
        means = pd.DataFrame(paths, source.time)
        blocks.append(figures.by_model("Mean correlation, by model", means, source.names))
        blocks += [*_pairs(source), *_constancy(source)]
    frame = source.table("next_volatility").pivot(
        index="asset", columns="model", values="annualised"
    )
    frame = frame.loc[source.live, source.scores.index].rename_axis("Asset")
    title = f"Volatility for the next {source.period} ({units})"
    blocks.append(as_table(title, frame, formats=aligned(frame, 3)))
    return Section("history", "Volatility and correlation", blocks)


def _pairs(source: Source) -> list[Block]:
    if not source.store.has(f"{(group := evaluation_group(source.best))}/pair_correlation"):
        return []
    paths = {name: source.evaluation(name, "pair_correlation") for name in source.scores.index}
    note, panels = "To follow other assets, set pairs in the study's [evaluation] table.", {}
    for k, pair in enumerate(source.store.labels(group, "pair")):
        own = pd.DataFrame({name: values[:, k] for name, values in paths.items()}, source.time)
        panels[pair] = [figures.by_model(f"Correlation of {pair}", own, source.names, note=note)]
    return [Tabs(panels)]


def _constancy(source: Source) -> list[Block]:
    if not len(table := source.table("constant_correlation")):
        return []
    row, test = table.iloc[0], "Engle and Sheppard's test"
    if row["note"]:
        return [Text(f"{test} of constant correlation could not be made. {row['note']}")]
    finding = "rejects" if row["p_value"] <= source.significance else "does not reject"
    text = (
        f"{test} {finding} constant correlation, with a p-value of {p_value(row['p_value'])}, for "
        f"{count(row['assets'], 'asset')} over {count(row['periods'], source.period)}."
    )
    return [Text(text)]
