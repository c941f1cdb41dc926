"""A morning's entry in the log of issued figures, and the history of the limits in that log."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ...common.labels import label
from ...kernels.arrays import Matrix
from ...risk.figures import FIGURES
from ...risk.funds.measure import LIMIT_COLUMNS
from ...risk.results.fund_risk import FundRisk
from ...storage.files.paths import StorageError
from ...storage.results.issue import Issue, now
from ...storage.results.log import IssuedLog
from ...storage.results.morning import stored_history
from .plan import MorningPlan

HISTORY_COLUMNS = ["time", "run", "portfolio", "figure", *LIMIT_COLUMNS]
_RISK_COLUMNS = ["level", *FIGURES, "volatility", "horizon", "unit", "method"]
_RISK_COLUMNS += [f"{figure}_error" for figure in FIGURES]


def morning_issue(
    plan: MorningPlan,
    about: Mapping[str, Any],
    cov: Matrix,
    risks: Mapping[str, Sequence[FundRisk]],
    tables: Mapping[str, pd.DataFrame],
) -> Issue:
    """Return the log's entry, which has the form of a backtest's, for one model."""
    rows = [
        [name, *(getattr(risk, column) for column in _RISK_COLUMNS)]
        for name, own in risks.items()
        for risk in own
    ]
    of_model = {**tables, "risk": pd.DataFrame(rows, columns=["portfolio", *_RISK_COLUMNS])}
    issued = {
        name: table.assign(model=plan.name)[["model", *table.columns]]
        for name, table in of_model.items()
        if len(table)
    }
    if len(positions := tables["positions"]):
        held = positions.loc[positions["weight"] != 0, ["portfolio", "asset", "weight"]]
        issued["holdings"] = held.rename(columns={"weight": "position"})
    if len(plan.revisions):
        issued["revisions"] = labelled_revisions(plan)
    facts = {"issued_at": now(), "best": plan.name, "units": plan.data.units}
    assets = plan.data.returns.columns.tolist()
    return Issue({**about, **facts, "assets": assets}, {(plan.name, 1): cov}, issued)


def labelled_revisions(plan: MorningPlan) -> pd.DataFrame:
    """Return the revised returns, with their periods as text, as a backtest's store keeps them."""
    return plan.revisions.assign(period=[label(period) for period in plan.revisions["period"]])


def limit_history(
    plan: MorningPlan, log: IssuedLog, today: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """Return the limits of every period in the log and `today`'s, and any warnings.

    The last morning has kept the history up to its own run, so only later entries are read.
    """
    known = plan.earlier.attributes()["morning"]["run"] if plan.earlier else 0
    parts = [stored_history(plan.earlier)]
    warnings = []
    for entry in log.entries:
        if entry.run > known:
            try:
                issue = log.read(entry)
            except StorageError as error:
                warnings.append(f"The history of the limits lacks run {entry.run}. {error}")
                continue
            if (limits := issue.tables.get("limits")) is not None:
                limits = limits[limits["model"] == plan.name]
                parts.append(limits.assign(time=issue.about["time"], run=entry.run))
    filled = [part[HISTORY_COLUMNS] for part in (*parts, today) if part is not None and len(part)]
    if not filled:
        return pd.DataFrame(columns=HISTORY_COLUMNS), warnings
    history = pd.concat(filled, ignore_index=True)
    latest = history.groupby(["time", "portfolio"])["run"].transform("max")
    return history[history["run"] == latest].reset_index(drop=True), warnings
