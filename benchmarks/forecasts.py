"""The recommended blend against DCC with shrinkage, out of sample, on five panels.

The design was settled on the first two. Name panels by number to run only those.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import flexm
from tests.data import write_study

from .common import finish, shared_table, verdict

MODELS = """models = [
    "flexm",
    { model = "flexm", name = "shrunk", shrinkage = "auto" },
    { model = "dcc", shrinkage = true },
    { model = "ewma", weight = 0.01 },
    { model = "blend", members = ["shrunk", "dcc", "ewma"] },
]
"""


def stocks():
    return 100 * np.log(shared_table("sp500_471_daily_prices.csv")).diff().iloc[1:]


def panels():
    """Yield each panel's name, percent returns, first forecast and rows between refits."""
    yield "7 markets, weekly", shared_table("g7_weekly_returns.csv"), 601, 4
    yield "100 stocks, daily", stocks().iloc[:, :100], 936, 21
    yield "14 countries, monthly", 100 * shared_table("countries_monthly_returns.csv"), 181, 3
    yield "Dow 30, weekly", 100 * shared_table("dow30_weekly_returns.csv"), 601, 13
    yield "471 stocks, daily", stocks(), 936, 63


def compare(folder, name, returns, first, refit_every):
    backtest = f"{MODELS}first_forecast = {first}\nrefit_every = {refit_every}"
    scores = flexm.run_study(write_study(folder, returns, backtest), folder).scores
    tests = pd.read_csv(folder / "tables/diebold_mariano.csv").set_index(["loss", "model", "other"])
    p_values = tests["p_value"].sort_index()
    print(scores[["qlike", "gmv_sd", "periods", "unconverged", "failed"]].round(3))
    print(f"     shrunk FlexM against DCC: p = {p_values['qlike', 'shrunk', 'dcc']:.3g}")
    gain = scores["qlike"]["blend"] - scores["qlike"]["dcc"]
    figure = f"{gain:+.3f}, p = {p_values['qlike', 'dcc', 'blend']:.3g}"
    verdict(f"{name}: the blend's QLIKE less DCC's", figure, "below 0", gain < 0)
    ratio = scores["gmv_sd"]["blend"] / scores["gmv_sd"]["dcc"]
    figure = f"{ratio:.3f}, p = {p_values['gmv_variance', 'dcc', 'blend']:.3g}"
    verdict(f"{name}: its gmv_sd over DCC's", figure, "1.01", ratio <= 1.01)


if __name__ == "__main__":
    warnings.simplefilter("ignore", flexm.FlexmWarning)
    for number, panel in enumerate(panels(), start=1):
        if str(number) in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as name:
                compare(Path(name), *panel)
    finish()
