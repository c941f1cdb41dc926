"""Files in, returns out."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...models.checks import as_frame, price_warning
from ...models.errors import InputError, warn
from .calendar import spacing_of
from .options import ReadOptions


@dataclass(frozen=True)
class MarketData:
    """Returns, and what the reader has to say about them."""

    returns: pd.DataFrame
    periods_per_year: float | None
    warnings: tuple[str, ...]


def read_market_data(options: ReadOptions) -> MarketData:
    """Read clean CSV files with dates in the first column."""
    try:
        tables = [pd.read_csv(path, index_col=0, parse_dates=True) for path in options.files]
    except (OSError, ValueError) as error:
        raise InputError(f"The data cannot be read: {error}. Give a CSV file.") from None
    table = pd.concat(tables, axis=1, sort=True)
    if options.kind == "prices":
        if options.frequency:
            table = table.resample(options.frequency).last().loc[: table.index[-1]]
        table = 100.0 * table.apply(np.log).diff().iloc[1:]
    returns = as_frame(table)
    doubt = price_warning(returns)
    per_year = options.periods_per_year or spacing_of(returns.index).periods_per_year
    return MarketData(returns, per_year, (doubt,) if doubt else ())


def read_returns(files: str | Path | list[Path], kind: str, **options: Any) -> pd.DataFrame:
    """Return one row of returns for each period and one column for each asset."""
    data = read_market_data(ReadOptions.parse({"files": files, "kind": kind, **options}))
    for message in data.warnings:
        warn(message)
    return data.returns
