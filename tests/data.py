"""Returns and studies that several test files use."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from hypothesis import strategies as st

ROOT = Path(__file__).parents[1]


@cache
def stock_prices():
    return pd.read_csv(ROOT / "storage/samples/stocks20.csv.gz", index_col=0, parse_dates=True)


@cache
def weekly_stocks():
    return 100 * np.log(stock_prices().resample("W-WED").last()).diff().iloc[1:]


@cache
def monthly_stocks():
    return 100 * np.log(stock_prices().resample("ME").last()).diff().iloc[1:]


@st.composite
def real_windows(draw, most_assets=8):
    """A short stretch of a few real stocks, where estimation is at its hardest."""
    returns = weekly_stocks() if draw(st.booleans()) else monthly_stocks()
    rows = draw(st.integers(40, 200))
    first = draw(st.integers(0, len(returns) - rows))
    columns = st.lists(st.integers(0, 19), min_size=2, max_size=most_assets, unique=True)
    return returns.iloc[first : first + rows, draw(columns)]


def write_study(folder, returns, backtest="first_forecast = 301", data=""):
    folder.mkdir(parents=True, exist_ok=True)
    returns.to_csv(folder / "returns.csv", index=isinstance(returns.index, pd.DatetimeIndex))
    text = f'[data]\nfiles = ["returns.csv"]\nkind = "returns"\n{data}\n[backtest]\n{backtest}\n'
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def open_model(out, name):
    return xr.open_zarr(out / "results.zarr", group=f"models/{name}", consolidated=False).load()


def command(*arguments, cwd=None, **environment):
    """Run `flexm` as a user would, away from any Prefect server that this machine is set to."""
    inherited = {name: v for name, v in os.environ.items() if not name.startswith("PREFECT_")}
    return subprocess.run(
        [sys.executable, "-m", "flexm", *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env={**inherited, **{name: str(value) for name, value in environment.items()}},
        timeout=300,
    )
