"""Funds' figures as tables, which a study and a morning's run both issue."""

from collections.abc import Mapping, Sequence

import pandas as pd

from .fund_risk import FundRisk
from ..funds.limits import FIGURE_UNITS
from ..funds.measure import LIMIT_COLUMNS

#: The columns of the table "funds", after the portfolio's name.
FUND_COLUMNS = ["level", "horizon", "unit", "nav", "cash", *FIGURE_UNITS, "as_of", "method"]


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
    limits = {name: own[0].limits for name, own in risks.items() if len(own[0].limits)}
    positions = {name: _positions(own[0], with_labels) for name, own in risks.items()}
    return {
        "funds": pd.DataFrame(figures, columns=["portfolio", *FUND_COLUMNS]),
        "limits": _stacked(limits, "figure", LIMIT_COLUMNS),
        "positions": _stacked(positions, "asset", []),
    }


def _stacked(tables: Mapping[str, pd.DataFrame], index: str, columns: list[str]) -> pd.DataFrame:
    """Return the funds' tables one below the other, or an empty table with these columns."""
    if not tables:
        return pd.DataFrame(columns=["portfolio", index, *columns])
    return pd.concat(tables, names=["portfolio", index]).reset_index()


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
    return table.set_axis(table.index.map(str))
