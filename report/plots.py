"""Plotly figures, as plain data. Plotly reads labels as markup, so every name is escaped here."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..kernels.arrays import Matrix, Vector
from .blocks import number

Plot: TypeAlias = dict[str, Any]

# Okabe and Ito's colours, which stay apart for colour-blind readers, then four of Tol's.
COLOURS = "#0072b2 #d55e00 #009e73 #cc79a7 #e69f00 #56b4e9 #332288 #882255 #999933 #44aa99".split()  # noqa: SIM905
GREY = "#8a939e"
MOST_LINES = 8

_MOST_POINTS = 1200
_LONGEST_TICK = 16
_DASHES = ("dash", "dot", "dashdot")  # tell lines apart once the colours have run out

# Plotly would write 1.5e+4, 15k or 20µ. These formats have significant digits and no exponent.
_IN_FULL = {"tickformat": ",.10~r", "hoverformat": ",.4~r"}
_ROW_NUMBERS = {"exponentformat": "none", "separatethousands": True}
#: The settings of an axis that shows decimals as percentages.
PERCENT = {"tickformat": ",.10~p", "hoverformat": ",.3~p"}


def text(name: object, longest: int = 40) -> str:
    """Return a name that Plotly shows as it is, cut short if it is long."""
    name = str(name)
    cut = name if len(name) <= longest else name[: longest - 1] + "\N{HORIZONTAL ELLIPSIS}"
    return html.escape(cut, quote=False)


def _numbers(values: Any) -> list[float | None]:
    """Return the values to four significant digits, and None for any that is not finite."""
    return [float(f"{x:.4g}") if math.isfinite(x) else None for x in np.ravel(values).tolist()]


def times(index: pd.Index) -> list[Any]:
    """Return the labels of rows as Plotly reads them."""
    return (index.astype(str) if isinstance(index, pd.DatetimeIndex) else index).tolist()


def thinned(rows: int, most: int = _MOST_POINTS) -> np.ndarray:
    """Return at most `most` evenly spaced row numbers, including the first and the last."""
    return np.linspace(0, rows - 1, min(rows, most, _MOST_POINTS)).round().astype(int)


def line(name: object, time: pd.Index, values: Vector, colour: str, **style: Any) -> Plot:
    """Return one line through time."""
    rows = thinned(len(values))
    return {
        "x": times(time[rows]),
        "y": _numbers(values[rows]),
        "name": text(name),
        "mode": "lines" if len(rows) > 1 else "markers",
        "line": {"color": colour, "width": 1.4, **style},
    }


def lines(time: pd.Index, series: Mapping[Any, Vector], names: Sequence[Any] = ()) -> list[Plot]:
    """Return a line for each series. A name's place in `names` fixes its colour across plots."""
    order = list(names or series)
    traces = []
    for name, values in series.items():
        lap, colour = divmod(order.index(name), len(COLOURS))
        dash = {"dash": _DASHES[(lap - 1) % len(_DASHES)]} if lap else {}
        traces.append(line(name, time, values, COLOURS[colour], **dash))
    return traces


def band(name: str, time: pd.Index, values: Matrix, colour: str = COLOURS[0]) -> list[Plot]:
    """Return a line for the median of many series, in a band from their 10% to 90% quantile."""
    rows = thinned(len(values))
    low, median, high = pd.DataFrame(values[rows]).quantile([0.1, 0.5, 0.9], axis=1).to_numpy()
    return shaded(name, time[rows], low, median, high, colour)


def shaded(
    name: str, time: pd.Index, low: Vector, middle: Vector, high: Vector, colour: str = COLOURS[0]
) -> list[Plot]:
    """Return a line over a shaded range."""
    edge = {"showlegend": False, "hoverinfo": "skip"}
    shade = {
        "fill": "tonexty",
        "fillcolor": "rgba({},{},{},0.16)".format(*bytes.fromhex(colour[1:])),
    }
    return [
        line("", time, low, colour, width=0) | edge,
        line("", time, high, colour, width=0) | edge | shade,
        line(name, time, middle, colour),
    ]


def fan(curves: Mapping[Any, tuple[Vector, Vector]]) -> list[Plot]:
    """Return curves that darken from yellow to blue in the order given."""
    shades = np.linspace((240, 190, 40), (10, 50, 110), len(curves)).astype(int).tolist()
    return [
        {"x": _numbers(x), "y": _numbers(y), "name": text(name), "mode": "lines"}
        | {"showlegend": False, "line": {"color": "rgb({},{},{})".format(*shade), "width": 1}}
        for (name, (x, y)), shade in zip(curves.items(), shades, strict=True)
    ]


