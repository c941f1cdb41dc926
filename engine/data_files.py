"""Running data files that have no study: a study file is written for them, and kept for editing."""

from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from ..common.errors import InputError
from ..storage.files.addresses import storage_path
from ..storage.reader.options import ReadOptions
from ..storage.reader.read import read_market_data
from ..tasks.planning.plan import Plan, plan_for
from ..tasks.planning.request import Request
from ..tasks.settings.study import load_study, parse_study
from .first_study import starter_study
from .study_text import data_table, study_file


class Starter(NamedTuple):
    """A study file for data files, its plan, and a note on whether it was written or reused."""

    file: Path
    plan: Plan
    note: str


def plan_for_files(options: ReadOptions, out: str, overwrite: bool) -> Starter:
    """Return the plan of the file study.toml in `out`, after writing that study if need be.

    An existing study is reused if it reads the same data in the same way. For results in S3, the
    study file is in the working folder.
    """
    file = study_file(out, "study.toml")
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
    text = starter_study(data, data_table(options, file.parent))
    plan = plan_for(Request(parse_study(text, file), data, out, overwrite))
    plan.folder.require_free()
    note = f"Wrote the study {file}."
    if file.exists():
        names = (file.with_name(f"study-{number}.toml") for number in count(1))
        kept = file.rename(next(name for name in names if not name.exists()))
        note += f" The one before it is now {kept}."
    storage_path(file).write(text.encode())
    return Starter(file, plan, note)


def _data_read(options: ReadOptions, folder: Path) -> dict[str, Any]:
    """Return the options that decide which returns are read, for comparing two studies.

    The option gaps = "error" is left out, because data that passes it reads the same without it.
    The cleaning rule "pence" is left out too, since studies of all rules once did not list it.
    """
    table = data_table(options, folder)
    if len(options.clean) > 2:
        table["clean"] = [rule for rule in options.clean if rule != "pence"]
    return {key: value for key, value in table.items() if (key, value) != ("gaps", "error")}
