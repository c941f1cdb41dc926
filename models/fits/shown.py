"""A fit in a notebook."""

from typing import Any

from .higher import higher


class Shown:
    """The part of a Fit that draws and displays it."""

    @property
    def plot(self) -> Any:
        """The fit's Plotly figures: `volatility`, `correlation`, `matrix`, `forecast`, `loss`,
        `news_impact` and `impulse_response`. Display `fit.plot` to see their arguments."""
        return higher("report.notebook.fit_plots").FitPlots(self)

    def _repr_html_(self) -> str:
        return str(higher("report.notebook.summaries").fit_html(self))
