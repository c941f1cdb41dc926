"""The time of a fund's figures and what-ifs at 500 assets, and of a warm morning for 20 funds."""

import json
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import flexm

from ..common import finish, shared, timed, verdict

ASSETS, FUNDS, POSITIONS, MORNINGS = 500, 20, 60, 5
INDEX = "data/holdings/ishares_IVV_2023.csv"
STUDY = """\
[data]
files = ["prices.csv"]
kind = "prices"
[backtest]
first_forecast = {first}
refit_every = 21
"""
ENTRY = """\
[risk.portfolios.{name}]
holdings = "{name}.csv"
benchmark = '{index}'
limits = {{ tracking_error = 30, value_at_risk = "20%" }}
"""


def stock_prices():
    """Return five years of daily prices of the index's members, and of enough other stocks."""
    closes = pd.read_parquet(shared("data/us2500_daily_close_volume.parquet"))
    prices = closes.pivot(index="date", columns="ticker", values="close").dropna(axis=1)
    members = prices.columns.isin(flexm.read_holdings(shared(INDEX)).index)
    return prices.iloc[:, np.argsort(~members, kind="stable")[:ASSETS]].round(4)


def write_funds(folder, assets):
    """Write a file of market values for each fund, and return the files."""
    random, files = np.random.default_rng(0), []
    for k in range(FUNDS):
        held = pd.Series(
            random.uniform(1e5, 2e6, POSITIONS), random.permutation(assets)[:POSITIONS]
        )
        held["Cash"] = 1e6
        files.append(folder / f"fund{k}.csv")
        held.round(2).rename("Market value (USD)").rename_axis("Ticker").to_csv(files[-1])
    return files


def time_books(prices, files):
    returns = flexm.read_returns(prices, "prices")
    first, *others = (flexm.Fund(file, shared(INDEX)) for file in files)
    flexm.Auto().fit(returns.iloc[:, :60]).risk(first)  # this loads the kernels
    fit, fitting = timed(flexm.Auto().fit, returns)
    _, once = timed(fit.risk, first)
    figure = f"{once / fitting:.3f}, {once:.3f} s against {fitting:.2f} s"
    verdict("The first fit.risk over the fit", figure, "below 1", once < fitting)

    further = np.median([timed(fit.risk, fund)[1] for fund in others])
    figure = f"{further / fitting:.4f}, {1000 * further:.1f} ms"
    verdict("A further fund over the fit", figure, "below 0.01", further < 0.01 * fitting)
    time_questions(fit, first, fitting)
    books = [fund.positions for fund in others]
    plain = np.median([timed(fit.risk, book)[1] for book in books])
    print(f"     A further portfolio without a benchmark: {1000 * plain:.1f} ms")


def time_questions(fit, fund, fitting):
    """Time a what-if that buys an asset outside the fund and its index, and the other questions."""
    risk = fit.risk(fund)
    outside = fit.assets.difference(risk.contributions.index)[0]
    trades = {outside: 1e6, fund.positions.index[0]: -5e4}
    what_if = np.median([timed(risk.what_if, trades)[1] for _ in range(20)])
    figure = f"{what_if / fitting:.4f}, {1000 * what_if:.1f} ms"
    verdict("A what-if over the fit", figure, "below 0.02", what_if < 0.02 * fitting)
    ten_days = fit.risk(fund, horizon=10)
    questions = {
        "A what-if over ten days": lambda: ten_days.what_if(trades),
        "by": lambda: risk.by("sector"),
        "by_factor": risk.by_factor,
        "by_method": risk.by_method,
        "change_since": lambda: risk.change_since(risk),
        "marginal": risk.marginal,
        "incremental": risk.incremental,
        "stress": lambda: risk.stress({"benchmark": -0.1}),
    }
    for name, ask in questions.items():
        print(f"     {name}: {1000 * np.median([timed(ask)[1] for _ in range(5)]):.1f} ms")


def time_mornings(prices, files):
    """Time mornings that each have one new row, against a command that only reads the prices."""
    folder, first = files[0].parent, len(prices) - MORNINGS
    entries = [ENTRY.format(name=file.stem, index=shared(INDEX)) for file in files]
    (folder / "study.toml").write_text(STUDY.format(first=first) + "".join(entries))

    def seconds(*arguments):
        command = [sys.executable, "-m", "flexm", *arguments]
        return timed(subprocess.run, command, cwd=folder, capture_output=True, check=True)[1]

    times = []
    for end in range(first, len(prices) + 1):
        prices[:end].to_csv(folder / "prices.csv")
        morning = seconds("risk", "study.toml", "--direct")
        times.append([morning, seconds("check", "prices.csv", "--kind", "prices")])
        assert json.loads((folder / "results/risk.json").read_text())["refitted"] == (end == first)
    warm, reading = np.median(times[1:], axis=0)
    figure = f"{warm / reading:.2f}, {warm:.1f} s against {reading:.1f} s"
    verdict("A warm morning over `flexm check`", figure, "below 3", warm < 3 * reading)
    print(f"     The first morning, with its fit: {times[0][0]:.1f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", flexm.FlexmWarning)
    prices = stock_prices()
    print(f"     {prices.shape[1]} stocks over {len(prices):,} days")
    with tempfile.TemporaryDirectory() as name:
        files = write_funds(Path(name), prices.columns)
        time_books(prices, files)
        time_mornings(prices, files)
    finish()
