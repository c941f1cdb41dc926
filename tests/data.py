"""Returns and studies that several test files use."""

import json
import os
import signal
import subprocess
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import strategies as st

ROOT = Path(__file__).parents[1]
DUMMY_AWS = {
    "AWS_ACCESS_KEY_ID": "testing",
    "AWS_SECRET_ACCESS_KEY": "not-a-real-secret-4711",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": "/dev/null",
    "AWS_SHARED_CREDENTIALS_FILE": "/dev/null",
}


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


@st.composite
def windows_with_gaps(draw):
    """Real stocks, any of which may list late, halt, delist or have no return at all."""
    rows, width = draw(st.integers(130, 200)), draw(st.integers(3, 7))
    first, rng = draw(st.integers(0, 1400)), np.random.default_rng(draw(st.integers(0, 2**32)))
    returns = weekly_stocks().iloc[first : first + rows, rng.permutation(20)[:width]].copy()
    for k in range(1, width):
        late, early, halt = rng.integers(rows + 10, size=3)
        for gap in (slice(late), slice(early, None), slice(halt, halt + rng.integers(12))):
            if rng.random() < 0.4:
                returns.iloc[gap, k] = np.nan
    return returns.mask(rng.random(returns.shape) < draw(st.sampled_from([0.0, 0.02, 0.1])))


def changing_stocks():
    """300 weeks of five stocks. Two list late, one halts for 3 and for 9 weeks, and one delists."""
    returns = weekly_stocks()[["KO", "XOM", "JPM", "PG", "CVX"]][-300:].copy()
    returns.iloc[:120, 3] = returns.iloc[:215, 4] = returns.iloc[260:, 2] = np.nan
    returns.iloc[[*range(205, 208), *range(230, 239)], 1] = np.nan
    return returns


def write_study(folder, returns, backtest="first_forecast = 301", data=""):
    folder.mkdir(parents=True, exist_ok=True)
    returns.to_csv(folder / "returns.csv", index=isinstance(returns.index, pd.DatetimeIndex))
    text = f'[data]\nfiles = ["returns.csv"]\nkind = "returns"\n{data}\n[backtest]\n{backtest}\n'
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def open_model(out, name):
    return xr.open_zarr(out / "results.zarr", group=f"models/{name}", consolidated=False).load()


def environment(**settings):
    """Return this process's environment, away from any Prefect server or AWS account."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_", "AWS_", "DASK_"))}
    return {**kept, **{name: str(value) for name, value in settings.items()}}


def command(*arguments, cwd=None, timeout=300, **settings):
    """Run `flexm` as a user would."""
    return subprocess.run(
        [sys.executable, "-m", "flexm", *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=environment(**settings),
        timeout=timeout,
    )


def command_here(capsys, *arguments):
    """Run `flexm` in this process, which spares the seconds that its libraries take to load."""
    from flexm.cli import console
    from flexm.cli.main import main

    console.show_warning.cache_clear()
    capsys.readouterr()
    handler = signal.getsignal(signal.SIGTERM)
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="default"):
        patch.setattr(sys, "argv", ["flexm", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
    signal.signal(signal.SIGTERM, handler)
    return subprocess.CompletedProcess(arguments, end.value.code, *capsys.readouterr())


def _array_files(out):
    """Return the bytes of each array's metadata and chunks, and nothing for a group's."""
    store, found = out / "results.zarr", {}
    for path in filter(Path.is_file, store.rglob("*")):
        content = path.read_bytes()
        is_group = path.name == "zarr.json" and json.loads(content)["node_type"] == "group"
        found[path.relative_to(store).as_posix()] = b"" if is_group else content
    return found


def assert_same_results(folder, expected):
    """Every array of the two stores is identical, byte for byte, and so is every table."""
    ours, theirs = _array_files(folder), _array_files(expected)
    assert [name for name in {*ours, *theirs} if ours.get(name) != theirs.get(name)] == []
    tables = [{p.name: p.read_text() for p in out.glob("tables/*")} for out in (folder, expected)]
    assert tables[0] == tables[1] != {} != ours
