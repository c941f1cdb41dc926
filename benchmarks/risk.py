"""Auto's value-at-risk on ten panels, against its level and against the FlexM paper's linear t.

Every figure comes from `flexm.backtest`. Give panels' numbers, counted from 1, to run only those.
The last four panels had no part in the choice of the method, and are reported on their own.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import flexm

from .common import finish, shared, verdict
from .panels import PANELS, Panel


def _file(name, kind="returns", **options):
    return lambda: flexm.read_returns(shared(f"data/{name}"), kind, **options)


TRIAL = PANELS[:10]
FURTHER = [
    PANELS[10],
    Panel("Tsay's ten stocks", _file("tsay_example2.csv"), 1501, 126, 252),
    Panel("7 markets in dollars", _file("g7_daily_prices_usd.csv", "prices"), 1501, 126, 252),
    Panel("Stocks and bonds", _file("stocks_bonds.csv"), 1501, 126, 252),
]
SIMPLE = {"14 countries, monthly", "Tsay's ten stocks"}
LEVELS = [0.01, 0.05]
VARIANTS = {
    "default": {},
    "with the mean": {"mean": True},
    "skewed t": {"method": "skewed_t"},
    "t": {"method": "t"},
    "t without the mean": {"method": "t", "mean": False},
}


def books(panel):
    """The hedged book is long in every other asset, and short in the rest."""
    if panel.changing:
        return {"equal": "equal"}
    assets = panel.returns.columns
    legs = [dict.fromkeys(assets[k::2], sign / len(assets[k::2])) for k, sign in enumerate((1, -1))]
    short = dict.fromkeys(assets, -1 / len(assets))
    return {"equal": "equal", "short": short, "hedged": legs[0] | legs[1]}


def run(panel, model, folder, risk):
    return flexm.backtest(
        panel.returns,
        {"model": model},
        first_forecast=panel.first + 1,
        refit_every=panel.refit_every,
        method="simple" if panel.name in SIMPLE else "log",
        units="percent",
        risk={"levels": LEVELS, "portfolios": books(panel), **risk},
        out=folder,
        progress=False,
    )


def linear_t(result, panel):
    """Return the record of the paper's figure, a t quantile of the weighted sum of the returns as
    they are, against what the holder lost. The run had the method "t", so nu is the same."""
    series = xr.open_zarr(result.store, group="evaluation/model", consolidated=False)
    rows = []
    for name, held in books(panel).items():
        own = series.sel(portfolio=name).isel(time=slice(-1))
        means = result.means("model")[:-1]
        mean = means.mean(axis=1) if held == "equal" else means @ pd.Series(held)
        nu, gains = own["nu"].to_numpy(), own["portfolio_return"].to_numpy()
        for level in LEVELS:
            spread = own["portfolio_volatility"].to_numpy() * np.sqrt(1 - 2 / nu)
            figure = -mean.to_numpy() - spread * stats.t.ppf(level, nu)
            hits = gains < -figure
            rows.append(
                {"portfolio": name, "level": level, "horizon": 1}
                | {"periods": len(hits), "hits": hits.sum()}
                | {"kupiec_p": flexm.kupiec(hits, level).p_value}
                | {"quantile_loss": np.mean((level - hits) * (gains + figure))}
            )
    return pd.DataFrame(rows)


def records(panel, folder):
    """Yield each variant's records. Ten days are two weeks, and start every week."""
    week = panel.per_year // 50
    for name, risk in VARIANTS.items() if panel in TRIAL else [("default", {})]:
        if week and "method" not in risk:
            risk = risk | {"horizons": [2 * week], "every": week}
        result = run(panel, flexm.Auto(), folder / "auto", risk)
        yield name, result.tables["value_at_risk"]
        if name == "t":
            yield "linear t, Auto", linear_t(result, panel)
    if panel in TRIAL:
        result = run(panel, flexm.Blend(members="recommended"), folder / "blend", {"method": "t"})
        yield "linear t, blend", linear_t(result, panel)


def measure(panels):
    tables = []
    for panel in panels:
        with tempfile.TemporaryDirectory() as folder:
            tables += [
                t.assign(variant=n, panel=panel.name) for n, t in records(panel, Path(folder))
            ]
        print(f"{panel.name} is done", file=sys.stderr, flush=True)
    table = pd.concat(tables, ignore_index=True)
    table["span"] = np.where(table["horizon"] > 1, "ten days", "one period")
    keys = ["panel", "portfolio", "level", "span"]
    default = table[table["variant"] == "default"].set_index(keys)["quantile_loss"]
    table["loss"] = table["quantile_loss"] / table.join(default.rename("own"), keys)["own"]
    return table


def pooled(table):
    """Return the hits over all the periods, the panels that Kupiec's test rejects or that fail any
    backtest, and the mean over the panels of the quantile loss over the default's."""
    failed = table["backtest"].map({"failed": 1, "passed": 0, "untested": 0})
    table = table.assign(rejected=table["kupiec_p"] <= 0.05, failed=failed)
    groups = table.groupby(["span", "portfolio", "variant", "level"], sort=False)
    sums = groups[["hits", "periods", "rejected", "failed"]].sum(min_count=1)
    rate = 100 * sums.pop("hits") / sums.pop("periods")
    return sums.assign(rate=rate, panels=groups.size(), loss=groups["loss"].mean())


def report(table):
    default = table[(table["variant"] == "default") & (table["portfolio"] == "equal")]
    by_panel = default.assign(rate=100 * default["hit_rate"]).pivot_table(
        ["rate", "kupiec_p"], "panel", ["span", "level"], sort=False
    )
    print(by_panel.round(2).to_string(), end="\n\n")
    print(pooled(table).unstack().sort_index().round(3).to_string(), end="\n\n")


def judge(table):
    rows = pooled(table).sort_index().loc["one period", "equal"]
    for level, (low, high) in {0.01: (0.75, 1.3), 0.05: (4.5, 5.5)}.items():
        own, name = rows.loc["default", level], f"Equal weights at {level:.0%}"
        verdict(
            f"{name}, pooled hits",
            f"{own['rate']:.2f}%",
            f"{low}% to {high}%",
            low <= own["rate"] <= high,
        )
        rejected = f"{own['rejected']:.0f} of {own['panels']:.0f}"
        verdict(
            f"{name}, Kupiec rejects",
            rejected,
            "at most one in five",
            5 * own["rejected"] <= own["panels"],
        )
        for rival in ("linear t, blend", "linear t, Auto"):
            ratio = rows.loc[(rival, level), "loss"]
            verdict(f"{name}, loss of {rival}, over ours", f"{ratio:.3f}", "above 1", ratio > 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", flexm.FlexmWarning)
    every = TRIAL + FURTHER
    table = measure([every[int(number) - 1] for number in sys.argv[1:]] or every)
    on_trial = table["panel"].isin([panel.name for panel in TRIAL])
    for part in (table[on_trial], table[~on_trial]):
        if len(part):
            report(part)
    if on_trial.any():
        judge(table[on_trial])
    finish()
