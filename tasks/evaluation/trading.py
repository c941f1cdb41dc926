"""The portfolio stage: what each model's strategies earned, beside benchmarks without a model."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd

from ...analysis.moments import sample_moments
from ...analysis.performance import delayed, drifting, trade, trading_statistics
from ...analysis.portfolio.fee import simple_moments
from ...analysis.rolling import REFIT_ERRORS
from ...analysis.scores import least_variance
from ...common.errors import count
from ...common.frames import place
from ...common.universe import among, has_forecast, stretches
from ...kernels.arrays import Cube, Flags, Matrix
from ...risk.positions import equal_weights
from ...storage.store import BENCHMARKS
from ..settings.risk import EQUAL_WEIGHTS
from .assessment import TRADING, Assessment, Rows

UNCONDITIONAL = "unconditional minimum variance"


def follow(
    assessment: Assessment, rows: range, stacks: Sequence[Cube], means: Matrix, tradable: Flags
) -> tuple[Cube, list[str]]:
    """Return the weights that the study's strategies choose, and the causes of any failures.

    `stacks` has the forecasts at each of the job's horizons. The weights are shaped (time,
    strategy, asset), and are NaN where a strategy does not rebalance or has no solution. The list
    has, for each strategy, the reason why it first had no solution, or an empty string.
    """
    evaluation, assets = assessment.evaluation, pd.Index(assessment.job.assets)
    strategies, convention = evaluation.portfolio.strategies, evaluation.convention
    weights = np.zeros((len(rows), len(strategies), len(assets)))
    causes = [""] * len(strategies)

    @contextmanager
    def attempt(strategy: int, periods: int | slice) -> Iterator[None]:
        try:
            yield
        except REFIT_ERRORS as error:
            weights[periods, strategy], causes[strategy] = np.nan, causes[strategy] or str(error)

    for k, strategy in enumerate(strategies):
        every = strategy.rebalance_every
        covariances = stacks[assessment.job.horizons.index(every)]
        due = np.array(rows) % every == 0
        terms = every * evaluation.risk_free, evaluation.periods_per_year / every
        weights[~due, k] = np.nan
        for part in stretches(tradable & due[:, None]):
            moments = simple_moments(part.of(covariances), every * part.of(means), convention)
            with attempt(k, part.rows):
                rule = strategy.rule(assets, part.assets, *terms)
                for t, (cov, mean) in enumerate(zip(*moments, strict=True), part.rows.start):
                    with attempt(k, t):
                        weights[t, k, part.assets] = rule(cov, mean)
    return weights, causes


def _hold(assessment: Assessment, weights: Cube, returns: Matrix) -> list[str]:
    """Turn the chosen weights, in place, into the weights held after any delay and drift.

    Return a warning for each strategy that had no solution in some period, and so kept its previous
    weights.
    """
    job, evaluation, warnings = assessment.job, assessment.evaluation, []
    simple = evaluation.convention.to_simple(returns[job.schedule.first :])
    tradable = assessment.universe().tradable
    for k, strategy in enumerate(evaluation.portfolio.strategies, start=1):
        due = np.arange(len(weights)) % strategy.rebalance_every == 0
        if len(rows := np.flatnonzero(np.isnan(weights[:, k, 0]) & due)):
            first = range(rows[0], rows[0] + 1)
            forecast = job.forecasts().read(first, job.horizons), job.read("mean", first)
            warnings.append(
                f'{job.name}: "{strategy.label}" had no solution in {count(len(rows), "period")}, '
                "and kept its previous weights, or cash before any. First "
                f"{place(job.store.labels(job.group, 'time'), rows[0])}: "
                f"{follow(assessment, first, *forecast, tradable[rows[:1]])[1][k - 1]}"
            )
        chosen = pd.DataFrame(weights[:, k]).ffill().fillna(0.0).to_numpy()
        targets, due = delayed(chosen, due, strategy.delay)
        weights[:, k] = drifting(
            np.where(tradable, targets, 0.0), due, simple, evaluation.risk_free
        )
    return warnings


def trade_strategies(assessment: Assessment, returns: Matrix) -> Rows:
    """Store the returns of the model's strategies, and return their statistics and next weights."""
    job, names = assessment.job, assessment.evaluation.strategies
    weights = assessment.read("weights")
    warnings = _hold(assessment, weights, returns)
    arrays, tables = _trade(assessment, job.name, names, weights[:-1], returns)
    tables["warnings"] += warnings
    assessment.write(0, arrays)
    tables["next_weights"] = [
        {"model": job.name, "strategy": name, "asset": asset, "weight": weight}
        for name, row in zip(names, weights[-1].tolist(), strict=True)
        for asset, weight in zip(job.assets, row, strict=True)
    ]
    return tables


