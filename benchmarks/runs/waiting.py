"""What Prefect adds to `flexm demo`, with compiled kernels and a Prefect database that exists.

python -m benchmarks.runs.waiting [ROUNDS]
"""

import os
import shutil
import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

CASES = ("a full run", "a rerun with nothing new")


def seconds(folder, *flags):
    """Run the demo. Return its wall time, and the CPU time of all its processes."""
    command = [sys.executable, "-m", "flexm", "demo", "--out", folder / "demo", *flags]
    before = os.times()
    subprocess.run(command, capture_output=True, check=True)
    spent = os.times_result(np.subtract(os.times(), before))
    return spent.elapsed, spent.children_user + spent.children_system


def main(folder, rounds):
    os.environ["PREFECT_HOME"] = str(folder / "prefect")
    seconds(folder)  # this compiles, and creates the database
    times = np.empty((rounds, len(CASES), 2, 2))
    for turn, direct in product(range(rounds), (0, 1)):
        shutil.rmtree(folder / "demo")
        times[turn, :, direct] = [seconds(folder, *["--direct"] * direct) for _ in CASES]
    for case, (whole, direct) in zip(CASES, times.min(axis=0), strict=True):
        for k, clock in enumerate(("wall", "CPU")):
            print(f"     {case}, {clock}: {whole[k]:.1f} s, and {direct[k]:.1f} s with --direct")


if __name__ == "__main__":
    for setting in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[setting]  # such as the address of the user's own server
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), int(sys.argv[1]) if sys.argv[1:] else 2)
