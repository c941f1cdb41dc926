"""Auto against the rival packages and flexm's other models, out of sample, on twelve panels.

Name panels by number to run only those. With --keep FOLDER, each forecaster's losses are saved
there, and are not computed again.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import flexm

from . import rivals
from .common import finish, verdict
from .panels import PANELS, judge

SQUEEZE, TRIAL = "Squeeze Kernel", "Trial"
#: Squeeze Kernel also runs with a shorter memory on weeks and months. Its better QLIKE counts.
SHORTER = {52: 0.99, 12: 0.985}
MODELS = {
    "Auto": flexm.Auto(),
    "DCC-NL": flexm.DCC(shrinkage="nonlinear"),
    "CCC-NL": flexm.CCC(shrinkage="nonlinear"),
    "Shrunk FlexM": flexm.FlexM(shrinkage="auto"),
    "Blend": flexm.Blend("recommended"),
}


def forecasters(panel):
    """Return the forecasters that can take the panel. CM-IEWMA is slow, and takes no gaps."""
    found = {name: rivals.refitted(model) for name, model in MODELS.items()}
    found |= {SQUEEZE: rivals.squeeze_kernel(), "skfolio": rivals.skfolio}
    if panel.per_year in SHORTER:
        found["shorter"] = rivals.squeeze_kernel(SHORTER[panel.per_year])
    if not panel.changing and panel.returns.shape[1] <= 100:
        found |= {"CM-IEWMA": rivals.cm_iewma, TRIAL: rivals.trial}
    return found


def periods_of(number, name, folder):
    if not (file := Path(folder, f"{number} {name}.parquet")).exists():
        panel = PANELS[number - 1]
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            judge(panel, forecasters(panel)[name](panel)).to_parquet(file)
    return pd.read_parquet(file)


def scores(panel, periods):
    """Return a row for each forecaster. A p-value is that of its difference from Auto."""
    if (shorter := periods.pop("shorter", None)) is not None:
        periods[SQUEEZE] = min(periods[SQUEEZE], shorter, key=lambda each: each["qlike"].mean())
    residuals, rows = panel.residuals[panel.first :], {}
    spread = residuals["GOOG"] - residuals["GOOGL"] if "GOOG" in residuals else pd.Series(np.nan)
    for name, own in periods.items():
        row = own[["qlike", "month_qlike", "month_sum_qlike", "turnover"]].mean().to_dict()
        for loss, horizon in (("qlike", 1), ("month_qlike", panel.month)):
            pair = own[loss].dropna(), periods["Auto"][loss].dropna()
            row[f"{loss}_p"] = flexm.diebold_mariano(*pair, horizon=horizon).p_value
        rows[name] = row | {
            "gmv_sd": own["gmv_return"].std() * panel.per_year**0.5,
            "gmv_ratio": (own["gmv_return"] ** 2 / own["gmv_variance"]).mean() ** 0.5,
            "twin_ratio": (spread.to_numpy() ** 2 / own["twin_variance"]).mean() ** 0.5,
        }
    return pd.DataFrame(rows).T


def leads(table, loss, least):
    """The trial is no installable rival, so it has its own line."""
    losses = table[loss].unstack(sort=False).drop(columns=TRIAL, errors="ignore")
    best = losses.drop(columns="Auto").idxmin(axis=1)
    lost = [panel for panel, rival in best.items() if losses[rival][panel] < losses["Auto"][panel]]
    for panel in lost:
        gap = losses["Auto"][panel] - losses[best[panel]][panel]
        p = table[f"{loss}_p"][panel, best[panel]]
        print(f"     {panel}: {best[panel]} is ahead by {gap:.3f}, p = {p:.3f}")
    figure = f"{len(losses) - len(lost)} of {len(losses)}"
    verdict(f"Lowest {loss}", figure, f"{least} of 12", len(lost) <= 12 - least)


def verdicts(table, widths):
    def of(name):
        return table.xs(name, level=1)

    auto = of("Auto")
    leads(table, "qlike", 11)
    if TRIAL in table.index.get_level_values(1):
        gaps = ((auto["qlike"] - of(TRIAL)["qlike"]) / widths).dropna()
        figure = f"{gaps.mean():+.4f} an asset; lower on {(gaps < 0).sum()} of {len(gaps)}"
        verdict("QLIKE less the trial's", figure, "0 or less", gaps.mean() <= 0)
    leads(table, "month_qlike", 10)
    calmer, trades = ((auto[key] / of(SQUEEZE)[key]).mean() for key in ("gmv_sd", "turnover"))
    figure = f"{calmer - 1:+.1%}, with {trades:.2f} times its turnover"
    verdict("Minimum-variance volatility beside Squeeze Kernel's", figure, "-1.5%", calmer <= 0.985)
    misses = (auto["gmv_ratio"] - 1).abs()
    figure = f"{misses.median():.1%} on the median panel, and {misses.max():.1%} at most"
    met = misses.median() <= 0.15 and misses.max() <= 0.4
    verdict("That portfolio misses its forecast by", figure, "15% and 40%", met)
    for panel, ratio in auto["twin_ratio"].dropna().items():
        what = f"{panel}: GOOG less GOOGL, realised over forecast"
        verdict(what, f"{ratio:.2f}", "within a factor of 1.5", 1 / 1.5 <= ratio <= 1.5)


def compare(numbers, folder):
    jobs = [(k, name) for k in numbers[::-1] for name in forecasters(PANELS[k - 1])]
    with ProcessPoolExecutor() as pool:
        futures = {job: pool.submit(periods_of, *job, folder) for job in jobs}
    tables, widths = {}, {}
    for number in numbers:
        panel = PANELS[number - 1]
        periods = {name: futures[number, name].result() for name in forecasters(panel)}
        tables[panel.name], widths[panel.name] = scores(panel, periods), panel.returns.shape[1]
        print(f"\n{number}. {panel.name}{' (design)' * panel.design}")
        print(tables[panel.name].dropna(axis=1, how="all").round(3).to_string())
    print()
    verdicts(pd.concat(tables), pd.Series(widths))


if __name__ == "__main__":
    warnings.simplefilter("ignore", flexm.FlexmWarning)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="*", type=int)
    parser.add_argument("--keep", type=Path)
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        Path(folder := arguments.keep or scratch).mkdir(exist_ok=True)
        compare(arguments.panels or list(range(1, len(PANELS) + 1)), folder)
    finish()
