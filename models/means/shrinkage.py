"""Predicted means with their noise taken out, by empirical Bayes.

A prediction has three parts: the average of all assets, the asset's own distance from that average,
and what its predictors add. The distance and the predictors' part are each multiplied by the share
of their variance that sampling error does not explain.
"""

from dataclasses import replace

import numpy as np

from ...kernels.arrays import Matrix, Vector
from .fitted import FittedMean


def shrunk(fitted: FittedMean, returns: Matrix, labels: np.ndarray) -> FittedMean:
    """Return the least-squares fit to these returns, shrunk as its option `shrinkage` asks.

    An equation without a constant has no average of its own, so it shrinks towards zero.
    """
    model = fitted.model
    used, coefficients = model.used(fitted.assets), fitted.coefficients.copy()
    levelled = used[0] if model.constant else np.zeros(used.shape[1], bool)
    weight = None if model.shrinkage == "auto" else float(model.shrinkage)
    predicted = fitted.path(returns, labels)[0][:-1]
    average = predicted.mean(axis=0) * levelled

    slopes = used.sum(axis=0) - levelled
    if slopes.any():
        explained = np.square(predicted - average).sum(axis=0)
        noise = np.square(returns - predicted).sum(axis=0) / (len(returns) - used.sum(axis=0))
        pooled_f = (explained / (noise + 1e-300)).sum() / slopes.sum()
        coefficients *= (kept := 1.0 - (1.0 / max(pooled_f, 1.0) if weight is None else weight))
        returns, average = returns - (predicted - average), kept * average
    if levelled.any():
        levels = _shrunk_averages(returns[:, levelled], weight)
        coefficients[0, levelled] += levels - average[levelled]
    return replace(fitted, coefficients=coefficients)


def _shrunk_averages(returns: Matrix, weight: float | None) -> Vector:
    """Return each asset's average return, moved towards the average of all assets.

    `weight` is the share of the way to move. If it is None, each share is estimated, and an asset
    with a short history moves furthest.
    """
    returns = returns[~np.isnan(returns).all(axis=1)]
    common = np.nanmean(returns, axis=1)
    apart = returns - common[:, None]
    distance, rows = np.nanmean(apart, axis=0), (~np.isnan(apart)).sum(axis=0)
    noise = np.nanvar(apart, axis=0) / np.maximum(rows - 1, 1)
    signal = max(float(np.mean(distance**2 - noise)), 0.0)
    kept = signal / (signal + noise + 1e-300) if weight is None else 1.0 - weight
    return np.asarray(common.mean() + kept * distance)
