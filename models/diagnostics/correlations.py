"""Correlation forecasts under which a portfolio looks far safer, or far riskier, than it is."""

import math

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf

from ...common.errors import count, quoted, rounded
from ...common.universe import among
from ...kernels.arrays import Indices, Matrix, Vector
from ..estimation.sample import Sample
from ..matrices.packing import to_correlation
from ..recursions.shrinkage import shrunk_correlation

#: The factor by which a portfolio's volatility may differ from what the sample gives it.
_MOST = 5.0
#: Limits on the variance of a mix of assets that each have unit variance. Below the first, the mix
#: is riskless in the sample. The second is the least variance that the sample is taken to give it.
#: Below the third, a forecast is singular.
_RISKLESS, _NEGLIGIBLE, _NONE = 1e-3, 1e-4, 1e-10
_CURE = "Use Auto or a model with shrinkage, more rows or a longer memory, or fewer assets."
#: With more rows for each asset than this, the sample's correlation needs no shrinking.
_PLENTY = 20


def _fair_correlation(sample: Sample, assets: Indices) -> Matrix:
    """Return the assets' sample correlation, shrunk if there are few rows for each asset.

    The forecast's minimum-variance portfolio is judged by this matrix.
    """
    shown = among(sample.correlation, assets, (0, 1))
    if not sample.complete or sample.rows >= _PLENTY * len(assets):
        return shown
    return shrunk_correlation(sample.unit_series.T, shown)


def correlation_warnings(forecast: Matrix, sample: Sample, assets: Indices) -> list[str]:
    """Return a warning if the `forecast` for these assets gives a portfolio an absurd risk."""
    if len(assets) < 2 or not (np.isfinite(forecast).all() and forecast.diagonal().min() > 0):
        return []
    ours, shown = to_correlation(forecast), among(sample.correlation, assets, (0, 1))
    solved = _solved(ours, forecast.diagonal() ** -0.5)
    if (mix := _riskless_mix(shown, sample)) is not None:
        unit = forecast / np.outer(sample.scale[assets], sample.scale[assets])
        stated = mix @ unit @ mix / (np.square(mix) @ np.diagonal(unit))
        if solved is None or stated > _MOST**2 * max(mix @ shown @ mix, _NEGLIGIBLE):
            effect = "is singular" if solved is None else "gives that riskless mix a volatility"
            return [_about_mix(mix, sample, assets, f"The forecast {effect}.")]
    # A sample has full rank with just over one row for each asset, and a fair inverse with five.
    cause = _too_few_rows(sample, len(assets), 1.1 if solved is None else 5.0)
    if solved is None:
        return [f"The forecast is singular: some portfolio seems to have no risk. {cause}"]
    fair = _fair_correlation(sample, assets)
    if (ratio := float(np.sqrt(solved @ fair @ solved / (solved @ ours @ solved)))) > _MOST:
        heaviest = np.argsort(-np.abs(solved), kind="stable")[:3]
        return [
            f"The forecast hides risk: its minimum-variance portfolio, led by "
            f"{quoted(sample.assets[k] for k in assets[heaviest].tolist())}, has about "
            f"{rounded(ratio)} times the volatility that it says. {cause}"
        ]
    return []


def why_singular(sample: Sample) -> str:
    """Return the cause and the cure, if a fit has come upon a matrix that it cannot invert."""
    if (mix := _riskless_mix(sample.correlation, sample)) is not None:
        return _about_mix(mix, sample, np.arange(sample.width), "The model cannot be fitted.")
    return f"The fit came upon a singular matrix. {_too_few_rows(sample, sample.width, math.inf)}"


def _too_few_rows(sample: Sample, assets: int, enough: float) -> str:
    """Return the cause and the cure of a forecast whose correlations rest on too few rows.

    If the sample has over `enough` rows for each asset, the cause is the model's short memory.
    Otherwise the sample itself is too short.
    """
    if sample.rows > enough * assets:
        return f"The model's memory is too short for the correlations of {assets:,} assets. {_CURE}"
    return (
        f"With {count(assets, 'asset')} and {count(sample.rows, 'row')}, the model sees too few "
        f"rows for so many correlations. {_CURE}"
    )


def _solved(correlation: Matrix, vector: Vector) -> Vector | None:
    """Return R^-1 v for the correlation matrix R and the vector v, or None if R is singular."""
    factor, solved, failed = dposv(correlation.T, vector, lower=True)
    return None if failed or factor.diagonal().min() ** 2 < _NONE else np.asarray(solved)


def _riskless_mix(correlation: Matrix, sample: Sample) -> Vector | None:
    """Return a portfolio that has next to no variance in the sample, or None if there is none.

    Its weights apply to the assets scaled to unit variance, and their squares add up to one.
    """
    room = 1.0 - math.sqrt(len(correlation) / sample.rows)
    if room < 0.2:  # with so few rows, some mix cancels out by chance
        return None
    lowered = correlation.copy()
    lowered.flat[:: len(lowered) + 1] -= _RISKLESS * room**2
    _, failed = dpotrf(lowered.T, lower=True, clean=False, overwrite_a=True)
    return np.linalg.eigh(correlation)[1][:, 0] if failed else None


def _about_mix(mix: Vector, sample: Sample, assets: Indices, effect: str) -> str:
    """Return the message that names the assets in a riskless mix, its `effect` and the cure."""
    members = assets[np.abs(mix) > 0.05 * np.abs(mix).max()].tolist()
    return (
        f"{quoted(sample.assets[k] for k in members)} cancel out: one is a mix of the others, as a "
        f"cross rate or an index of its members is. {effect} Drop one of them, and hold it as a "
        "portfolio of the rest."
    )
