"""Funds' figures as tables, which a study and a morning's run both issue."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..funds.limits import FIGURE_UNITS
from ..funds.measure import LIMIT_COLUMNS
from .fund_risk import FundRisk

#: The columns of the table "funds", after the portfolio's name.
FUND_COLUMNS = [
    "level",
    "horizon",
    "unit",
    "nav",
    "cash",
    *FIGURE_UNITS,
    "as_of",
    "method",
    "last_period",
]


def fund_tables(
    risks: Mapping[str, Sequence[FundRisk]], with_labels: bool
) -> dict[str, pd.DataFrame]:
    """Return the tables "funds", "limits" and "positions", given each fund's `fund_risks`.

    The positions' contributions are those at the first level and horizon.
    """
    figures = [
        [name, *(getattr(risk, column) for column in FUND_COLUMNS)]
        for name, own in risks.items()
        for risk in own
    ]
    limits = {name: own[0].limits for name, own in risks.items()}
    positions = {name: _positions(own[0], with_labels) for name, own in risks.items()}
    return {
        "funds": pd.DataFrame(figures, columns=["portfolio", *FUND_COLUMNS]),
        "limits": stacked(limits, ["figure"], LIMIT_COLUMNS),
        "positions": stacked(positions, ["asset"]),
    }


def stacked(
    tables: Mapping[Any, pd.DataFrame], keys: list[str], columns: Sequence[str] = ()
) -> pd.DataFrame:
    """Return tables one below the other, or an empty table with these columns.

    Each table's key has its fund's name, and the values of all the `keys` but the last. That last
    one names the table's own index, which becomes text.
    """
    names = ["portfolio", *keys]
    if not (filled := {key: table for key, table in tables.items() if len(table)}):
        return pd.DataFrame(columns=[*names, *columns])
    joined = pd.concat(filled.values())
    of_rows = pd.DataFrame([key if isinstance(key, tuple) else [key] for key in filled])
    of_rows = of_rows.loc[of_rows.index.repeat([*map(len, filled.values())])].reset_index(drop=True)
    of_rows[len(keys)] = [*map(str, joined.index.tolist())]
    return pd.concat([of_rows.set_axis(names, axis=1), joined.reset_index(drop=True)], axis=1)


def _positions(risk: FundRisk, with_labels: bool) -> pd.DataFrame:
    table = risk.contributions
    proxies = risk.proxies["proxy"].to_dict()
    table = table.assign(proxy=[proxies.get(name, "") for name in table.index])
    if with_labels:
        taken = {
            *table.columns,
            "portfolio",
            "asset",
            "model",
            "benchmark_percent",
            "tracking_error",
        }
        labels = risk.labels.rename(columns=lambda name: f"{name} label" if name in taken else name)
        table = pd.concat([table, labels], axis=1)
    return table
