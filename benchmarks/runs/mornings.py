"""How often a year of morning runs on real prices raises an alarm, and how often a fault does."""

import tempfile
import warnings

import numpy as np
import pandas as pd
from flexm.tasks.cluster.connect import connect

import flexm

from ..common import finish, shared, shared_table, verdict

MORNINGS = 250
#: A user will read about one alarm a fortnight.
MOST_ALARMS = 25
ERRORS = (0.1, 0.5, 0.75, 0.9)


def panels():
    """Yield the prices, which end with the last morning. The stocks' years have March 2020."""
    yield "20 stocks", flexm.sample_prices()[:"2020"]
    yield "7 markets", shared_table("g7_daily_prices_local.csv")
    bars = pd.read_parquet(shared("data/etf_daily_bars.parquet"))
    yield "43 funds", bars.pivot(index="date", columns="ticker", values="close")
    yield "471 stocks", shared_table("sp500_471_daily_prices.csv")


def replay(prices, client):
    """Run a study on each morning's prices, and return the new warnings of each morning."""
    first = len(prices) - MORNINGS
    options = {"first_forecast": first - 5, "refit_every": 63, "keep": "parameters"}
    options |= {"evaluation": {"replications": 100}, "client": client, "progress": False}
    with tempfile.TemporaryDirectory() as out, warnings.catch_warnings(action="ignore"):
        for end in range(first, len(prices) + 1):
            flexm.backtest(prices[:end], "ewma", kind="prices", out=out, **options)
        return flexm.read_issued(out).set_index("time")["new_warnings"][1:]


def caught(prices, factor):
    """Return the share of mornings on which one wrong price in the newest row is named."""
    random, named = np.random.default_rng(0), []
    for end in range(len(prices) - MORNINGS + 1, len(prices) + 1):
        known = prices[end - 300 : end].copy()
        asset = random.choice(known.iloc[-1].dropna().index)
        known.loc[known.index[-1], asset] *= factor
        report = flexm.read_data(known, "prices", layout="wide").report
        named.append(any(f'"{asset}"' in message for message in report.newest))
    return np.mean(named)


def main():
    with connect(workers=2) as client:
        for name, prices in panels():
            prices = prices.dropna(how="all")[-MORNINGS - 500 :]
            news = replay(prices, client)
            alarms = news[news != ""]
            span = f"{prices.index[-MORNINGS]:%Y-%m-%d} to {prices.index[-1]:%Y-%m-%d}"
            figure = f"{len(alarms)} of {len(news)} mornings, {span}"
            verdict(name, figure, f"at most {MOST_ALARMS}", len(alarms) <= MOST_ALARMS)
            for time, text in alarms.items():
                print(f"       for {time}: {text[:110]}")
            shares = (f"{caught(prices, factor):.0%} at {factor:g}" for factor in ERRORS)
            print(f"     wrong prices named, by their share of the true one: {', '.join(shares)}")


if __name__ == "__main__":
    main()
    finish()
