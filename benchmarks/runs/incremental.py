"""The cost of appending one day to a daily study of the 20 bundled stocks."""

import tempfile
import warnings
from pathlib import Path

import flexm
from tests.data import assert_same_results, stock_prices

from ..common import finish, timed, verdict

STUDY = '[data]\nfiles = "prices.csv"\nkind = "prices"\n'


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
    figure = f"{step.seconds:.1f} s of {whole.seconds:.0f} s, {step.seconds / whole.seconds:.1%}"
    print(f"     the same with all tests and the report: {figure}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", flexm.FlexmWarning)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
    finish()
