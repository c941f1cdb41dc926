"""Risk figures as text, with their units and backtests, for the report and the terminal."""

import math
from collections.abc import Mapping

import pandas as pd

from ..common.errors import count
from ..risk.backtest import FAILED
from .blocks import MISSING, Format, Styles, aligned, number, share

LOSSES = {"value_at_risk": "VaR", "expected_shortfall": "Shortfall"}

_SUFFIXES = {"percent": "%", "decimal": " of capital", "money": ""}


def in_unit(value: float, unit: str, write: Format = number) -> str:
    return write(value) + _SUFFIXES.get(unit, f" {unit}") if math.isfinite(value) else MISSING


def with_units(rows: pd.DataFrame, columns: Mapping[str, str]) -> dict[str, list[str]]:
    """Return columns of figures as text, by heading, with each row's `unit` after its figure.

    Figures in the same unit get the same number of decimals, chosen to suit the first column.
    """
    units, first = rows["unit"].to_numpy(), rows[next(iter(columns))].to_numpy()
    formats = {unit: aligned(first[units == unit], 3) for unit in set(units)}
    own = [formats[unit] for unit in units]
    return {title: list(map(in_unit, rows[name], units, own)) for name, title in columns.items()}


def backtest_words(rows: pd.DataFrame) -> list[str]:
    """Return the result of each row's backtest with any reason, as in "failed: red light"."""
    results = zip(rows["backtest"], rows["reason"], strict=True)
    return [f"{result}: {reason}" if reason else result for result, reason in results]


def backtest_styles(table: pd.DataFrame, *columns: str) -> Styles:
    """Return the styles that mark failed backtests, in the column "Backtest" and in `columns`."""
    marks = ["flag" if words.startswith(FAILED) else "" for words in table["Backtest"]]
    return dict.fromkeys((*columns, "Backtest"), marks)


def latest_risk(rows: pd.DataFrame, period: str) -> pd.DataFrame:
    """Return one model's rows of the table next_risk as text, indexed by portfolio."""
    columns = {
        "Level": [share(level) for level in rows["level"]],
        "Over": [count(horizon, period) for horizon in rows["horizon"]],
        **with_units(rows, LOSSES),
        "Hits": [f"{rate:.1%}" if math.isfinite(rate) else MISSING for rate in rows["hit_rate"]],
        "Backtest": backtest_words(rows),
    }
    if max(rows["horizon"], default=1) == 1:
        del columns["Over"]
    return pd.DataFrame(columns, pd.Index(rows["portfolio"], name="Portfolio"))
