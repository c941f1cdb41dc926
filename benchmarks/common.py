"""Data, timing and verdicts that the benchmarks share."""

import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"

_missed = []


def shared(name):
    path = SHARED / name
    if not path.exists():
        sys.exit(f"This benchmark needs the reference file {path}, which is not distributed.")
    return path


def shared_table(name):
    return pd.read_csv(shared(f"data/{name}"), index_col=0, parse_dates=True)


def daily_stocks():
    """Percent log returns of the 20 bundled stocks."""
    prices = pd.read_csv(ROOT / "storage/samples/stocks20.csv.gz", index_col=0, parse_dates=True)
    return 100 * np.log(prices).diff().iloc[1:]


def stocks():
    """Percent log returns of the 471 stocks."""
    return 100 * np.log(shared_table("sp500_471_daily_prices.csv")).diff().iloc[1:]


def race(*contenders, rounds=5):
    """Return each function's best time. They take turns, after a first call that is not timed."""
    times = np.empty((rounds + 1, len(contenders)))
    for turn, k in np.ndindex(times.shape):
        started = time.perf_counter()
        contenders[k]()
        times[turn, k] = time.perf_counter() - started
    return times[1:].min(axis=0)


def timed(work, *arguments, **options):
    started = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - started


def peak_megabytes(work):
    """Return the most resident memory of this process and its workers together."""
    samples = []
    (thread := threading.Thread(target=work)).start()
    while thread.is_alive():
        with suppress(psutil.Error):  # one of them has just ended
            processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
            samples.append(sum(process.memory_info().rss for process in processes))
        time.sleep(0.05)
    return max(samples) / 1e6


def verdict(what, figure, target, met):
    print(f"{'ok  ' if met else 'MISS'} {what}: {figure} (target: {target})", flush=True)
    if not met:
        _missed.append(what)


def finish():
    sys.exit(1 if _missed else 0)
