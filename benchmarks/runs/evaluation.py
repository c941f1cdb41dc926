"""The example study, the memory that scoring takes, and a report on 500 assets."""

import shutil
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from flexm.tasks.cluster.graph import Graph

import flexm
from tests.data import write_study

from ..common import ROOT, finish, shared, verdict


def factor_returns(rows, assets):
    rng = np.random.default_rng(0)
    sectors = rng.standard_normal((rows, 10))[:, rng.integers(10, size=assets)]
    values = rng.standard_normal((rows, 1)) + 0.7 * sectors + rng.standard_t(6, (rows, assets))
    return pd.DataFrame(values, pd.bdate_range("1950-01-02", periods=rows)).add_prefix("stock ")


def example(folder):
    shutil.copy(shared("data/g7_daily_prices_local.csv"), folder)
    study = shutil.copy(ROOT / "examples/seven_markets.toml", folder)
    started = time.perf_counter()
    outcome = flexm.run_study(study, folder)
    seconds = time.perf_counter() - started
    print(outcome.scores[["qlike", "mcs_p_value", "rmse", "mad", "gmv_sd"]].round(3))
    verdict("the example study", f"{seconds:.0f} s", "about 120 s", seconds < 150)


def peak_megabytes(folder, rows):
    """Return the most memory that each stage after the backtest allocates, for 50 assets."""
    peaks, compute = {}, Graph.compute

    def traced(graph, client, name, progress):
        tracemalloc.start()
        try:
            return compute(graph, client, name, progress)
        finally:
            peaks[name] = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()

    backtest = 'models = ["ewma"]\nfirst_forecast = 201\nrefit_every = 100\nhorizons = [5]'
    study = write_study(folder, factor_returns(200 + rows, 50), backtest)
    Graph.compute = traced
    try:
        flexm.run_study(study, folder, workers=1)
    finally:
        Graph.compute = compute
    return peaks


def memory(folder):
    _, short, long = (peak_megabytes(folder / str(rows), rows) for rows in (100, 3000, 24000))
    for name in list(short)[1:]:
        print(f"     {name}: {short[name]:.0f} MB for 3,000 dates, {long[name]:.0f} MB for 24,000")
    ratio = long["score"] / short["score"]
    verdict("scoring's memory at 8 times the dates", f"{ratio:.2f} times", "1.1", ratio < 1.1)


def large_report(folder):
    backtest = 'models = ["flexm", "ccc", "ewma"]\nfirst_forecast = 901\nrefit_every = 50'
    outcome = flexm.run_study(write_study(folder, factor_returns(1000, 500), backtest), folder)
    print("    ", {name: round(seconds, 1) for name, seconds in outcome.timings.items()})
    size = outcome.report.stat().st_size / 1e6
    verdict("a report on 500 assets", f"{size:.1f} MB", "15 MB", size < 15)


if __name__ == "__main__":
    warnings.simplefilter("ignore", flexm.FlexmWarning)
    for benchmark in (example, memory, large_report):
        with tempfile.TemporaryDirectory() as name:
            benchmark(Path(name))
    finish()
