"""The door from a data file to a run: a study is written for the data, and kept for editing."""

import os
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from ..common.errors import InputError
from ..storage.files.addresses import storage_path
from ..storage.files.disk import Disk
from ..storage.reader.options import ReadOptions
from ..storage.reader.read import read_market_data
from ..tasks.planning.plan import Plan, Request, plan_for
from ..tasks.settings.study import load_study, parse_study
from .first_study import starter_study


class Starter(NamedTuple):
    """A study's file, its plan, and a sentence on what became of the file."""

    file: Path
    plan: Plan
    note: str


def plan_for_files(options: ReadOptions, out: str, overwrite: bool) -> Starter:
    """Return the plan of study.toml in `out`, which is written unless it is there for this data.

    For results in S3, the study is in the working folder.
    """
    file = Path(out if isinstance(storage_path(out), Disk) else "", "study.toml")
    data = read_market_data(options)
    if file.exists():
        study = load_study(file)
        if _data_read(study.data, file.parent) == _data_read(options, file.parent):
            plan = plan_for(Request(study, data, out, overwrite, file=file))
            return Starter(file, plan, f"Running {file}, which is there for this data already.")
        if not overwrite:
            raise InputError(
                f"{file} is a study of other files or options. Choose another folder with --out, "
                "or use --overwrite, which keeps that study under another name."
            )
    text = starter_study(data, _data_table(options, file.parent))
    plan = plan_for(Request(parse_study(text, file), data, out, overwrite))
    plan.folder.require_free()
    note = f"Wrote the study {file}."
    if file.exists():
        names = (file.with_name(f"study-{number}.toml") for number in count(1))
        kept = file.rename(next(name for name in names if not name.exists()))
        note += f" The one before it is now {kept}."
    storage_path(file).write(text.encode())
    return Starter(file, plan, note)


def _data_table(options: ReadOptions, folder: Path) -> dict[str, Any]:
    """Return the options that are not defaults, as a study file in `folder` has them."""
    table = options.model_dump(mode="json", exclude_defaults=True)
    table["files"] = [_seen_from(folder, file) for file in options.files]
    if options.fx:
        table["fx"] = _seen_from(folder, options.fx)
    return table


def _data_read(options: ReadOptions, folder: Path) -> dict[str, Any]:
    """Return those that decide the data. What passes gaps = "error" reads the same without it."""
    table = _data_table(options, folder)
    return {key: value for key, value in table.items() if (key, value) != ("gaps", "error")}


def _seen_from(folder: Path, file: Path) -> str:
    """Return a path that holds when both are moved, or for a distant file, when the folder is."""
    # A link to a file stays a link, since it may point to a newer file tomorrow.
    file = file.expanduser()
    file, folder = file.parent.resolve() / file.name, folder.resolve()
    nearby = file.is_relative_to(folder.parent)
    return (Path(os.path.relpath(file, folder)) if nearby else file).as_posix()
