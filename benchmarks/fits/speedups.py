"""Fits, a backtest and a bootstrap against release 0.1.0. Each release has a process of its own.

Name some of the parts to run only those: python -m benchmarks.fits.speedups small backtest
"""

import subprocess
import sys
from contextlib import contextmanager
from tempfile import TemporaryDirectory

import numpy as np

from ..common import ROOT, finish, shared, verdict
from ..first_release import first_release, within

#: Evaluates each line that it is sent, and prints the seconds that it took or that it returns.
SERVER = """
import sys, tempfile, time, flexm, pandas as pd
from pathlib import Path

samples, stocks, markets = sys.argv[1:]
daily = flexm.read_returns(Path(samples, "stocks20.csv.gz"), "prices")[-2000:]
stocks = flexm.read_returns(stocks, "prices")
markets = pd.read_csv(markets, index_col=0, parse_dates=True)
STUDY = f'''
[data]
files = ["{samples}/stocks20.csv.gz"]
kind = "prices"
frequency = "W-WED"
[backtest]
models = ["flexm"]
first_forecast = 2005-01-05
refit_every = 4
horizons = [1, 2, 4]
'''

def backtest():
    with tempfile.TemporaryDirectory() as name:
        (study := Path(name, "study.toml")).write_text(STUDY)
        return flexm.run_study(study, Path(name, "results")).timings["backtest flexm"]

if __name__ == "__main__":
    print(flexm.__version__, flush=True)
    for line in sys.stdin:
        started = time.perf_counter()
        result = eval(line)
        print(result if type(result) is float else time.perf_counter() - started, flush=True)
"""


@contextmanager
def release(folder):
    """Yield the version that Python imports in `folder`, and a function that times work there."""
    data = (shared(f"data/{n}.csv") for n in ("sp500_471_daily_prices", "g7_weekly_returns"))
    command = [sys.executable, "-W", "ignore", "-c", SERVER, ROOT / "storage/samples", *data]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **within(folder, OPENBLAS_NUM_THREADS="1"), **pipes) as process:

        def seconds(work):
            print(work, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield process.stdout.readline().strip(), seconds


def best_times(contenders, rounds):
    """Return the best time of each release and work. They take turns, after a round of warming."""
    times = [[seconds(work) for seconds, work in contenders] for _ in range(rounds + 1)]
    return np.min(times[1:], axis=0)


def compare(releases, what, work, rounds, target=None):
    old, new = best_times([(seconds, work) for seconds in releases], rounds)
    figure = f"{old / new:.2f} times faster, {new:.3g} against {old:.3g} s"
    if target is None:
        print(f"     {what}: {figure}", flush=True)
    else:
        verdict(what, figure, f"{target} times", old / new >= target)


def small(releases):
    for model, target in (("FlexM()", None), ("DCC()", 2), ("FlexM(shrinkage='auto')", None)):
        work = f"flexm.{model}.fit(daily, threads=1).forecast()"
        compare(releases, f"{model} on 20 assets by 2,000 days", work, 100, target)


def large(releases):
    for assets in (300, 471):
        work = f"flexm.FlexM().fit(stocks.iloc[:, :{assets}], threads=1).forecast()"
        compare(releases, f"FlexM() on {assets} stocks", work, 3, target=2.5)
        threads = [(releases[1], work.replace("threads=1", f"threads={n}")) for n in (1, 2)]
        one, two = best_times(threads, 6)
        figure = f"{one / two:.2f} times faster, in {two:.2f} s"
        verdict("  two cores against one", figure, "1.8 times", one / two >= 1.8)
    work = "flexm.FlexM(shrinkage='auto').fit(stocks, threads=1).forecast()"
    compare(releases, "FlexM(shrinkage='auto') on 471 stocks", work, 1, target=1)


def backtest(releases):
    compare(releases, "the 235 refits of 0.1.0's demo", "backtest()", 3)


def bootstrap(releases):
    work = "flexm.bootstrap_parameters(flexm.FlexM().fit(markets), {})"
    for seconds in releases:
        seconds(work.format(50))
    old, new = (seconds(work.format(10_000)) for seconds in releases)
    figure = f"{old / new:.2f} times faster, {new:.1f} against {old:.1f} s"
    print(f"     10,000 replications for seven markets: {figure}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (small, large, backtest, bootstrap)}
    with (
        first_release() as folder,
        TemporaryDirectory() as empty,
        release(folder) as (first, old),
        release(empty) as (current, new),
    ):
        assert first == "0.1.0" != current
        for name in sys.argv[1:] or parts:
            parts[name]((old, new))
    finish()
