"""The type of `fit.plot`."""

from collections.abc import Callable
from typing import Any, Protocol


class FitPlots(Protocol):
    """The methods of `fit.plot`, for type checkers.

    The class that has them is in report/notebook/fit_plots.py, which this layer may not import.
    """

    volatility: Callable[..., Any]
    correlation: Callable[..., Any]
    matrix: Callable[..., Any]
    forecast: Callable[..., Any]
    loss: Callable[..., Any]
    news_impact: Callable[..., Any]
    impulse_response: Callable[..., Any]
