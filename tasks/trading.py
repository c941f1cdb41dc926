"""The portfolio stage: what each model's strategies earned, beside two that need no model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..analysis.performance import simple_returns, trade, trading_statistics
from ..analysis.scores import losses_and_weights
from ..kernels.arrays import Cube, Matrix
from .assessment import TRADING, Assessment, Rows
from .evaluation_settings import EQUAL_WEIGHTS

UNCONDITIONAL = "unconditional minimum variance"
BENCHMARKS = "benchmarks"


def trade_strategies(assessment: Assessment, returns: Matrix) -> Rows:
    """Store the returns of the model's strategies, and return their statistics and next weights."""
    job, names, weights = (
        assessment.job,
        assessment.yardstick.strategies,
        assessment.read("weights"),
    )
    arrays, tables = _trade(assessment, job.name, names, weights[:-1], returns)
    assessment.write(0, arrays)
    tables["next_weights"] = [
        {"model": job.name, "strategy": name, "asset": asset, "weight": weight}
        for name, row in zip(names, weights[-1].tolist(), strict=True)
        for asset, weight in zip(job.assets, row, strict=True)
    ]
    return tables


def trade_benchmarks(assessment: Assessment, returns: Matrix) -> Rows:
    """Do the same for equal weights, and for the optimum of the whole sample's covariance.

    No investor could have known that optimum. It is empty if the covariance is singular.
    """
    store, width, names = assessment.job.store, returns.shape[1], [EQUAL_WEIGHTS, UNCONDITIONAL]
    covariance = np.cov(returns, rowvar=False).reshape(1, width, width)
    fixed = [np.full(width, 1.0 / width), losses_and_weights(covariance, returns[:1])[1][0]]
    weights = np.broadcast_to(fixed, (assessment.periods, 2, width))
    arrays, tables = _trade(assessment, "", names, weights, returns)
    time = store.labels(assessment.group, "time")
    store.add_group(BENCHMARKS, {"time": time, "strategy": pd.Index(names)}, {})
    for name, variable in TRADING.items():
        store.add_variable(BENCHMARKS, name, variable, (len(time), 2), len(time))
    store.write(BENCHMARKS, 0, arrays)
    return tables


def _trade(
    assessment: Assessment, model: str, names: Sequence[str], weights: Cube, returns: Matrix
) -> tuple[dict[str, Matrix], Rows]:
    yardstick = assessment.yardstick
    method, scale = yardstick.convention.method, yardstick.convention.scale
    simple = simple_returns(returns[assessment.job.schedule.first :], method, scale)
    cost, rate = yardstick.portfolio.trading_cost, yardstick.risk_free
    results = [trade(weights[:, k], simple, cost, rate) for k in range(len(names))]
    gross, turnover, net = (np.column_stack(part) for part in zip(*results, strict=True))
    rows = [
        {"model": model, "strategy": name}
        | trading_statistics(result, rate, yardstick.periods_per_year, scale)
        for name, result in zip(names, results, strict=True)
        if len(simple) > 1
    ]
    arrays = {"gross_return": scale * gross, "turnover": turnover, "net_return": scale * net}
    return arrays, {"portfolios": rows}
