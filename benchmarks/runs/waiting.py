"""What Prefect adds to the wall time of `flexm run`, in this release and in 0.1.0.

Both run the study of 0.1.0's demo, with compiled kernels and a Prefect database that exists.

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

from ..common import finish, timed, verdict
from ..first_release import first_release, within

CASES = ("a full run", "a rerun with nothing new")


class Release:
    """Runs the command in a folder of its own, with its own Prefect database."""

    def __init__(self, folder, source=None):
        folder.mkdir()
        self.folder = folder
        self.where = within(source or folder, PREFECT_HOME=str(folder / "prefect"))

    def flexm(self, *arguments):
        command = [sys.executable, "-m", "flexm", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, **self.where)
        if done.returncode:
            sys.exit(done.stderr)
        return done.stdout.strip()

    def run_twice(self, study, *flags):
        """Return the times of a full run and of its rerun."""
        shutil.rmtree(out := self.folder / "out", ignore_errors=True)
        return [timed(self.flexm, "run", study, "--out", out, *flags)[1] for _ in CASES]


def main(folder, source, rounds):
    old, new = releases = Release(folder / "old", source), Release(folder / "new")
    study = folder / "demo/study.toml"
    assert old.flexm("--version") == "flexm 0.1.0" != new.flexm("--version")
    # These compile, and create the databases.
    old.flexm("demo", "--out", study.parent)
    new.flexm("run", study, "--out", new.folder / "out")

    times = np.empty((rounds, len(releases), 2, len(CASES)))
    for turn, direct, k in product(range(rounds), (0, 1), range(len(releases))):
        times[turn, k, direct] = releases[k].run_twice(study, *["--direct"] * direct)
    for case, (before, now) in zip(CASES, np.moveaxis(times.min(axis=0), -1, 0), strict=True):
        for name, (whole, direct) in {"0.1.0": before, "now": now}.items():
            print(f"     {case}, {name}: {whole:.1f} s, and {direct:.1f} s with --direct")
        added, added_before = now[0] - now[1], before[0] - before[1]
        figure = f"{added:.1f} s against {added_before:.1f} s, {added / added_before:.0%}"
        verdict(f"what Prefect adds to {case}", figure, "50%", added <= added_before / 2)


if __name__ == "__main__":
    for setting in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[setting]  # such as the address of the user's own server
    with tempfile.TemporaryDirectory() as name, first_release() as source:
        main(Path(name), source, int(sys.argv[1]) if sys.argv[1:] else 2)
    finish()
