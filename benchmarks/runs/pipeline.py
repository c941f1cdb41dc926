"""The paper's backtest and `flexm fit`, each as a user's command in a new process."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from ..common import finish, race, shared, verdict


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)


def main(folder):
    returns = shared("data/g7_weekly_returns.csv")
    study = folder / "study.toml"
    study.write_text(
        f"[data]\nfiles = ['{returns}']\nkind = 'returns'\n"
        "[backtest]\nfirst_forecast = 601\nrefit_every = 4\nhorizons = [1, 2, 4]\n"
    )
    fit, imports = race(
        lambda: python("-m", "flexm", "fit", returns, "--kind", "returns"),
        lambda: python("-c", "import numba, pandas, scipy.linalg"),
    )
    figure = f"{fit:.1f} s, {fit / imports:.1f} times the import of its libraries"
    verdict("a second flexm fit", figure, "about 3 s", fit < 3.5)

    run = "-m", "flexm", "run", study, "--direct", "--out"
    outputs = [python(*run, folder / name).stdout for name in "abc"]  # a rerun would reuse the work
    seconds = sorted(float(re.search(r"Computed in (\S+) s", text)[1]) for text in outputs)
    figure = f"{seconds[1]:.1f} s, the median of three"
    verdict("the paper's backtest, three models", figure, "3 s", seconds[1] < 3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
    finish()
