"""Assets that list, halt and delist: against fits that saw everything, and on two real files."""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import flexm
from tests.data import command, weekly_stocks

from .common import (
    daily_stocks,
    finish,
    peak_megabytes,
    shared,
    shared_table,
    stocks,
    timed,
    verdict,
)
from .panels import ETFS, MEMBERS, SEASONED

MODELS = {
    "Auto": flexm.Auto(),
    "FlexM": flexm.FlexM(),
    "shrunk FlexM": flexm.FlexM(shrinkage="auto"),
    "DCC": flexm.DCC(shrinkage=True),
    "CCC": flexm.CCC(),
    "EWMA": flexm.EWMA(weight=0.01),
    "Window": flexm.Window(length=250),
    "Blend": flexm.Blend(),
}
STUDY = """
[data]
files = "{file}"
kind = "prices"
clean = {clean}
[backtest]
models = ["auto"]
first_forecast = {first}
refit_every = 63
"""


def panels():
    """Yield complete panels. The design was settled on the first four."""
    yield "20 stocks, daily", daily_stocks()[-2000:]
    yield "Dow 30, weekly", 100 * shared_table("dow30_weekly_returns.csv")
    yield "7 markets, weekly", shared_table("g7_weekly_returns.csv")
    yield "9 stocks, weekly", weekly_stocks().iloc[-700:, :9]
    yield "60 other stocks, daily", stocks().iloc[:, 300:360]
    yield (
        "20 funds, daily",
        flexm.read_returns(shared(f"data/{ETFS}"), "prices", gaps="drop")[-2000:],
    )


def with_gaps(returns, first, rng):
    """A third list at any time up to the last half year, a tenth delist, and a fifth halt."""
    hidden, (rows, width) = returns.copy(), returns.shape
    order = rng.permutation(width)
    for k in order[: width // 3]:
        hidden.iloc[: rng.integers(rows // 10, rows - 2 * SEASONED), k] = np.nan
    for k in order[-max(width // 10, 1) :]:
        hidden.iloc[rng.integers(first, rows) :, k] = np.nan
    for k in rng.choice(width, max(width // 5, 1), replace=False):
        start = rng.integers(rows)
        hidden.iloc[start : start + rng.integers(1, 21), k] = np.nan
    return hidden


def with_zeros(partial):
    """Fill the gaps, apart from one return of 1% in each column: no model takes a constant one."""
    return partial.fillna(pd.DataFrame(np.eye(*partial.shape), *partial.axes))


def forecasts(model, returns, first):
    """Return the residuals and the matrices, with a refit every 63 rows."""
    starts = range(first, len(returns), 63)
    fits = [model.fit(returns[:start]).filter(returns[start : start + 63]) for start in starts]
    return pd.concat(fit.residuals for fit in fits), np.vstack([fit.covariances for fit in fits])


def seasoned(returns):
    """Tell which returns follow at least 63 others."""
    return returns.notna() & (returns.notna().cumsum() > SEASONED)


def excess_losses(model, returns, seeds):
    """Return QLIKE an asset above the full fit's, with NaN and with zeros, for each seed's gaps."""
    first, excess = 3 * len(returns) // 5, []
    whole = forecasts(model, returns, first)
    for seed in seeds:
        partial = with_gaps(returns, first, np.random.default_rng(seed))
        ours, zeros = (forecasts(model, x, first) for x in (partial, with_zeros(partial)))
        scored = seasoned(partial)[first:] & ~np.isnan(ours[1].diagonal(0, 1, 2))
        losses = [flexm.qlike(h, x.where(scored)).sum() for x, h in (whole, ours, zeros)]
        excess.append(np.subtract(losses[1:], losses[0]) / scored.sum().sum())
    return np.transpose(excess)


def hidden():
    for panel, returns in panels():
        for name, model in MODELS.items():
            ours, zeros = excess_losses(model, returns, range(4))
            figure = f"{ours.mean():+.3f} (worst {ours.max():+.3f}), with zeros {zeros.mean():+.3g}"
            met = ours.mean() <= 0.025 and ours.mean() < zeros.mean()
            verdict(f"{panel}, {name}: QLIKE an asset above the full fit", figure, "0.025", met)


def real_file(name, first_date, clean):
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(STUDY.format(file=shared(f"data/{name}"), first=first_date, clean=clean))
        ended = []
        peak, seconds = timed(
            peak_megabytes, lambda: ended.append(command("run", study, timeout=None))
        )
        if ended[0].returncode:
            sys.exit(ended[0].stderr)
        result = flexm.open_results(Path(folder, "results"))
        returns, known = result.returns, result.means("auto")[:-1].notna()
        figure = f"{peak / 1e3:.1f} GB, in {seconds:.0f} s"
        verdict(f"flexm run on {name}, {returns.shape[1]} assets", figure, "4 GB", peak < 4000)
        first = len(returns) - len(known)
        wanted = seasoned(returns)[first:].to_numpy()
        share = known.to_numpy()[wanted].mean()
        verdict(
            "  asset-days with 63 rows that have a forecast", f"{share:.3%}", "99%", share >= 0.99
        )
        print(result.scores[["qlike", "gmv_sd", "unconverged", "failed"]].round(2))
        print(result.tables["calibration"].round(2).to_string())


def funds():
    real_file(ETFS, "2005-01-01", "false")


def members():
    real_file(MEMBERS, "2014-01-01", "true")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (hidden, funds, members)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
    finish()
