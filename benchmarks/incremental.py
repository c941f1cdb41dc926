"""The cost of appending one day to a daily study of the 20 bundled stocks."""

import tempfile
import warnings
from pathlib import Path

import flexm
from tests.data import assert_same_results, stock_prices

from .common import finish, verdict

STUDY = '[data]\nfiles = "prices.csv"\nkind = "prices"\n'


def main(folder):
    (study := folder / "study.toml").write_text(STUDY + "[backtest]\nfirst_forecast = 4157")
    outcomes = []
    for rows, out in ((-1, "grown"), (None, "grown"), (None, "whole")):
        stock_prices()[:rows].to_csv(folder / "prices.csv")
        outcomes.append(flexm.run_study(study, folder / out))
    assert_same_results(folder / "grown", folder / "whole")
    _, step, whole = outcomes
    print("    ", {name: round(seconds, 2) for name, seconds in step.timings.items()})
    steps = ("find", "create", "backtest", "score")
    few, many = (
        sum(s for name, s in o.timings.items() if name.startswith(steps)) for o in (step, whole)
    )
    verdict(
        "one more day's refits, forecasts and scores", f"{few / many:.1%}", "5%", few < 0.05 * many
    )
    share = step.seconds / whole.seconds
    figure = f"{step.seconds:.1f} s of {whole.seconds:.0f} s, {share:.1%}"
    verdict("the same with all tests and the report", figure, "5%", share < 0.05)


if __name__ == "__main__":
    warnings.simplefilter("ignore", flexm.FlexmWarning)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
    finish()
