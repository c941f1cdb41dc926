"""The reader against pandas.read_csv, how it scales, and how fast it refuses what is too large."""

import contextlib
import gzip
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import flexm

from ..common import finish, race, shared, shared_table, verdict


def refusal(path):
    with contextlib.suppress(flexm.InputError):
        flexm.read_data(path, "prices")
        raise AssertionError(f"{path} was not refused")


def main(folder):
    path = shared("data/sp500_471_daily_prices.csv")
    prices = shared_table(path.name)
    longer = pd.concat([prices, prices[::-1]] * 5)
    longer.set_axis(pd.bdate_range("1960-01-04", periods=len(longer))).to_csv(folder / "longer.csv")
    pd.concat([prices.add_suffix(str(k)) for k in range(10)], axis=1).to_csv(folder / "wider.csv")

    theirs, ours, *larger = race(
        lambda: pd.read_csv(path),
        lambda: flexm.read_data(path, "prices"),
        lambda: flexm.read_data(folder / "longer.csv", "prices"),
        lambda: flexm.read_data(folder / "wider.csv", "prices"),
    )
    figure = f"{ours / theirs:.1f} times, {ours:.3f} against {theirs:.3f} s"
    verdict("471 stocks against pandas.read_csv", figure, "3 times", ours / theirs <= 3)
    for what, seconds in zip(("rows", "assets"), larger, strict=True):
        ratio = seconds / ours
        verdict(f"ten times the {what}", f"{ratio:.1f} times the time", "about 10", ratio < 13)

    pd.DataFrame(np.ones((250, 6000)), prices.index[:250]).to_csv(folder / "many.csv")
    (folder / "huge.gz").write_bytes(gzip.compress(b"1,2\n" * 2**22) * 200)
    times = race(
        lambda: refusal(folder / "many.csv"), lambda: refusal(folder / "huge.gz"), rounds=1
    )
    print("     refused 6,000 assets in {:.1f} s, and 3 GiB of gzip in {:.1f} s".format(*times))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
    finish()
