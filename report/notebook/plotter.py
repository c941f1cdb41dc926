"""What the plots of a fit and of results have in common."""

import inspect
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure as Plotly

from ...analysis.scores import correlations
from ...common.errors import InputError, count, require_choice
from ...common.labels import dates_of
from ...common.universe import among, has_forecast
from ...kernels.arrays import Indices, Matrix
from ...models.fits.responses import positions
from .. import figures, plots
from ..blocks import Figure, as_table
from .scale import Scale
from .summaries import as_html

Names = Hashable | Iterable[Hashable]

_LONGEST_TITLE = 120
_MATRIX_HEIGHT = 460


class Plotter:
    """Each public method of a subclass returns a Plotly figure."""

    def __init__(self, assets: pd.Index, scale: Scale) -> None:
        self._assets, self._scale = assets, scale

    def _offers(self) -> pd.DataFrame:
        """Return each plot's call, and the first line of its docstring."""
        rows = {}
        for name, method in vars(type(self)).items():
            if not name.startswith("_"):
                _, *parameters = inspect.signature(method).parameters.values()
                bare = [each.replace(annotation=each.empty) for each in parameters]
                rows[f"{name}{inspect.Signature(bare)}"] = str(method.__doc__).splitlines()[0]
        return pd.DataFrame({"What it does": rows}).rename_axis("Call")

    def __repr__(self) -> str:
        offers = self._offers().iloc[:, 0]
        return "\n".join(f".plot.{call}\n    {words}" for call, words in offers.items())

    def _repr_html_(self) -> str:
        return as_html("Plots", [as_table("", self._offers())])

    def __call__(self, *_: Any, **__: Any) -> None:
        raise InputError(f"plot is a set of figures. Call one of them:\n{self!r}")

    def _chosen(self, assets: Names) -> Indices:
        """Return the positions of one asset, of several, or by default of all."""
        if assets is None:
            return np.arange(len(self._assets))
        if not (names := as_list(assets)):
            raise InputError("assets is empty. Name at least one, or leave it out for all.")
        return positions(names, self._assets)

    def _pair(self, a: Hashable, b: Hashable) -> tuple[int, int, str]:
        """Return two assets' positions and their figure's title. Only two need no names."""
        if len(self._assets) < 2:
            raise InputError("A correlation needs two assets, and there is one. Plot volatility().")
        lone = a is None and b is None and len(self._assets) == 2
        i, j = (0, 1) if lone else positions([a, b], self._assets).tolist()
        return i, j, f"Correlation of {self._assets[i]} and {self._assets[j]}"

    def _volatilities(self, title: str, deviations: pd.DataFrame, named: bool) -> Figure:
        """Return a figure of standard deviations by asset. `named` assets each get a line."""
        paths = self._scale.volatility(deviations)
        if (known := paths.dropna(axis=1, how="all")).empty:
            raise InputError("None of these assets has a forecast. Choose assets that trade.")
        figure = (figures.by_model if named else figures.volatilities)(
            title, known, units=self._scale.words
        )
        return noted(figure, _left_out(paths.shape[1] - known.shape[1]))

    def _matrix(self, covariance: Matrix, assets: Names, kind: str, subject: str) -> Plotly:
        require_choice("kind", kind, ("correlation", "covariance"))
        chosen = self._chosen(assets)
        if not len(live := chosen[has_forecast(covariance)[chosen]]):
            raise InputError("None of these assets has a forecast. Choose assets that trade.")
        covariance, names = among(covariance, live, (0, 1)), self._assets[live].map(str)
        figure = figures.correlation_heatmap(
            pd.DataFrame(correlations(covariance[None])[0], names, names),
            _MATRIX_HEIGHT,
            covariance if kind == "covariance" else None,
        )
        units = f"In {self._scale.plain}, squared." if kind == "covariance" else ""
        figure = noted(figure, units, _left_out(len(chosen) - len(live)))
        return as_plotly(replace(figure, title=f"{figure.title} {subject}"))


def as_list(names: Names) -> list[Any]:
    """Return one name, or several, as a list."""
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return list(names) if several else [names]  # type: ignore[arg-type]


def time_axis(labels: pd.Index) -> pd.Index:
    """Return rows' labels as dates or numbers. Any others give way to the rows' positions."""
    if (dates := dates_of(labels)) is not None:
        return dates
    return labels if labels.dtype.kind in "iuf" else pd.RangeIndex(len(labels))


def noted(figure: Figure, *notes: str) -> Figure:
    """Return the figure with more sentences in its note."""
    return replace(figure, note=" ".join(filter(None, [figure.note, *notes])))


def _left_out(number: int) -> str:
    return f"Left out for want of a forecast: {count(number, 'asset')}." if number else ""


def as_plotly(figure: Figure, x_title: str = "") -> Plotly:
    """Return a figure of the report as one that stands alone, with its title and its note."""
    title = {"text": plots.text(figure.title, _LONGEST_TITLE), "x": 0, "xref": "paper"}
    made = Plotly(dict(figure.plot))
    made.update_layout(
        template="none",
        title=title | {"font_size": 16, "subtitle_text": plots.text(figure.note, 400)},
        height=max(made.layout.height, 400),
        margin={"t": 70, "r": 20},
        legend={"orientation": "v", "x": 1.01, "yanchor": "top"},
        xaxis_title_text=x_title,
    )
    return made
