"""How near replays come without the positions' history, and what scenarios and methods give."""

import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import flexm

from .common import finish, shared, verdict

BOOKS, POSITIONS = 20, 30
SPANS = {"2008": "2008", "lehman 2008": "2008-11-20", "covid 2020": "2020-03-23"}
#: The funds' usual effective durations in years. They drift with the level of the yields.
DURATIONS = {"SHY": 1.9, "IEF": 7.4, "TLT": 17.0}
BALANCED = {"SPY": 0.6, "AGG": 0.4}


def read(name, **options):
    return flexm.read_returns(shared(f"data/{name}"), "prices", **options)


def books(returns):
    """Yield each kind of book with its assets, drawn from a third of them by beta, or from all."""
    year = returns[-252:].dropna(axis=1)
    by_beta = (year.T @ year.mean(axis=1)).sort_values().index
    third, random = len(by_beta) // 3, np.random.default_rng(0)
    for kind, pool in {"high": by_beta[-third:], "low": by_beta[:third], "random": by_beta}.items():
        for _ in range(BOOKS):
            yield kind, random.permutation(pool)[:POSITIONS]


def replay_errors(returns, spans):
    """Yield a row for each book and span, with a third and with all of its history hidden."""
    for kind, assets in books(returns):
        weights = pd.Series(1 / POSITIONS, assets)
        for span in spans:
            true = flexm.replay(returns, weights, span).loss
            for hidden, number in {"a third": POSITIONS // 3, "all": POSITIONS}.items():
                gapped = returns.copy()
                gapped.loc[: SPANS[span], assets[:number]] = np.nan
                found = flexm.replay(gapped, weights, span)
                within = abs(found.loss - true) < 2 * found.error
                yield span, hidden, kind, abs(found.loss / true - 1), within


def replays():
    panels = {
        "150 stocks": (read("us150_daily_bars.parquet"), list(SPANS)),
        "471 stocks": (read("sp500_471_daily_prices.csv"), ["covid 2020"]),
    }
    for name, (returns, spans) in panels.items():
        columns = ["span", "hidden", "book", "error", "within"]
        rows = pd.DataFrame(replay_errors(returns, spans), columns=columns)
        medians = 100 * rows.pivot_table("error", ["span", "hidden"], "book", "median")
        print(f"{name}: the median error of the loss, in percent\n{medians.round(1)}")
        print(f"     Within twice the stated error: {rows['within'].mean():.0%}")
        for hidden, errors in rows.groupby("hidden")["error"]:
            figure = errors.median()
            verdict(f"{name}, {hidden} hidden", f"{figure:.1%}", "below 15%", figure < 0.15)
        worst = medians.max(axis=None)
        verdict(f"{name}, the worst cell", f"{worst:.1f}%", "below 15%", worst < 15)


def yields():
    files = [
        shared(f"data/{n}") for n in ("etf_daily_bars.parquet", "treasury_yields_daily.csv.gz")
    ]
    data = flexm.read_data(files, "prices", changes={"DGS*": "percent"}, start="2005-01-01")
    losses = {}
    for year in ("2010", "2013", "2016", "2019", "2022", "2025"):
        risk = flexm.Auto().fit(data[:year]).risk(flexm.Fund(BALANCED))
        losses[year] = -100 * risk.stress({"DGS*": "+100bp"}).assets["move"][list(DURATIONS)]
    table = pd.DataFrame(losses)
    print(f"The loss in percent from 100 basis points, at the end of each year\n{table.round(1)}")
    for name, duration in DURATIONS.items():
        found = table.loc[name].median()
        verdict(
            name, f"{found:.1f}%", f"within a fifth of {duration}", abs(found / duration - 1) < 0.2
        )


def oil(returns):
    risk = flexm.Auto().fit(returns).risk(flexm.Fund(BALANCED))
    for span in (None, "2020-03", "covid 2020"):
        loss = risk.stress({"USO": "-30%"}, span).loss
        print(f"     Oil -30% under {span or 'the last forecast'}: a loss of {loss:.1f}%")


def steadiness(returns):
    """Print the range of a balanced fund's 20-day value-at-risk in early 2020, by each method."""
    variants = {
        "default": {},
        "floor=1": {"floor": 1.0},
        **{name: {"method": name} for name in ("gaussian", "historical", "stressed")},
    }
    fit, figures = flexm.Auto().fit(returns[:"2020-01"]), []
    for day in returns["2020-02":"2020-03"].index:
        fit = fit.filter(returns[:day])
        risks = {name: fit.risk(BALANCED, horizon=20, **each) for name, each in variants.items()}
        figures.append({name: risk.value_at_risk for name, risk in risks.items()})
    table = pd.DataFrame(figures).agg(["min", "max"]).T
    print(table.assign(ratio=table["max"] / table["min"]).round(1))


def factors():
    """Compare the specific share of books' variance with what a regression leaves a year later."""
    returns = read("us150_daily_bars.parquet", start="2012-01-01")
    french = flexm.read_returns(shared("data/factors_daily.csv.gz"), "returns").drop(
        columns=["rf", "smb_3f"]
    )
    rows = []
    for year in range(2015, 2024):
        fit, later = flexm.Auto().fit(returns[: str(year - 1)]), returns.loc[str(year)]
        f = french.loc[later.index].to_numpy()
        for _, assets in list(books(returns[: str(year - 1)]))[::4]:
            weights = pd.Series(1 / POSITIONS, assets)
            risk = fit.risk(flexm.Fund(weights))
            gains = later[assets] @ weights
            left = np.linalg.lstsq(f, gains)[1].item() / (gains @ gains)
            rows.append([risk.by_factor(french)["volatility"].iloc[-1] / risk.volatility, left])
    forecast, realised = 100 * np.median(rows, axis=0)
    print(f"     The specific share on six factors: {forecast:.1f}%, and {realised:.1f}% a year on")


if __name__ == "__main__":
    warnings.simplefilter("ignore", flexm.FlexmWarning)
    threadpool_limits(1)
    replays()
    yields()
    funds = read("etf_daily_bars.parquet")
    oil(funds)
    steadiness(funds)
    factors()
    finish()
