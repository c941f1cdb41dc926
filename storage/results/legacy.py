"""The code that exists only to read the stores of earlier releases.

Each function takes a store of any release, and returns what a store of this release would hold. The
tests open a store of each format that docs/internals/compatibility.md lists.
"""

import json
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ...common.convention import Convention
from ...kernels.arrays import Matrix
from ...risk.backtest import judged
from ...risk.valuation import MONEY, Valuation
from ..files.checked import UNKNOWN
from ..ledger import Ledger
from ..store import Store, evaluation_group, horizon_variable, model_group

#: Where in the draft the old store waited to be replaced, before 0.7.0.
REPLACED_IN_DRAFT = "replaced"

NO_CHECKSUMS = (
    "These results are from before flexm 0.7.0, and have no checksums, so a missing or altered "
    "chunk may pass. The next run records them."
)
NO_LOG = "If its results are from before flexm 0.7.0, run the study once."
NO_DEFINITIONS = "If it is from before flexm 0.9.0, run the study again."


def predates_checksums(store: Store) -> bool:
    """Tell whether a store is from before 0.7.0, and so has neither a ledger nor a log."""
    return "code_hash" not in store.attributes()


def root_attributes(store: Store) -> dict[str, Any]:
    """Return a store's attributes, with what its release did in place of each later setting."""
    root = {"code_hash": "", "new_warnings": [], "alarms": [], **store.attributes()}
    root["settings"]["risk"].setdefault("horizons", [1])
    for strategy in root["settings"]["portfolio"]["strategies"]:
        strategy.setdefault("rebalance_every", 1)
        strategy.setdefault("delay", 0)
    return root


def parse_journal(text: bytes | None) -> Ledger | None:
    """Read the journal of a commit that a release before 0.7.0 did not finish."""
    with suppress(ValueError, KeyError, TypeError):
        journal = json.loads(text or b"")
        beside = ["report.html", *(f"tables/{name}" for name in journal["tables"])]
        return Ledger(
            files=dict.fromkeys([*journal["new"], *journal["inherited"]], UNKNOWN),
            beside=dict.fromkeys(beside, UNKNOWN),
            dropped=[f"tables/{name}" for name in journal["dropped_tables"]],
        )
    return None


def is_from_journal(ledger: Ledger) -> bool:
    """Tell whether a ledger came from `parse_journal`, so that its store holds no copy of it."""
    return UNKNOWN in ledger.files.values()


def next_covariance(store: Store, model: str, horizon: int) -> Matrix | None:
    """Return a model's covariance forecast for the `horizon` periods after the data, if stored.

    Before 0.7.0, a store had this forecast for more than one period only if the study kept the last
    date's matrix.
    """
    group = evaluation_group(model)
    name = horizon_variable(horizon, "next_covariance")
    if store.has(f"{group}/{name}"):
        return store.read(group, name)
    matrix: Matrix = store.read(model_group(model), horizon_variable(horizon), slice(-1, None))[0]
    return None if np.isnan(matrix).all() else matrix


def portfolio_returns(store: Store, model: str, horizon: int) -> Matrix:
    """Return the portfolios' returns out of sample, which format 1 does not hold."""
    if store.attributes()["format_version"] > 1:
        name = horizon_variable(horizon, "portfolio_return")
        return store.read(evaluation_group(model), name)[:-1]
    returns = store.read("data", "returns")
    periods = len(store.labels(model_group(model), "time")) - 1
    positions = store.read("holdings", "weights")
    return np.asarray(returns[len(returns) - periods :] @ positions.T)


def with_risk_columns(store: Store, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Return a store's tables, with the columns on risk that those before 0.5.0 lack."""
    if "horizon" in tables["next_risk"]:
        return tables
    backtests = tables["value_at_risk"].assign(shortfall_p=np.nan, traffic_light="")
    backtests["closed"] = backtests.get("closed", 0)
    significance = store.attributes()["settings"]["evaluation"]["significance"]
    verdicts = pd.DataFrame([judged(dict(row), significance) for _, row in backtests.iterrows()])
    latest = tables["next_risk"].assign(method="t", hit_rate=backtests["hit_rate"])
    tables = tables | {
        "value_at_risk": backtests.join(verdicts),
        "next_risk": latest.join(verdicts),
    }
    units = _portfolio_units(store)
    for name in tables.keys() & {"value_at_risk", "next_risk", "risk_contributions"}:
        tables[name] = tables[name].assign(horizon=1, unit=tables[name]["portfolio"].map(units))
    return tables


def _portfolio_units(store: Store) -> dict[str, str]:
    convention = Convention(*store.attributes("data")["convention"])
    names = store.labels("holdings", "portfolio")
    units = {}
    for name, positions in zip(names, store.read("holdings", "weights"), strict=True):
        amounts = Valuation.of(convention, positions).unit == MONEY
        units[name] = convention.units + (" times amounts" if amounts else "")
    return units
