"""A morning's answers as text for the terminal: the change, the what-ifs and the stress results."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..risk.explain.shapley import CAUSES
from ..risk.funds.limits import OK
from .blocks import MISSING
from .funds import fund_figures, fund_table, limit_states
from .losses import in_unit

#: The columns that have words, and not figures.
WORDED = ("Since", "Trades", "Limits", "Limit", "Status", "Case")


def answer_tables(outcome: Mapping[str, Any], horizon: int) -> dict[str, pd.DataFrame]:
    """Return the tables that have rows, by their headings, given a RiskOutcome's attributes."""
    changes = outcome["changes"]
    after = outcome["what_if"]
    limits = outcome["what_if_limits"]
    tables = {}
    if len(changes) and len(changes := changes[changes["horizon"] == horizon]):
        tables["Change in VaR %, by cause"] = _changes(changes)
    if len(after):
        tables["What if"] = _what_ifs(after[after["horizon"] == horizon])
    if len(limits) and len(limits := limits[limits["status"] != OK]):
        named = limits.assign(portfolio=limits["portfolio"] + ", " + limits["what_if"])
        tables["Limits after those trades"] = limit_states(named)
    if len(stress := _stress(outcome["stress_tests"], outcome["replays"])):
        tables["Losses in the scenarios and in the worst replay; a gain is negative"] = stress
    return tables


def _changes(changes: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each fund and each earlier run, with a column for each cause."""
    funds, rows = [], []
    for (fund, since), own in changes.groupby(["portfolio", "since"], sort=False):
        parts = own.set_index("cause").reindex(columns=["value_at_risk_percent"]).iloc[:, 0]
        cells = {cause.capitalize(): _signed(parts[cause]) for cause in CAUSES}
        funds.append(fund)
        rows.append({"Since": since, "Total": _signed(parts.sum(min_count=1)), **cells})
    return pd.DataFrame(rows, pd.Index(funds, name="Fund"))


def _signed(value: float) -> str:
    return f"{round(value, 2) + 0.0:+.2f}" if math.isfinite(value) else MISSING


def _what_ifs(after: pd.DataFrame) -> pd.DataFrame:
    table = fund_figures(after)
    if (after["coverage"] == 1).all():
        table = table.drop(columns="Covered")
    table.insert(0, "Trades", after["what_if"].to_numpy())
    return table.assign(Limits=after["status"].to_numpy()) if any(after["status"]) else table


def _stress(scenarios: pd.DataFrame, replays: pd.DataFrame) -> pd.DataFrame:
    """Return each fund's loss in every scenario, and in the past span in which it loses most."""
    worst = replays.sort_values("loss", ascending=False).drop_duplicates("portfolio")
    rows = [
        *scenarios.to_dict("records"),
        *worst.sort_index().assign(scenario=lambda table: table["span"]).to_dict("records"),
    ]
    columns = {
        "Case": [row["scenario"] for row in rows],
        "Loss": [in_unit(row["loss"], row["unit"]) for row in rows],
        "Loss %": [_percent(row["loss_percent"]) for row in rows],
        "Benchmark %": [_percent(row["benchmark_loss_percent"]) for row in rows],
        "Estimated": [
            f"{row['estimated']:.0%}" if row.get("estimated") else MISSING for row in rows
        ],
    }
    return fund_table(columns, [row["portfolio"] for row in rows])


def _percent(value: float) -> str:
    return f"{value:.2f}" if math.isfinite(value) else MISSING
