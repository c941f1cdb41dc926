"""A first study for data that has none, as the text of a study file."""

import json
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..common.labels import label
from ..storage.reader.market_data import MarketData

_LEAST_FIRST_WINDOW = 60
_MANY_ASSETS = 50
_MOST_REFITS, _MOST_REFITS_OF_MANY = 48, 12
_MOST_STORED_BYTES = 2e9


def starter_study(data: MarketData, options: Mapping[str, Any]) -> str:
    """Return a study of Auto and its rivals. `options` are the keys of its [data] table."""
    index, width = data.returns.index, data.returns.shape[1]
    month = max(1, round((data.periods_per_year or 12) / 12)) if data.frequency != "intraday" else 1
    first = min(max(len(index) // 2, _LEAST_FIRST_WINDOW), len(index) - 1)
    periods, horizons, models = len(index) - first, sorted({1, month}), _models(data.returns)

    # Refit every month, or every few months where that would take long.
    most_refits = _MOST_REFITS_OF_MANY if width > _MANY_ASSETS else _MOST_REFITS
    refit_every = month * math.ceil(periods / (month * most_refits))
    stored_bytes = 8 * width**2 * periods * len(horizons) * len(models)
    keep = "parameters" if stored_bytes > _MOST_STORED_BYTES else "all"
    lines = [
        "# A first study. Edit it, and run it again with the command that `flexm run` printed.",
        "",
        "[data]                      # files are relative to this one",
        *(f"{key} = {_toml(value)}" for key, value in options.items()),
        "",
        "[backtest]",
        "models = [",
        *(f"    {_toml(model)}," for model in models),
        "]",
        _explained("first_forecast", _row_or_date(index, first), "a date, or a row counted from 1"),
        _explained("refit_every", str(refit_every), "rows between refits"),
        _explained("window", '"expanding"', "or a number of rows"),
        _explained("horizons", _toml(horizons), "in rows"),
        _explained(
            "keep", _toml(keep), '"all" stores every matrix, and "parameters" rebuilds them'
        ),
        "",
        "[risk]",
        _explained("levels", "[0.01, 0.05]", "the chances of a loss beyond the value-at-risk"),
        "",
        '[risk.portfolios]           # "equal", a list of assets to hold equally, or weights',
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


def _explained(key: str, value: str, comment: str) -> str:
    return f"{key} = {value}".ljust(27) + f" # {comment}"


def _toml(value: Any) -> str:
    """Return a value on one line. TOML writes text, numbers, flags and lists as JSON does."""
    if not isinstance(value, Mapping):
        return json.dumps(value, ensure_ascii=False)
    keys = (key if key.isascii() and key.isidentifier() else _toml(key) for key in value)
    items = (f"{key} = {_toml(item)}" for key, item in zip(keys, value.values(), strict=True))
    return "{ " + ", ".join(items) + " }"
