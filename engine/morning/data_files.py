"""A morning's run from files alone: a study is written for them, which can then be scheduled."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...common.errors import InputError
from ...storage.files.addresses import storage_path
from ...storage.reader.holdings.definition import is_ticker
from ...storage.reader.options import ReadOptions
from ...storage.reader.read import read_market_data
from ...storage.results.folder import ResultsFolder
from ...storage.results.morning import last_morning
from ...tasks.planning.request import Request
from ...tasks.settings.study import parse_study
from ..study_text import data_table, periods_in_a_month, seen_from, study_file, toml_lines

_NAME = "risk-study.toml"
_FILE_KEYS = ("holdings", "benchmark", "labels", "factor_returns", "factor_exposures")
_HEADING = """\
# `flexm risk` wrote this study from its flags, and writes it anew whenever it is given files.
# To change it, or to schedule it with `flexm serve --risk`, first copy it to another name.
"""


def request_for_files(
    options: ReadOptions,
    funds: Mapping[str, Mapping[str, Any]],
    risk: Mapping[str, Any],
    model: str | None,
    out: str,
    overwrite: bool,
) -> Request:
    """Write the study of some funds, and return its request.

    `funds` has each fund's keys, with paths from the working folder, and `risk` the other keys of
    [risk]. The model is first fitted to all the rows, and then again every month.
    """
    file = study_file(out, _NAME)
    data = read_market_data(options)
    earlier, _ = last_morning(ResultsFolder(storage_path(out)))
    first = len(data) + 1
    if earlier:
        first = min(first, earlier.attributes()["settings"]["backtest"]["first_forecast"])
    schedule = {"first_forecast": first, "refit_every": periods_in_a_month(data)}
    tables = {
        "data": data_table(options, file.parent),
        "backtest": {"models": [model or "auto"], **schedule},
        "risk": _from(file.parent, risk),
    }
    lines = [line for name, table in tables.items() for line in toml_lines([name], table)]
    for name, fund in funds.items():
        lines += toml_lines(["risk", "portfolios", name], _from(file.parent, fund))
    text = _HEADING + "\n".join(lines) + "\n"
    study = parse_study(text, file, named=False)
    present = storage_path(file).read()
    if present and not present.startswith(_HEADING[:30].encode()):
        raise InputError(f"{file} is not from `flexm risk`. Move it, or choose another folder.")
    storage_path(file).write(text.encode())
    return Request(study, data, out, overwrite, file=file)


def _from(folder: Path, table: Mapping[str, Any]) -> dict[str, Any]:
    """Return a table of the study, with its files named as a study in `folder` should name them."""
    files = [key for key in _FILE_KEYS if key in table]
    files = [key for key in files if key != "benchmark" or not is_ticker(table[key])]
    return {**table, **{key: seen_from(folder, Path(table[key])) for key in files}}
