"""A risk figure's record: every backtest of it, and whether it passed."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..common.significance import ljung_box
from ..kernels.arrays import Vector
from .coverage import christoffersen, kupiec, shortfall_test, traffic_light, without_overlap

PASSED, FAILED, UNTESTED = "passed", "failed", "untested"

_FIGURES = (
    "hit_rate",
    "ljung_box_p",
    "kupiec_p",
    "independence_p",
    "christoffersen_p",
    "shortfall_ratio",
    "shortfall_p",
    "quantile_loss",
)


def record(
    gains: Vector, losses: Vector, shortfalls: Vector, level: float, overlap: int, lags: int
) -> dict[str, Any]:
    """Return the backtests over the periods that have both a figure and an outcome.

    Each outcome overlaps the next `overlap` - 1.
    """
    known = np.isfinite(losses) & np.isfinite(gains)
    gains, losses, shortfalls = gains[known], losses[known], shortfalls[known]
    hits = gains < -losses
    row: dict[str, Any] = {"periods": len(hits), "hits": int(hits.sum())}
    row |= dict.fromkeys(_FIGURES, math.nan) | {"traffic_light": ""}
    if len(hits) >= 2 * overlap:
        row["hit_rate"] = float(hits.mean())
        row["kupiec_p"] = kupiec(hits, level, horizon=overlap).p_value
        row["independence_p"] = christoffersen(hits, horizon=overlap).p_value
        row["christoffersen_p"] = christoffersen(hits, level, horizon=overlap).p_value
        row["quantile_loss"] = float(((level - hits) * (gains + losses)).mean())
        row["traffic_light"] = traffic_light(hits, level, horizon=overlap)
    # A price that has long stood still has no tail beyond its value-at-risk.
    if (tailed := shortfalls > losses).sum() >= 2 * overlap:
        figures = gains[tailed], losses[tailed], shortfalls[tailed]
        row["shortfall_p"] = shortfall_test(*figures, level, horizon=overlap).p_value
    if len(hits) >= (lags + 2) * overlap:
        row["ljung_box_p"] = without_overlap(
            partial(ljung_box, lags=lags), hits.astype(float), overlap
        ).p_value
    if (sized := hits & (shortfalls != 0)).any():
        row["shortfall_ratio"] = float((-gains[sized] / shortfalls[sized]).mean())
    return row


def judged(row: Mapping[str, Any], significance: float) -> dict[str, str]:
    """Return the `backtest`'s result, and the `reason` if it did not pass, given a record with its
    level. Until a hit is to be expected, a figure can fail but cannot pass."""
    reasons = []
    if row["kupiec_p"] <= significance:
        reasons.append(f"too {'many' if row['hit_rate'] > row['level'] else 'few'} hits")
    elif row["christoffersen_p"] <= significance:
        reasons.append("hits come in runs")
    if row["shortfall_p"] <= significance:
        reasons.append("shortfall too low")
    if row["traffic_light"] == "red":
        reasons.append("red light")
    if reasons:
        return {"backtest": FAILED, "reason": "; ".join(reasons)}
    if row["periods"] * row["level"] < 1 or math.isnan(row["kupiec_p"]):
        return {"backtest": UNTESTED, "reason": "too few periods"}
    return {"backtest": PASSED, "reason": ""}
