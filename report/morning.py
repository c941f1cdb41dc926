"""The files of a morning's run: risk.json for programs, and risk.xlsx for people."""

import json
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from .. import __version__
from ..common.errors import InputError
from ..risk.funds.limits import OK, gravest
from ..storage.files.disk import Disk
from ..storage.files.paths import StoragePath
from .workbook import is_own_workbook, workbook

JSON, WORKBOOK = "risk.json", "risk.xlsx"
_FORMAT = {"format": "flexm risk", "format_version": 1}
_ABOUT = ("status", "next_period", "period", "model", "fitted_until", "refitted", "run")
#: The tables that have rows for each fund, in the order of their sheets, with the sheets' names.
_OF_FUNDS = {
    "limits": "Limits",
    "positions": "Positions",
    "groups": "Groups",
    "factors": "Factors",
    "changes": "Changes",
    "position_changes": "Position changes",
    "what_if": "What if",
    "what_if_limits": "What-if limits",
    "marginal": "Marginal",
    "incremental": "Incremental",
    "stress_tests": "Scenarios",
    "stress_positions": "Scenario positions",
    "replays": "Replays",
    "methods": "Methods",
    "history": "History",
}


def require_own_files(folder: StoragePath) -> None:
    """Refuse a folder in which a morning's run would replace a file that is not flexm's."""
    if isinstance(folder, Disk) and folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder for the results.")
    text, book = ((folder / name).read() for name in (JSON, WORKBOOK))
    own_json = b'"flexm risk"' in (text or b"")[:100]
    # A spreadsheet program that saves the workbook again may drop its mark.
    foreign = {
        JSON: text and not own_json,
        WORKBOOK: book and not (own_json or is_own_workbook(book)),
    }
    for name, is_foreign in foreign.items():
        if is_foreign:
            raise InputError(
                f"{folder / name} exists, and is not from flexm. Choose another folder, or move it."
            )


def morning_files(outcome: Mapping[str, Any], issued_at: str) -> dict[str, bytes]:
    """Return the two files by name, given the attributes of a RiskOutcome."""
    about = {
        "issued_at": issued_at,
        **{key: outcome[key] for key in _ABOUT},
        "version": __version__,
    }
    return {JSON: _json(outcome, about), WORKBOOK: _workbook(outcome, about)}


def fund_statuses(outcome: Mapping[str, Any]) -> dict[str, str]:
    """Return the state of the gravest limit of each fund that has figures."""
    statuses = dict.fromkeys(outcome["funds"]["portfolio"], OK)
    for name, status in zip(
        outcome["limits"]["portfolio"], outcome["limits"]["status"], strict=True
    ):
        statuses[name] = gravest([statuses[name], status])
    return statuses


def _json(outcome: Mapping[str, Any], about: Mapping[str, Any]) -> bytes:
    tables = {name: _by_fund(outcome[name]) for name in ("funds", *_OF_FUNDS)}
    funds: dict[str, Any] = {}
    for name, status in fund_statuses(outcome).items():
        figures = tables["funds"][name]
        lists = {key: tables[key].get(name, []) for key in _OF_FUNDS}
        funds[name] = {"status": status, **figures[0], "figures": figures, **lists}
    funds |= {name: {"status": "failed", "error": why} for name, why in outcome["failures"].items()}
    messages = {key: outcome[key] for key in ("warnings", "new_warnings", "notes")}
    content = {**_FORMAT, **about, **messages, "revisions": _records(outcome["revisions"])}
    return json.dumps(content | {"funds": funds}, ensure_ascii=False, allow_nan=False).encode()


def _by_fund(table: pd.DataFrame) -> dict[str, list[dict[str, Any]]]:
    rows: dict[str, list[dict[str, Any]]] = {}
    for record in _records(table):
        rows.setdefault(record.pop("portfolio"), []).append(record)
    return rows


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a table's rows as dicts, with None for any number that JSON cannot hold."""
    columns = [
        [None if isinstance(cell, float) and not math.isfinite(cell) else cell for cell in cells]
        for cells in (column.tolist() for _, column in table.items())
    ]
    names = table.columns.tolist()
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _workbook(outcome: Mapping[str, Any], about: Mapping[str, Any]) -> bytes:
    funds = outcome["funds"].copy()
    funds.insert(1, "status", funds["portfolio"].map(fund_statuses(outcome)))
    if failed := list(outcome["failures"]):
        funds = pd.concat([pd.DataFrame({"portfolio": failed, "status": "failed"}), funds])
    messages = [("failure", text) for text in outcome["failures"].values()]
    for text in outcome["warnings"]:
        messages.append(("new warning" if text in outcome["new_warnings"] else "warning", text))
    messages += [("note", text) for text in outcome["notes"]]
    facts = [(key, str(value)) for key, value in about.items()]
    sheets = {
        "Funds": funds,
        **{title: outcome[name] for name, title in _OF_FUNDS.items()},
        "Revisions": outcome["revisions"],
        "Run": pd.DataFrame([*facts, *messages], columns=["item", "text"]),
    }
    return workbook(sheets)
