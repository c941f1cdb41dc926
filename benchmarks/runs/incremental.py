"""The cost of appending one day to a daily study of the 20 bundled stocks."""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import flexm
from tests.data import assert_same_results, stock_prices

from ..common import finish, timed, verdict
from ..first_release import first_release, within

STUDY = '[data]\nfiles = "prices.csv"\nkind = "prices"\n'
# The short study compiles the kernels.
IN_FIRST_RELEASE = """
import sys, warnings, flexm
assert flexm.__version__ == "0.1.0"
warnings.simplefilter("ignore")
print([flexm.run_study(study, f"{study}.out") for study in sys.argv[1:]][-1].seconds)
"""


def first_release_seconds(study):
    (short := study.with_name("short.toml")).write_text(STUDY + "[backtest]\nfirst_forecast = 8200")
    with first_release() as folder:
        command = [sys.executable, "-c", IN_FIRST_RELEASE, short, study]
        return float(subprocess.check_output(command, text=True, **within(folder)))


def main(folder):
    (study := folder / "study.toml").write_text(STUDY + "[backtest]\nfirst_forecast = 4157")
    runs = []
    for rows, out in ((-1, "grown"), (None, "grown"), (None, "whole"), (None, "whole")):
        stock_prices()[:rows].to_csv(folder / "prices.csv")
        runs.append(timed(flexm.run_study, study, folder / out))
        if len(runs) == 3:
            assert_same_results(folder / "grown", folder / "whole")
            assert runs[1][0].report.read_bytes() == runs[2][0].report.read_bytes()
    _, (step, call), (whole, _), (again, _) = runs
    print("    ", {name: round(seconds, 2) for name, seconds in step.timings.items()})
    print(f"     with reading, checking the old results and starting Dask: {call:.1f} s")
    print(f"     a rerun with nothing new: {again.seconds:.1f} s")
    steps = ("find", "create", "backtest", "score")
    few, many = (
        sum(s for name, s in o.timings.items() if name.startswith(steps)) for o in (step, whole)
    )
    verdict(
        "one more day's refits, forecasts and scores", f"{few / many:.1%}", "5%", few < 0.05 * many
    )
    for what, full in (
        ("the same with all tests and the report", whole.seconds),
        ("  over the full run of 0.1.0", first_release_seconds(study)),
    ):
        share = step.seconds / full
        verdict(what, f"{step.seconds:.1f} s of {full:.0f} s, {share:.1%}", "5%", share < 0.05)


if __name__ == "__main__":
    warnings.simplefilter("ignore", flexm.FlexmWarning)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
    finish()
