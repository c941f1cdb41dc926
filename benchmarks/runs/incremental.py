"""The CPU time of appending one day to a daily study of the 20 bundled stocks."""

import tempfile
import time
import warnings
from pathlib import Path

from distributed import Client

import flexm
from tests.data import assert_same_results, stock_prices

STUDY = '[data]\nfiles = "prices.csv"\nkind = "prices"\n'


def main(folder, client):
    study = folder / "study.toml"
    study.write_text(STUDY + "[backtest]\nfirst_forecast = 4157")
    for what, rows, out in (
        ("a first run, which also loads the kernels", -1, "grown"),
        ("one more day", None, "grown"),
        ("a full run", None, "whole"),
    ):
        stock_prices()[:rows].to_csv(folder / "prices.csv")
        started = time.process_time()
        flexm.run_study(study, folder / out, scheduler=client)
        print(f"     {what}: {time.process_time() - started:.1f} s", flush=True)
    grown, whole = folder / "grown", folder / "whole"
    assert_same_results(grown, whole)
    assert (grown / "report.html").read_bytes() == (whole / "report.html").read_bytes()


if __name__ == "__main__":
    warnings.simplefilter("ignore", flexm.FlexmWarning)
    # One thread in this process does the work, so that its CPU time counts.
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 1}
    with tempfile.TemporaryDirectory() as name, Client(dashboard_address=None, **options) as client:
        main(Path(name), client)
