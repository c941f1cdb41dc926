"""What the checks of a run cost, and how long a run takes whose Prefect server is killed."""

import shutil
import statistics
import tempfile
import time
import warnings
from pathlib import Path

from flexm.storage.samples.demo import write_demo

import flexm
from tests.data import stock_prices
from tests.processes import prefect_server_of, running, wait_for

from ..common import finish, timed, verdict
from .incremental import STUDY


def checking(name, study, out):
    """The last step has the read-back, the forcing to disk, the spares and the log. A rerun also
    begins with what `verify_results` does, which is counted twice, for the checksums of the reads
    and writes in between."""
    outcome, whole = timed(flexm.run_study, study, out)
    found, check = timed(flexm.verify_results, out)
    share = ((last := outcome.timings["publish"]) + 2 * check) / whole
    parts = f"publishing {last:.2f} s, and reading {found.files:,} files {check:.2f} s"
    figure = f"{share:.1%} of {whole:.0f} s: {parts}"
    verdict(f"checking {name}", figure, "10%", share < 0.1)


def seconds_to_publish(study, out, home, kill):
    """Return the seconds from the first finished block to the results, and to the exit."""
    shutil.rmtree(out, ignore_errors=True)
    with running("flexm", "run", study, "--out", out, PREFECT_HOME=home) as run:
        wait_for(lambda: list(out.glob(".flexm-unfinished/done/*")), 240)
        started = time.perf_counter()
        if kill:
            prefect_server_of(run).kill()
        wait_for(lambda: (out / "report.html").exists(), 400)
        published = time.perf_counter() - started
        assert run.wait(400) == (3 if kill else 0), run.output()
    return published, time.perf_counter() - started


def main(folder):
    demo = write_demo(folder / "demo")
    checking("the demo", demo, folder / "a")
    stock_prices().to_csv(folder / "prices.csv")
    (daily := folder / "study.toml").write_text(STUDY + "[backtest]\nfirst_forecast = 4157")
    checking("20 stocks by day", daily, folder / "b")

    turns = [
        [seconds_to_publish(demo, folder / "c", folder / "home", kill) for kill in (False, True)]
        for _ in range(3)
    ]
    for k, what in enumerate(["results", "exit"]):
        usual, killed = (statistics.median(turn[j][k] for turn in turns) for j in (0, 1))
        figure = f"{killed:.1f} s against {usual:.1f} s, {killed / usual:.2f} times"
        verdict(f"time to the {what} without Prefect's server", figure, "1.5", killed < 1.5 * usual)


if __name__ == "__main__":
    warnings.simplefilter("ignore", flexm.FlexmWarning)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
    finish()
