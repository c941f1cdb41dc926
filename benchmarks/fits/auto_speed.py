"""Auto at 471 stocks: the memory of a fit, and one more day beside Squeeze Kernel."""

import os
import subprocess
import sys
import warnings

from threadpoolctl import threadpool_limits

import flexm

from ..common import finish, race, shared, verdict
from ..panels import STOCKS

#: Prints the peak memory, in megabytes, of a process that makes one fit.
FIT = """
import sys, flexm
flexm.Auto().fit(flexm.read_returns(sys.argv[1], "prices"), threads=1).forecast()
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(int(peak.split()[1]) / 1e3)
"""


def memory():
    command = [sys.executable, "-W", "ignore", "-c", FIT, shared(f"data/{STOCKS}")]
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    subprocess.check_output(command, env=one_thread)  # it may compile, which takes memory
    peak = float(subprocess.check_output(command, env=one_thread))
    verdict("A fit of 471 assets, peak memory", f"{peak:.0f} MB", "1,000", peak < 1000)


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


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        memory()
        one_more_day()
    finish()
