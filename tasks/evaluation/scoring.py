"""The scoring stage: one pass over the stored forecasts, a few matrices at a time.

The comparison of the models and the trading work from the series that this stage stores, so that
they need not read every matrix again.
"""

import numpy as np

from ...analysis import accuracy
from ...analysis.residuals import whiten
from ...analysis.scores import losses_and_weights, mean_correlation, pair_correlations
from ...common.universe import Universe
from ...kernels.arrays import Cube, Matrix
from ...models.combination import joined
from ...risk.exposure import portfolio_shocks, volatilities
from ...risk.positions import weighted_sum
from .assessment import LOSSES, Assessment
from .trading import follow


def score_span(assessment: Assessment, span: range) -> None:
    """Store each period's losses, volatilities, standardised residuals and weights."""
    job, forecasts = assessment.job, assessment.job.forecasts()
    arrays = joined(
        [_score(assessment, rows, forecasts.read(rows, job.horizons)) for rows in job.pieces(span)]
    )
    job.store.write(job.group, span.start, {n: arrays.pop(n) for n in LOSSES})
    assessment.write(span.start, arrays)


def _score(assessment: Assessment, rows: range, stacks: list[Cube]) -> dict[str, np.ndarray]:
    """Return all that scoring stores for these rows, given the forecasts at each horizon."""
    job, covariances = assessment.job, stacks[0]
    # The longest horizon's realised covariance reaches beyond these rows.
    reach = range(rows.start, min(rows.stop + job.horizons[-1] - 1, assessment.periods + 1))
    means, returns = job.read("mean", reach), job.observed(reach)
    known = min(reach.stop, assessment.periods) - reach.start
    universe, residuals = assessment.universe(rows), (returns - means)[: len(rows)]
    scored = universe.scored(returns)

    qlike, weights = losses_and_weights(covariances, residuals, scored, universe.tradable)
    strategies, _ = follow(assessment, rows, stacks, means, universe.tradable)
    probes = assessment.evaluation.probes.weights(scored & universe.tradable, weights)
    probes[~scored.any(axis=1)] = 0.0
    arrays = {
        "qlike": qlike,
        "gmv_return": np.where(
            scored.any(axis=1), weighted_sum(weights, returns[: len(rows)]), np.nan
        ),
        "weights": np.concatenate([weights[:, None], strategies], axis=1),
        "volatility": volatilities(covariances),
        "mean_correlation": mean_correlation(covariances),
        "standardised": whiten(covariances, np.where(scored, residuals, np.nan)),
        "surprise": portfolio_shocks(covariances, residuals, probes),
        **_errors(assessment, rows, universe, stacks, returns[:known], means[:known]),
    }
    if pairs := list(assessment.evaluation.pairs.values()):
        arrays["pair_correlation"] = pair_correlations(covariances, *np.transpose(pairs))
    return arrays


def _errors(
    assessment: Assessment,
    rows: range,
    universe: Universe,
    stacks: list[Cube],
    returns: Matrix,
    means: Matrix,
) -> dict[str, Matrix]:
    """Return the squared and absolute errors against realised covariance, at each horizon.

    `returns` and `means` start at the first of the `rows`, and go on as far as the longest horizon
    reaches, or to the end of the data.
    """
    job, bounds = assessment.job, assessment.evaluation.bounds
    if bounds is None:
        fine, bounds = returns, np.arange(len(returns) + 1)
    else:
        bounds = bounds[job.schedule.first + rows.start :][: len(returns) + 1]
        fine = job.store.read("fine_data", "returns", slice(bounds[0], bounds[-1]))
        bounds = bounds - bounds[0]
    residuals = accuracy.spread_residuals(fine, bounds, means)
    errors = np.full((2, len(rows), len(job.horizons)), np.nan)
    for column, k in enumerate(job.horizons):
        if (known := min(len(rows), len(returns) - k + 1)) > 0:
            proxies = accuracy.realised(residuals, bounds, k, known)
            forecasts, scored = stacks[column][:known], universe.scored(returns, k)[:known]
            errors[:, :known, column] = accuracy.period_errors(forecasts, proxies, scored)
    return {"squared_error": errors[0], "absolute_error": errors[1]}
