"""The figures that the report and notebooks share, drawn from labelled data.

Values are drawn in the units in which they are passed. Where a figure has a line for each model,
the model's position in `names` fixes its colour, so that it has the same colour in every figure.
Long lines are thinned and rounded to keep the page small, unless `whole` is true.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import leaves_list, linkage

from ..kernels.arrays import Indices, Matrix
from . import plots
from .blocks import Figure, number

_MOST_BARS = 24
_MOST_CELLS = 600
_HEIGHT = 290


def _lines(paths: pd.DataFrame, names: Sequence[Any], whole: bool) -> list[plots.Plot]:
    columns = paths.to_numpy().T
    traces = plots.lines(paths.index, dict(zip(paths, columns, strict=True)), names)
    if not whole:
        return traces
    x = plots.times(paths.index)
    return [trace | {"x": x, "y": y} for trace, y in zip(traces, columns, strict=True)]


def volatilities(title: str, paths: pd.DataFrame, units: str, *, whole: bool = False) -> Figure:
    """Return a line for each asset's column, or a band if there are many."""
    if paths.shape[1] <= plots.MOST_LINES:
        return by_model(title, paths, units=units, whole=whole)
    traces = plots.band("median asset", paths.index, paths.to_numpy())
    note = "The band holds 80% of the assets."
    if whole and (drawn := len(traces[0]["x"])) < len(paths):
        note += f" It is drawn at {drawn:,} of {len(paths):,} points."
    return Figure(title, plots.chart(traces, units), note)


def by_model(
    title: str,
    paths: pd.DataFrame,
    names: Sequence[str] = (),
    units: str = "",
    note: str = "",
    *,
    whole: bool = False,
) -> Figure:
    """Return a figure of one quantity through time, with a line for each model in `paths`."""
    return Figure(title, plots.chart(_lines(paths, names, whole), units), note)


def cumulative_loss(
    losses: pd.DataFrame, best: str, names: Sequence[str] = (), *, whole: bool = False
) -> Figure:
    """Return a figure of each model's cumulative QLIKE loss less that of the model `best`."""
    gaps = losses.drop(columns=best).sub(losses[best], axis=0).fillna(0.0).cumsum()
    return Figure(
        f"Cumulative QLIKE above {best}",
        plots.chart(_lines(gaps, names, whole), "cumulative difference in QLIKE", showlegend=True),
        "A steady rise is a steady loss of accuracy. A jump is a lead that rests on a few periods.",
    )


def volatility_bars(values: pd.Series, units: str, height: int = _HEIGHT) -> Figure:
    """Return a bar for each asset, the highest first, or a histogram if there are many."""
    values = values.sort_values(ascending=False)
    if len(values) <= _MOST_BARS:
        return Figure("Volatility", plots.bars(values, units, height))
    highest = ", ".join(f"{asset} ({number(value)})" for asset, value in values[:3].items())
    note = f"Median {number(values.median())}. Highest: {highest}."
    return Figure("Volatility", plots.histogram(values.to_numpy(), units, height), note)


def correlation_heatmap(
    correlation: pd.DataFrame, height: int = _HEIGHT, covariance: Matrix | None = None
) -> Figure:
    """Return a heat map of a correlation matrix, or of `covariance` if that is given.

    With ten assets or more, they are reordered so that highly correlated assets are neighbours.
    """
    matrix = correlation.to_numpy()
    order, note = np.arange(len(matrix)), ""
    if len(matrix) > 9 and np.isfinite(matrix).all():
        order = _alike_together(matrix)
        mean = (matrix.sum() - len(matrix)) / (matrix.size - len(matrix))
        note = f"Mean {mean:.2f}. Assets that move together stand together."
    if len(order) > _MOST_CELLS:
        order = order[np.linspace(0, len(order) - 1, _MOST_CELLS).astype(int)]
        note += f" {_MOST_CELLS} of them are shown."
    plot = plots.heatmap(matrix[np.ix_(order, order)], list(correlation.index[order]), height)
    if covariance is None:
        return Figure("Correlation", plot, note)
    values = covariance[np.ix_(order, order)]
    (trace,), most = plot["data"], float(np.abs(values).max())
    trace |= {"z": values.astype(np.float32), "zmin": -most, "zmax": most}
    trace["texttemplate"] = trace["texttemplate"] and "%{z:.3g}"
    trace["hovertemplate"] = trace["hovertemplate"].replace("%{z}", "%{z:.4g}")
    return Figure("Covariance", plot, note.replace("Mean", "Mean correlation"))


def _alike_together(correlation: Matrix) -> Indices:
    distances = np.sqrt(np.maximum(1.0 - correlation[np.triu_indices(len(correlation), 1)], 0.0))
    return np.asarray(leaves_list(linkage(distances, "ward")), dtype=np.int64)
