"""The text of the study file that `flexm run` writes when it is given only data files."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..common.labels import label
from ..storage.reader.market_data import MarketData
from .study_text import periods_in_a_month, toml

_LEAST_FIRST_WINDOW = 60
_MANY_ASSETS = 50
_MOST_REFITS, _MOST_REFITS_OF_MANY = 48, 12
_MOST_STORED_BYTES = 2e9


def starter_study(data: MarketData, options: Mapping[str, Any]) -> str:
    """Return a study of Auto and its rivals. `options` are the keys of its [data] table."""
    index, width = data.returns.index, data.returns.shape[1]
    month = periods_in_a_month(data)
    first = min(max(len(index) // 2, _LEAST_FIRST_WINDOW), len(index) - 1)
    periods, horizons, models = len(index) - first, sorted({1, month}), _models(data.returns)

    # Refit every month, or every few months where that would take long.
    most_refits = _MOST_REFITS_OF_MANY if width > _MANY_ASSETS else _MOST_REFITS
    refit_every = month * math.ceil(periods / (month * most_refits))
    stored_bytes = 8 * width**2 * periods * len(horizons) * len(models)
    keep = "parameters" if stored_bytes > _MOST_STORED_BYTES else "all"
    lines = [
        "# A first study of your data, which flexm wrote for you to edit. To run it again, use the",
        "# command that `flexm run` printed. A period is one row of the returns, such as a day.",
        "",
        "[data]",
        "# Paths are relative to this file.",
        *(f"{key} = {toml(value)}" for key, value in options.items()),
        "",
        "[backtest]",
        '# The models to compare. "auto" is the recommended one.',
        "models = [",
        *(f"    {toml(model)}," for model in models),
        "]",
        "# The first period to forecast: a date, or its number counted from 1.",
        f"first_forecast = {_row_or_date(index, first)}",
        "# The number of periods after which the parameters are estimated again.",
        f"refit_every = {refit_every}",
        '# The estimation window: "expanding" for all earlier periods, or a number of periods.',
        'window = "expanding"',
        "# Forecast the covariance of the return over each of these numbers of periods.",
        f"horizons = {toml(horizons)}",
        '# "all" stores every forecast. "parameters" saves disk, and rebuilds them when needed.',
        f"keep = {toml(keep)}",
        "",
        "[risk]",
        "# The probabilities of a loss beyond the value-at-risk. 0.01 is 99% confidence.",
        "levels = [0.01, 0.05]",
        "",
        "[risk.portfolios]",
        '# The portfolios whose risk is measured, by name. Each is "equal" for equal weights, a',
        '# list of assets to hold equally, such as ["A", "B"], or weights: { A = 0.6, B = 0.4 }.',
        '"equal weights" = "equal"',
    ]
    return "\n".join(lines) + "\n"


def _models(returns: pd.DataFrame) -> list[Any]:
    """Return the recommended model, and rivals in the forms that suit any number of assets."""
    if returns.shape[1] == 1:  # there are no correlations to model
        return ["auto", "flexm" if returns.iloc[:, 0].hasnans else "garch", "ewma"]
    return [
        "auto",
        {"model": "flexm", "shrinkage": "auto"},
        {"model": "dcc", "shrinkage": "nonlinear"},
        {"model": "ewma", "weight": 0.01},
    ]


def _row_or_date(index: pd.Index, row: int) -> str:
    daily = isinstance(index, pd.DatetimeIndex) and index.is_normalized
    return label(index[row]) if daily else str(row + 1)