def trade_benchmarks(assessment: Assessment, returns: Matrix) -> Rows:
    """Store the returns of the benchmark portfolios, and return their statistics.

    The benchmarks are equal weights, the minimum-variance portfolio of the whole sample's
    covariance, and each asset that the study holds alone. A single asset is replaced by cash while
    it does not trade. No investor could have known the whole sample's covariance, and that
    benchmark has no figures if the matrix is singular.
    """
    alone = assessment.evaluation.portfolio.single_assets(pd.Index(assessment.job.assets))
    store, names = assessment.job.store, [EQUAL_WEIGHTS, UNCONDITIONAL, *alone]
    covariance, tradable = sample_moments(returns)[0], assessment.universe().tradable[:-1]
    calmest = np.zeros(tradable.shape)
    for rows, assets in stretches(tradable & has_forecast(covariance)):
        calmest[rows, assets] = least_variance(among(covariance, assets, (0, 1))[None])
    singles = [tradable * (np.arange(tradable.shape[1]) == k) for k in alone.values()]
    weights = np.stack([equal_weights(tradable), calmest, *singles], axis=1)
    arrays, tables = _trade(assessment, "", names, weights, returns)
    time = store.labels(assessment.group, "time")
    coordinates = {"time": time, "strategy": pd.Index(names)}
    store.add_group(BENCHMARKS, coordinates, {})
    store.add_variables(BENCHMARKS, TRADING, coordinates, len(time))
    store.write(BENCHMARKS, 0, arrays)
    return tables


def _trade(
    assessment: Assessment, model: str, names: Sequence[str], weights: Cube, returns: Matrix
) -> tuple[dict[str, Matrix], Rows]:
    """Trade each strategy's weights, and return the arrays to store and the table's rows."""
    evaluation = assessment.evaluation
    scale = evaluation.convention.scale
    simple = evaluation.convention.to_simple(returns[assessment.job.schedule.first :])
    cost, rate = evaluation.portfolio.trading_cost, evaluation.risk_free
    results = [trade(weights[:, k], simple, cost, rate) for k in range(len(names))]
    # A strategy whose wealth is gone has no returns after that.
    gross, turnover, net = np.full((3, len(simple), len(names)), np.nan)
    time = assessment.job.store.labels(assessment.job.group, "time")
    warnings = []
    for k, (name, result) in enumerate(zip(names, results, strict=True)):
        solvent = slice(len(result.net))
        gross[solvent, k], turnover[solvent, k], net[solvent, k], _ = result
        if ruin := result.ruin(time):
            warnings.append(f'{model or "Benchmark"}: "{name}" is ruined. {ruin}')
    rows = [
        {"model": model, "strategy": name}
        | trading_statistics(result, rate, evaluation.periods_per_year, scale)
        | {"closed": int(result.closed.sum())}
        for name, result in zip(names, results, strict=True)
        if len(simple) > 1
    ]
    arrays = {"gross_return": scale * gross, "turnover": turnover, "net_return": scale * net}
    return arrays, {"portfolios": rows, "warnings": warnings}
