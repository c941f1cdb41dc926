"""Damages the files of a finished folder."""

import re
from collections import defaultdict
from pathlib import Path

import flexm
from tests import data

WAYS = ("missing", "empty", "altered")
STUDY = """
[data]
files = "prices.csv"
kind = "prices"
frequency = "W-WED"
[backtest]
first_forecast = 111
refit_every = 1
models = [
    {model = "ewma", name = "led", mean = {predictors = "x.csv"}},
    {model = "blend", members = [{model = "ewma"}, {model = "window", length = 50}]},
]
[diversification]
base = ["AAPL"]
[bootstrap]
ljung_box = "led"
replications = 4
"""


def rich_study(folder):
    """Write one whose results have every sort of file, with several blocks for each model."""
    data.stock_prices().iloc[-1100:, :2].to_csv(folder / "prices.csv")
    data.weekly_stocks().iloc[:, [5]].to_csv(folder / "x.csv")
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def damage(path, way, rng):
    """An altered file keeps its size, and differs in one bit."""
    content = bytearray(path.read_bytes())
    path.unlink()
    content[rng.randrange(len(content))] ^= 1 << rng.randrange(8)
    if way != "missing":
        path.write_bytes(b"" if way == "empty" else content)


def by_sort(names):
    """Group files by what a run does with them: their first folders, and metadata or not."""
    sorts = defaultdict(list)
    for name in sorted(names):
        top = re.sub(r"[0-9a-f]{24}|(?<=tables/).*|\d+_.*", "", "/".join(name.split("/")[:3]))
        sorts[top, name.endswith("zarr.json")].append(name)
    return list(sorts.values())


def is_found(out, name, way, rng):
    """Damage one file, and put it back. Tell whether the check named it, and nothing else."""
    content = (path := Path(out, name)).read_bytes()
    damage(path, way, rng)
    found = flexm.verify_results(out).damaged
    path.write_bytes(content)
    return found == {name: way}
