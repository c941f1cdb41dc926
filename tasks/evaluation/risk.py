"""The value-at-risk stage: its backtest, and the figures for the period after the data."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.coverage import christoffersen, kupiec
from ...analysis.residuals import ljung_box
from ...analysis.risk import risk_path, value_at_risk
from ...analysis.scores import volatilities
from ...kernels.arrays import Matrix, Vector
from ...models.estimate import Variable
from .assessment import Assessment, Rows


def measure_risk(assessment: Assessment, returns: Matrix) -> Rows:
    """Store each portfolio's value-at-risk through time, and return its tests and latest values."""
    job, yardstick = assessment.job, assessment.yardstick
    weights, levels = yardstick.holdings.to_numpy(), np.array(yardstick.risk.levels)
    means, realised = job.store.read(job.group, "mean"), returns[job.schedule.first :] @ weights.T
    series = (assessment.read("portfolio_volatility"), means @ weights.T, realised)
    history = assessment.read("history")
    paths = [
        risk_path(series[0][:, k], series[1][:, k], realised[:, k], levels, history[:, k])
        for k in range(len(weights))
    ]
    nu, losses, shortfalls = (np.stack(part, axis=1) for part in zip(*paths, strict=True))
    assessment.write(0, {"nu": nu, "value_at_risk": losses, "expected_shortfall": shortfalls})

    covariance = job.forecasts().one(assessment.periods)[0]
    latest = Variable(("asset", "asset_j"), "the forecast for the period after the data")
    job.store.add_variable(
        assessment.group, "next_covariance", latest, covariance.shape, len(covariance), covariance
    )
    tables: Rows = {"value_at_risk": [], "next_risk": [], "risk_contributions": []}
    for k, column in np.ndindex(losses.shape[1:]):
        level = float(levels[column])
        about = {"model": job.name, "portfolio": yardstick.holdings.index[k], "level": level}
        past = realised[:, k], losses[:-1, k, column], shortfalls[:-1, k, column]
        tables["value_at_risk"].append(about | _hit_tests(*past, level, yardstick.tests.lags))
        tables["next_risk"].append(
            about
            | {
                "value_at_risk": losses[-1, k, column],
                "expected_shortfall": shortfalls[-1, k, column],
                "volatility": series[0][-1, k],
                "mean": series[1][-1, k],
                "nu": nu[-1, k],
            }
        )
        if math.isfinite(losses[-1, k, column]):
            risk = value_at_risk(covariance, weights[k], level, mean=means[-1], nu=nu[-1, k])
            held = risk.contributions.set_axis(list(job.assets))[weights[k] != 0]
            tables["risk_contributions"] += (about | row for row in _by_asset(held))
    next_period = {"mean": means[-1], "volatility": volatilities(covariance[None])[0]}
    next_period["annualised"] = next_period["volatility"] * math.sqrt(yardstick.periods_per_year)
    by_asset = _by_asset(pd.DataFrame(next_period, list(job.assets)))
    return {**tables, "next_volatility": [{"model": job.name} | row for row in by_asset]}


def _by_asset(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for asset, values in zip(table.index, table.to_numpy().tolist(), strict=True):
        yield {"asset": asset, **dict(zip(table.columns, values, strict=True))}


def _hit_tests(
    realised: Vector, losses: Vector, shortfalls: Vector, level: float, lags: int
) -> dict[str, Any]:
    """Return the tests of the hits, over the periods that have a value-at-risk."""
    known = np.isfinite(losses)
    hits = (realised < -losses)[known]
    row = {"periods": len(hits), "hits": int(hits.sum())}
    tests = ("ljung_box_p", "kupiec_p", "independence_p", "christoffersen_p")
    figures = dict.fromkeys(("hit_rate", *tests, "shortfall_ratio"), math.nan)
    if len(hits) > 1:
        figures["hit_rate"] = float(hits.mean())
        figures["kupiec_p"] = kupiec(hits, level).p_value
        figures["independence_p"] = christoffersen(hits).p_value
        figures["christoffersen_p"] = christoffersen(hits, level).p_value
    if len(hits) > lags + 1:
        figures["ljung_box_p"] = ljung_box(hits, lags).p_value
    if hits.any():
        figures["shortfall_ratio"] = float((-realised / shortfalls)[known][hits].mean())
    return row | figures
