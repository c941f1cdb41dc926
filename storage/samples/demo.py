"""The demo study, with its prices and its fund."""

import gzip
from importlib.resources import files
from pathlib import Path

CAUTION = (
    "Demo prices: 20 US stocks from the skfolio package (BSD 3-Clause). They are stale, and are\n"
    "for tests and examples only, not for investment, trading or commercial use."
)


def write_demo(folder: Path) -> Path:
    """Put the study, its fund, the prices and their licence in `folder`, and return the study.

    A file that is already there is kept, since the user may have edited it.
    """
    bundled = files(__package__)
    contents = {
        "study.toml": (bundled / "study.toml").read_bytes(),
        "fund.csv": (bundled / "fund.csv").read_bytes(),
        "index.csv": (bundled / "index.csv").read_bytes(),
        "stocks20.csv": gzip.decompress((bundled / "stocks20.csv.gz").read_bytes()),
        "LICENSE.skfolio": (bundled / "LICENSE.skfolio").read_bytes(),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        if not (folder / name).exists():
            (folder / name).write_bytes(content)
    return folder / "study.toml"
