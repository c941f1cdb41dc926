"""How well the tracking error of random funds is forecast, by a study's own backtest of it.

Each fund holds a quarter of a panel's assets with random weights, against equal weights in all.
"""

import warnings

import numpy as np
import pandas as pd

import flexm

from .common import finish, verdict
from .panels import PANELS

FUNDS = 10
MODELS = ["auto", "ewma"]
CHOSEN = [
    "20 stocks, weekly",
    "20 stocks, daily",
    "Dow 30, weekly",
    "100 stocks, daily",
    "471 stocks, daily",
    "44 funds, changing",
]


def random_funds(assets):
    random, size = np.random.default_rng(0), len(assets) // 4
    benchmark = dict.fromkeys(assets, 1 / len(assets))
    for _ in range(FUNDS):
        weights = pd.Series(random.dirichlet(np.full(size, 4.0)), random.permutation(assets)[:size])
        yield flexm.Fund(weights, benchmark)


def record(panel):
    funds = {f"fund {k}": fund for k, fund in enumerate(random_funds(panel.returns.columns))}
    result = flexm.backtest(
        panel.returns,
        MODELS,
        first_forecast=panel.first + 1,
        refit_every=panel.refit_every,
        keep="parameters",
        risk={"levels": [0.01], "portfolios": funds},
        progress=False,
    )
    return result.tables["tracking_error"].assign(panel=panel.name)


if __name__ == "__main__":
    warnings.simplefilter("ignore", flexm.FlexmWarning)
    table = pd.concat([record(panel) for panel in PANELS if panel.name in CHOSEN])
    groups = table.assign(failed=table["backtest"] == "failed").groupby(
        ["model", "panel"], sort=False
    )
    summary = groups["ratio"].agg(["median", "min", "max"]).assign(failed=groups["failed"].sum())
    print(summary.sort_index(level=0, sort_remaining=False).round(2).to_string())
    worst = (summary.loc["auto", "median"] - 1).abs().max()
    verdict("Auto's median ratio, furthest from 1", f"{worst:.2f}", "within 0.1", worst <= 0.1)
    finish()
