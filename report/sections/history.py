"""Volatilities and correlations through time."""

import math

import pandas as pd

from ...common.errors import count
from .. import figures
from ..blocks import Block, ByModel, Table, Text, aligned, as_table, p_value, side_by_side
from ..source import Source
from .pairs import chosen_pair


def section(source: Source) -> list[Block]:
    root, units = math.sqrt(source.per_year), f"{source.convention.units}, {source.annual}"
    volatility = {
        name: pd.DataFrame(root * source.evaluation(name, "volatility"), source.time, source.assets)
        for name in source.scores.index
    }
    means = pd.DataFrame({name: paths.mean(axis=1) for name, paths in volatility.items()})
    blocks: list[Block] = [
        ByModel(
            [
                [figures.volatilities(f"Volatility under {name}", paths, units)]
                for name, paths in volatility.items()
            ]
        ),
        *side_by_side(
            figures.by_model("Mean volatility, by model", means, source.names, units),
            _next_volatilities(source, units),
        ),
    ]
    if len(source.assets) > 1:
        paths = {name: source.evaluation(name, "mean_correlation") for name in volatility}
        means = pd.DataFrame(paths, source.time)
        blocks.append(figures.by_model("Mean correlation, by model", means, source.names))
        blocks += [*chosen_pair(source), *_constancy(source)]
    return blocks


def _next_volatilities(source: Source, units: str) -> Table:
    table = source.table("next_volatility")
    frame = table.pivot(index="asset", columns="model", values="annualised")
    frame = frame.loc[source.live, source.ranked].rename_axis("Asset")
    title = f"Volatility for the next {source.period} ({units})"
    return as_table(title, frame, formats=aligned(frame, 3))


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