def dots(name: str, time: pd.Index, values: Vector, colour: str, size: int) -> Plot:
    """Return a scatter of values through time. Of too many, the nearest to zero are left out."""
    time, values = time[known := ~np.isnan(values)], values[known]
    rows = np.sort(np.argsort(-np.abs(values))[: 2 * _MOST_POINTS])
    marker = {"color": colour, "size": size}
    points = {"x": times(time[rows]), "y": _numbers(values[rows])}
    return {**points, "name": text(name), "mode": "markers", "marker": marker}


def chart(traces: Sequence[Plot], y_title: str = "", height: int = 320, **layout: Any) -> Plot:
    """Return a figure of traces with a legend above them, and every number written in full."""
    axis = {"gridcolor": "#edf0f3", "zerolinecolor": "#c5ccd4", "automargin": True}
    # On an axis of dates, Plotly would take a number's format for a date's.
    measured = any(isinstance(x, float) for trace in traces for x in trace.get("x", ()))
    x_axis = _IN_FULL if measured else _ROW_NUMBERS
    y_axis = {"title": {"text": y_title, "standoff": 6}, **_IN_FULL}
    return {
        "data": list(traces),
        "layout": {
            "height": height,
            "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#39434e"},
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
            "hovermode": "x unified",
            **layout,
            "xaxis": axis | x_axis | layout.get("xaxis", {}),
            "yaxis": axis | y_axis | layout.get("yaxis", {}),
        },
    }


def log_axis(traces: Sequence[Plot]) -> Plot:
    """Return a logarithmic axis, with fewer ticks if it spans one to three powers of ten."""
    heights = [y for trace in traces for y in trace["y"] if y and y > 0] or [1.0]
    return {"type": "log", **({"dtick": "D2"} if 7 < max(heights) / min(heights) < 2000 else {})}


def _named_axis(names: Sequence[str]) -> Plot:
    """Return an axis whose categories are the escaped names, with short labels if they fit."""
    keys = [html.escape(name, quote=False) for name in names]
    ticks = {"tickvals": keys, "ticktext": [text(name, _LONGEST_TICK) for name in names]}
    font = {
        "tickfont": {"size": 12 if len(names) <= 12 else 9},
        "ticklabelstandoff": 4,
        "ticks": "",
        "showgrid": False,
    }
    shown = ticks if len(names) <= 30 else {"showticklabels": False}
    return {"type": "category", "categoryarray": keys, **font, **shown}


def bars(values: pd.Series, x_title: str = "", height: int = 300) -> Plot:
    """Return a horizontal bar for each name, in the order given."""
    axis, sizes = _named_axis(list(values.index)), _numbers(values)
    trace = {"type": "bar", "orientation": "h", "y": axis["categoryarray"], "x": sizes}
    trace |= {"marker": {"color": COLOURS[0]}, "hovertemplate": "%{y}: %{x}<extra></extra>"}
    trace |= {"texttemplate": "%{x:,.3r}", "textposition": "outside", "cliponaxis": False}
    label = number(float(values.max()))  # the right margin must have room for this label
    return chart(
        [trace | {"textfont": axis["tickfont"], "constraintext": "none"}],
        height=min(height, 60 + 50 * len(values)),
        hovermode="closest",
        margin={"l": 10, "r": 8 * len(label) + 4, "t": 4, "b": 10},
        xaxis={"title": {"text": x_title, "standoff": 4}, "nticks": 3 if len(label) > 5 else 0},
        yaxis=axis | {"autorange": "reversed"},
    )


def histogram(values: Vector, x_title: str, height: int = 300) -> Plot:
    """Return the distribution of one value over many assets."""
    trace = {"type": "histogram", "x": _numbers(values), "marker": {"color": COLOURS[0]}}
    x_axis = {"title": {"text": x_title, "standoff": 4}}
    return chart([trace | {"name": "assets"}], "assets", height, xaxis=x_axis, bargap=0.05)


def heatmap(correlation: Matrix, names: Sequence[str], height: int = 300) -> Plot:
    """Return a correlation matrix in colour, with its numbers if it is small."""
    axis, small = _named_axis(names), len(names) <= 9
    low, high = ("#ee9b7c", "#62aee0") if small else ("#b2432b", "#0b5d92")
    trace = {
        "type": "heatmap",
        "x": axis["categoryarray"],
        "y": axis["categoryarray"],
        "z": np.where(np.isfinite(correlation), correlation.round(2), None).tolist(),  # type: ignore[call-overload]
        "zmin": -1,
        "zmax": 1,
        "colorscale": [[0, low], [0.5, "#ffffff"], [1, high]],
        "colorbar": {"thickness": 8, "outlinewidth": 0},
        "showscale": not small,
        "textfont": {"color": "#101820"},
        "texttemplate": "%{z:.2f}" if small else "",
        "hovertemplate": "%{y} with %{x}: %{z}<extra></extra>",
    }
    reverse = {"autorange": "reversed"}
    return chart([trace], height=height, hovermode="closest", xaxis=axis, yaxis=axis | reverse)
