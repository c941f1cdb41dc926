"""What the plots of a fit and of results have in common."""

import datetime
import inspect
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ...analysis.scores import correlations
from ...common.errors import InputError, count, require_choice
from ...common.labels import dates_of, label
from ...common.universe import among, has_forecast
from ...kernels.arrays import Indices, Matrix
from ...models.fits.responses import positions
from .. import figures
from ..blocks import Figure, as_table
from .markup import as_html, as_plotly
from .scale import Scale

#: One asset's name, several names, or None for all the assets.
Names: TypeAlias = Hashable | Iterable[Hashable]
#: The start or end of a figure: a date, part of one such as "2020-03", or an undated row's label.
Bound: TypeAlias = str | datetime.date | np.datetime64 | float | None

_MATRIX_HEIGHT = 520
#: A figure through time uses only as many periods as keep its matrices within _MOST_VALUES numbers
#: in all, which is half a gigabyte, but never fewer than _FEWEST_ROWS periods.
_MOST_VALUES, _FEWEST_ROWS = 2**26, 100
_NO_FORECAST = "None of these assets has a forecast there. Choose other assets, or other rows."


class Plotter:
    """The base of `fit.plot` and `result.plot`, whose public methods each return a figure."""

    def __init__(self, assets: pd.Index, time: pd.Index, scale: Scale) -> None:
        self._assets, self._time, self._scale = assets, _time_axis(time), scale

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
        return as_html("Each of these returns a Plotly figure", [as_table("", self._offers())])

    def __call__(self, *_: Any, **__: Any) -> None:
        raise InputError(f"plot is a set of figures. Call one of them:\n{self!r}")

    def _chosen(self, assets: Names) -> Indices:
        """Return the positions of one asset, of several, or by default of all."""
        if assets is None:
            return np.arange(len(self._assets))
        return positions(as_list("assets", assets), self._assets)

    def _pair(self, a: Hashable, b: Hashable) -> tuple[Indices, str]:
        """Return two assets' positions and their figure's title.

        The names may be left out if there are only two assets.
        """
        if len(self._assets) < 2:
            raise InputError("A correlation needs two assets, and there is one. Plot volatility().")
        if a is None and b is None and len(self._assets) == 2:
            a, b = self._assets
        if a is None or b is None:
            a, b = self._assets[:2]
            raise InputError(f"A correlation needs two names, as in correlation({a!r}, {b!r}).")
        pair = positions([a, b], self._assets)
        return pair, "Correlation of {} and {}".format(*self._assets[pair])

    def _span(self, start: Bound, end: Bound) -> range:
        """Return the rows from `start` to `end` inclusive, as `.loc` would select them."""
        time = self._time
        extent = f"The rows run from {label(time[0])} to {label(time[-1])}."
        dated = isinstance(time, pd.DatetimeIndex)
        try:
            if not dated and any(isinstance(bound, str) for bound in (start, end)):
                raise TypeError
            rows = range(len(time))[time.slice_indexer(start, end)]
        except (KeyError, TypeError, ValueError):
            kind = 'dates, such as "2020-03"' if dated else "numbers"
            raise InputError(
                f"start and end cannot be {start!r} and {end!r}. Give {kind}. {extent}"
            ) from None
        if not rows:
            raise InputError(f"No row lies from start={start!r} to end={end!r}. {extent}")
        return rows

    def _runs(self, span: range) -> tuple[list[range], str]:
        """Return the runs of rows to draw, and a note for the figure if some rows are left out.

        A span whose matrices would be too large is thinned to evenly spaced rows.
        """
        if len(span) <= (most := max(_FEWEST_ROWS, _MOST_VALUES // len(self._assets) ** 2)):
            return [span], ""
        rows = np.linspace(span[0], span[-1], most).round().astype(int)
        note = f"{most:,} of {len(span):,} rows are drawn. For more detail, set start and end."
        return [range(row, row + 1) for row in rows], note

    def _by_asset(self, title: str, paths: pd.DataFrame, units: str, named: bool) -> Figure:
        """Return a line for each asset, or a band if there are many and they were not `named`."""
        if (known := paths.dropna(axis=1, how="all")).empty:
            raise InputError(_NO_FORECAST)
        draw = figures.by_model if named else figures.volatilities
        figure = draw(title, known, units=units, whole=True)
        return noted(figure, _left_out(paths.shape[1] - known.shape[1]))

    def _volatilities(self, title: str, deviations: pd.DataFrame, named: bool) -> Figure:
        return self._by_asset(title, self._scale.volatility(deviations), self._scale.words, named)

    def _correlations(self, title: str, paths: pd.DataFrame, names: Iterable[str] = ()) -> Figure:
        if paths.isna().all(axis=None):
            raise InputError(
                "The two assets have no forecast in the same row. Choose others, or other rows."
            )
        return figures.by_model(title, paths, list(names), "correlation", whole=True)

    def _matrix(self, covariance: Matrix, assets: Names, kind: str, subject: str) -> go.Figure:
        require_choice("kind", kind, ("correlation", "covariance"))
        chosen = self._chosen(assets)
        if not len(live := chosen[has_forecast(covariance)[chosen]]):
            raise InputError(_NO_FORECAST)
        covariance, names = among(covariance, live, (0, 1)), self._assets[live].map(str)
        figure = figures.correlation_heatmap(
            pd.DataFrame(correlations(covariance[None])[0], names, names),
            _MATRIX_HEIGHT,
            covariance if kind == "covariance" else None,
        )
        units = f"In {self._scale.squared}, for one period." if kind == "covariance" else ""
        figure = noted(figure, units, _left_out(len(chosen) - len(live)))
        made = as_plotly(replace(figure, title=f"{figure.title} {subject}"))
        return made.update_layout(width=_MATRIX_HEIGHT + 120, xaxis_autotickangles=[0, -90])

    def _loss(self, losses: pd.DataFrame, against: str, names: Iterable[str] = ()) -> Figure:
        """Return the figure of cumulative loss, with a note on any periods that have no loss."""
        gaps = losses.drop(columns=against).sub(losses[against], axis=0).isna()
        if gaps.all(axis=None):
            raise InputError(
                "No period has a loss for both sides, because the forecasts are singular or "
                "missing. Use more rows or fewer assets."
            )
        figure = figures.cumulative_loss(losses, against, list(names), whole=True)
        skipped = int(gaps.any(axis=1).sum())
        note = f"A rising line does worse than {against}."
        if skipped:
            note += f" Where a loss is undefined, as in {count(skipped, 'period')}, it stays flat."
        return replace(figure, note=note)

    def _through_time(self, figure: Figure, *notes: str) -> go.Figure:
        dated = isinstance(self._time, pd.DatetimeIndex)
        return as_plotly(noted(figure, *notes), "" if dated else "row")


def as_list(option: str, names: Names) -> list[Any]:
    """Return one name, or several, as a list."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        return [names]
    if not (listed := list(names)):
        raise InputError(f"{option} is empty. Name at least one, or leave it out.")
    return listed


def by_step(figure: Figure, x_title: str, horizon: int) -> go.Figure:
    """Return a figure whose x axis counts periods, with no tick between two whole numbers."""
    return as_plotly(figure, x_title).update_xaxes(dtick=1 if horizon <= 12 else None)


def noted(figure: Figure, *notes: str) -> Figure:
    """Return the figure with more sentences in its note."""
    return replace(figure, note=" ".join(filter(None, [figure.note, *notes])))


def _time_axis(labels: pd.Index) -> pd.Index:
    """Return the rows' labels as dates or rising numbers, or else the rows' positions."""
    if (dates := dates_of(labels)) is not None:
        return dates
    numbered = labels.dtype.kind in "iuf" and labels.is_monotonic_increasing
    return labels if numbered else pd.RangeIndex(len(labels))


def _left_out(number: int) -> str:
    return f"This leaves out {count(number, 'asset')} without a forecast." if number else ""
