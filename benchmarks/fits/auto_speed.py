"""Auto's time and memory on one thread, beside multigarch, release 0.1.0 and Squeeze Kernel."""

import subprocess
import sys
import warnings
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

import flexm

from ..common import daily_stocks, finish, race, shared, verdict
from ..first_release import first_release, within
from ..panels import STOCKS

#: Prints the seconds of a fit, once the kernels are compiled, and the process's peak in megabytes.
FIT = """
import sys, time, flexm
returns, model = flexm.read_returns(sys.argv[1], "prices"), getattr(flexm, sys.argv[2])()
assert flexm.__version__ == sys.argv[3]
model.fit(returns.iloc[:, :40], threads=1)
started = time.perf_counter()
model.fit(returns, threads=1).forecast()
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.perf_counter() - started, int(peak.split()[1]) / 1e3)
"""


def small_fit():
    import multigarch

    returns = daily_stocks()[-2000:]
    x = (returns - returns.mean()).to_numpy()
    ours, theirs = race(
        lambda: flexm.Auto().fit(returns, threads=1),
        lambda: multigarch.DCC(n_jobs=1, low_memory=True).fit(x),
    )
    figure = f"{theirs / ours:.1f} times faster, in {ours:.3f} s"
    verdict(
        "A fit of 20 assets by 2,000 days, beside multigarch's DCC", figure, "5", theirs > 5 * ours
    )


def fit_alone(model, version, folder):
    """Return the seconds and megabytes of a fit in a new process. A flexm in `folder` wins."""
    command = [sys.executable, "-W", "ignore", "-c", FIT, shared(f"data/{STOCKS}"), model, version]
    where = within(folder, OPENBLAS_NUM_THREADS="1")
    # The first run may compile, which takes memory.
    runs = [subprocess.check_output(command, **where) for _ in range(2)]
    return map(float, runs[-1].split())


def large_fit():
    with TemporaryDirectory() as empty, first_release() as folder:
        ours, peak = fit_alone("Auto", flexm.__version__, empty)
        theirs, _ = fit_alone("FlexM", "0.1.0", folder)
    figure = f"{ours / theirs:.2f}, in {ours:.1f} s"
    verdict("A fit of 471 assets, over FlexM's in 0.1.0", figure, "1", ours <= theirs)
    verdict("  its process's peak memory", f"{peak:.0f} MB", "1,000", peak < 1000)


def one_more_day(days=20):
    from squeeze_kernel import SqueezeKernel

    returns, peer = flexm.read_returns(shared(f"data/{STOCKS}"), "prices"), SqueezeKernel()
    first = flexm.Auto().fit(returns[:-days])
    for row in returns.to_numpy()[-200:-days]:
        peer.update(row / 100)

    def ours():
        fit = first
        for row in range(len(returns) - days, len(returns)):
            fit = fit.filter(returns[row : row + 1])
            fit.forecast()

    own, theirs = race(ours, lambda: [peer.update(row / 100) for row in returns.to_numpy()[-days:]])
    figure = f"{own / theirs:.2f}, in {1e3 * own / days:.0f} ms"
    verdict("One more day at 471 assets, over Squeeze Kernel's", figure, "0.5", own < 0.5 * theirs)


def measure():
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        small_fit()
        large_fit()
        one_more_day()


if __name__ == "__main__":
    measure()
    finish()
