"""Fits of hundreds of assets: against the peers, on two cores, and through a whole study."""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pandas as pd
from distributed import get_task_stream
from flexm.common.observations import Observations
from flexm.kernels.first_step import elements
from flexm.models.estimation.sample import Sample
from flexm.tasks.cluster.connect import connect
from threadpoolctl import threadpool_limits

import flexm
from tests.data import write_study

from ..common import daily_stocks, finish, peak_megabytes, race, stocks, timed, verdict


def cores():
    returns = stocks()
    one, two = race(*(partial(flexm.FlexM().fit, returns, threads=n) for n in (1, 2)), rounds=2)
    verdict("471 stocks by 1,439 days on two cores", f"{two:.1f} s", "about 15 s", two < 15)
    verdict("  against one core", f"{one / two:.2f} times faster", "1.8", one / two >= 1.8)
    code = "import flexm, benchmarks.common as b; flexm.FlexM().fit(b.stocks()).forecast(5)"
    subprocess.run([sys.executable, "-c", code], check=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
    verdict("  in a process of its own", f"{peak:.0f} MB", "1 GB", peak < 1000)


def panel(rows, assets):
    """Returns with a market factor, whose variances follow real stocks' GARCH parameters."""
    rng, fits = np.random.default_rng(0), flexm.FlexM().fit(daily_stocks()).univariate
    c, a, b = fits[["c", "a", "b"]].to_numpy()[rng.integers(20, size=assets)].T
    x, h = 0.6 * rng.standard_normal((rows, 1)) + 0.8 * rng.standard_normal((rows, assets)), c * 50
    for row in x:
        row *= np.sqrt(h)
        h = c + a * row**2 + b * h
    return x


def flatness():
    sizes = [(1000, 50), (1000, 200), (1000, 1000), (3000, 50), (10_000, 50)]
    costs = []
    for rows, assets in sizes:
        x, pairs = panel(rows, assets), assets * (assets - 1) / 2
        fit = partial(flexm.FlexM().fit, x, threads=1)
        seconds = timed(fit)[1] if assets > 500 else race(fit, rounds=3)[0]
        unit = Sample(Observations.of(pd.DataFrame(x[:, :50])), "constant").unit_series
        found = elements.fit_pairs(
            unit, elements.fit_variances(unit, True), np.c_[np.triu_indices(50, 1)].copy(), True
        )
        costs.append(1e9 * seconds / pairs / rows)
        passes = found[:, elements.PASSES].mean()
        print(f"     {assets} by {rows}: {costs[-1]:.0f} ns, {passes:.1f} passes a pair")
    for name, chosen in {
        "50 to 1,000 assets": costs[:3],
        "1,000 to 10,000 periods": [costs[0], *costs[3:]],
    }.items():
        ratio = max(chosen) / min(chosen)
        verdict(
            f"a whole fit, by pair and period, {name}", f"within {ratio:.2f}", "1.5", ratio <= 1.5
        )


def peers():
    import multiarch
    import pymgarch

    numba.set_num_threads(1)
    contenders = {
        "FlexM": lambda x: flexm.FlexM().fit(x, threads=1).forecast(),
        "with shrinkage": lambda x: flexm.FlexM(shrinkage="auto").fit(x, threads=1).forecast(),
        "Auto": lambda x: flexm.Auto().fit(x, threads=1).forecast(),
        "flexm's DCC": lambda x: flexm.DCC(shrinkage=True).fit(x, threads=1).forecast(),
        "multiarch": lambda x: multiarch.DCC(
            x, mean="zero", estimator="composite", pairs="adjacent"
        ).fit(se=None),
        "pymgarch": lambda x: pymgarch.DCC().fit(x, compute_se=False, method="composite"),
    }
    x = stocks() - stocks().mean()
    for fit in contenders.values():
        fit(x.iloc[:, :100])  # compiles the kernels
    for assets in (100, 471):
        seconds = {name: timed(fit, x.iloc[:, :assets])[1] for name, fit in contenders.items()}
        ratios = (f"{name} {s:.2f} s ({s / seconds['FlexM']:.1f})" for name, s in seconds.items())
        print(f"     {assets} stocks:", ", ".join(ratios), flush=True)


def time_the_store():
    """Make this worker add up the time that it spends in the store."""
    from flexm.storage.claim import Claim
    from flexm.storage.store import Store

    Store.seconds = 0.0

    def counted(method):
        def call(*arguments):
            started = time.perf_counter()
            try:
                return method(*arguments)
            finally:
                Store.seconds += time.perf_counter() - started

        return call

    for name in ("read", "write", "labels", "add_variable", "add_group"):
        setattr(Store, name, counted(getattr(Store, name)))
    Claim.mark_done = counted(Claim.mark_done)


def backtest():
    backtest = 'models = ["flexm"]\nfirst_forecast = 1188\nrefit_every = 21'
    outcomes = []
    with tempfile.TemporaryDirectory() as name, connect(workers=2, seconds=np.inf) as client:
        study = write_study(Path(name), stocks(), backtest)
        client.wait_for_workers(2)
        client.run(time_the_store)
        with get_task_stream(client) as stream:
            peak = peak_megabytes(
                lambda: outcomes.append(flexm.run_study(study, name, scheduler=client))
            )
        stored = sum(client.run(lambda: sys.modules["flexm.storage.store"].Store.seconds).values())
        size = sum(path.stat().st_size for path in Path(name).rglob("*")) / 1e9
    costs, numbers = Counter(), Counter()
    for task in stream.data:
        stage = task["key"][0].split("-")[0]
        numbers[stage] += 1
        costs[stage] += sum(
            s["stop"] - s["start"] for s in task["startstops"] if s["action"] == "compute"
        )
    print("    ", {stage: (numbers[stage], round(seconds, 1)) for stage, seconds in costs.items()})
    timings = outcomes[0].timings
    print("    ", {step: round(seconds, 1) for step, seconds in timings.items()}, f"{size:.2f} GB")
    verdict("a year of 471 stocks, with its report", f"{peak / 1e3:.1f} GB", "4 GB", peak < 4000)
    # Idle workers count as scheduling, except while the report is drawn.
    total = sum(timings.values())
    share = 1 - ((costs.total() - stored) / 2 + timings["report"]) / total
    figure = f"{share:.0%} of {total:.0f} s, with {stored / 2 / total:.0%} in the workers' storage"
    verdict("  scheduling and storage", figure, "25%", share < 0.25)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (backtest, cores, flatness, peers)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
    finish()
