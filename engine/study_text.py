"""Pieces of the study files that flexm writes for a run from files alone."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..storage.files.addresses import storage_path
from ..storage.files.disk import Disk
from ..storage.reader.market_data import MarketData
from ..storage.reader.options import ReadOptions


def study_file(out: str, name: str) -> Path:
    """Return where a study is written: beside its results, or for S3 in the working folder."""
    return Path(out if isinstance(storage_path(out), Disk) else "", name)


def periods_in_a_month(data: MarketData) -> int:
    """Return about how many periods make a month, or 1 for bars within the day."""
    return max(1, round((data.periods_per_year or 12) / 12)) if data.frequency != "intraday" else 1


def data_table(options: ReadOptions, folder: Path) -> dict[str, Any]:
    """Return the [data] table of a study file in `folder`, without options at their default."""
    table = options.model_dump(mode="json", exclude_defaults=True)
    table["files"] = [seen_from(folder, file) for file in options.files]
    if options.fx:
        table["fx"] = seen_from(folder, options.fx)
    return table


def seen_from(folder: Path, file: Path) -> str:
    """Return the path by which a study in `folder` should name a data file.

    A file near the folder gets a relative path, so that the two can be moved together. A distant
    file gets an absolute path, so that the folder can be moved alone.
    """
    # A link to a file stays a link, since it may point to a newer file tomorrow.
    file = file.expanduser()
    file, folder = file.parent.resolve() / file.name, folder.resolve()
    nearby = file.is_relative_to(folder.parent)
    return (Path(os.path.relpath(file, folder)) if nearby else file).as_posix()


def toml_lines(path: Sequence[str], table: Mapping[str, Any]) -> list[str]:
    """Return a table as lines of TOML, after a blank line and the heading that `path` spells."""
    heading = f"[{'.'.join(map(_key, path))}]"
    return ["", heading, *(f"{_key(key)} = {toml(value)}" for key, value in table.items())]


def toml(value: Any) -> str:
    """Return a value as one line of TOML, which writes all but tables as JSON does."""
    if not isinstance(value, Mapping):
        return json.dumps(value, ensure_ascii=False)
    return "{ " + ", ".join(f"{_key(key)} = {toml(item)}" for key, item in value.items()) + " }"


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else toml(name)
