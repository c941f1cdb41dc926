"""The one place where a lower layer reaches a higher one.

A fit offers plots and files, whose code needs libraries that a plain fit must not load. So that
code is loaded by name, on first use.
"""

import importlib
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


def higher(module: str) -> Any:
    """Return a module of a higher layer, given a name such as "report.notebook.fit_plots"."""
    return importlib.import_module(f"...{module}", __package__)
