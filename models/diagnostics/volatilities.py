"""Volatility forecasts that are far from anything that an asset has shown."""

from collections.abc import Hashable, Sequence

import numpy as np

from ...common.errors import quoted, rounded
from ...kernels.arrays import Cube, Indices, Matrix, Vector
from ..estimation.sample import Sample
from ..recursions.recursion import Recursion

#: A volatility gets a warning beyond these multiples of both the sample's and the recent one.
_MOST, _LEAST = 3.0, 0.2
#: The factor by which the spectral radius may raise a variance over the horizon.
_MOST_GROWTH = 81.0
_RECENT_ROWS, _LATEST_ROWS = 21, 3
#: A price is frozen if this many of its last returns are zero.
_FROZEN_ROWS = 10
#: With fewer degrees of freedom than this, a tiny change in them moves the variance of a t greatly.
_FEW_DEGREES = 2.5
_MANY_ZEROS = 0.25


def frozen_prices(
    returns: Matrix, assets: Sequence[Hashable], live: Indices
) -> tuple[Indices, list[str]]:
    """Return the positions of the `live` assets whose last returns are all zero, and a warning.

    The warning comes in a list, which is empty if no price is frozen.
    """
    suspects = live[~(np.abs(returns[-_FROZEN_ROWS:, live]) > 0.0).any(axis=0)]
    if not len(suspects):
        return suspects, []
    own = returns[:, suspects]
    moved = np.nan_to_num(own) != 0
    after = np.logical_not(np.logical_or.accumulate(moved[::-1], axis=0))[::-1]
    runs = (after & (own == 0)).sum(axis=0)
    if not len(frozen := suspects[runs >= _FROZEN_ROWS]):
        return frozen, []
    return frozen, [
        f"The price of {quoted(assets[k] for k in frozen.tolist())} is frozen: its last "
        f"{runs[runs >= _FROZEN_ROWS].min():,} returns are zero. It looks safer than it is, and "
        "can take over a minimum-variance portfolio. Drop it, set those returns to NaN, or read "
        'the prices with clean="stale".'
    ]


def volatility_warnings(
    model: Recursion, steps: Cube, sample: Sample, assets: Indices, horizon: int
) -> list[str]:
    """Return warnings of volatility forecasts that are too high or too low.

    `steps` has the forecasts of the next three periods. A forecast may be too high for the next
    period or on average over the `horizon`, and too low only for the next period.
    """
    if not len(assets):
        return []
    variances = np.diagonal(steps, 0, 1, 2)[:, assets]
    radius = model.spectral_radius()
    now, ahead = variances[0], _mean_variance(variances, radius, horizon)
    whole = np.square(sample.scale[assets])
    heavy_tailed = model.distribution.fewest_degrees < _FEW_DEGREES
    most, least = (2.0, 0.5) if heavy_tailed else (_MOST, _LEAST)
    # Where variances feed each other, the first steps can hide a mode that explodes later.
    explosive = radius > _MOST_GROWTH ** (1.0 / horizon)
    # Recent returns can only widen the limits, so they are skipped if no forecast is outside them.
    usable = (least**2 * whole <= now) & (np.maximum(now, ahead) <= most**2 * whole)
    if usable.all() and not explosive:
        return []
    recent = _recent_variance(sample, assets, _RECENT_ROWS)
    usual = np.fmax(whole, recent)
    # A crisis in the asset or its peers justifies a high forecast, but only if that is falling.
    latest = np.nan_to_num(_recent_variance(sample, assets, _LATEST_ROWS) / whole)
    excused = np.fmax(usual, whole * np.maximum(latest, np.median(latest)))
    highs = np.sqrt(np.where(ahead < 0.95 * now, now / excused, ahead / usual))
    highs[~np.isfinite(now)] = np.inf
    lows = np.sqrt(now / np.fmin(whole, recent))

    def about(flags: np.ndarray, worst: int, multiple: float, span: str) -> str:
        names = [sample.assets[k] for k in assets[flags].tolist()]
        of = f' for "{sample.assets[assets[worst]]}"' if len(names) > 1 else ""
        size = f"{rounded(multiple)} times" if multiple < 1e6 else "over a million times"
        return (
            f"The volatility forecast for {quoted(names)} makes no sense: {span} it is {size} the "
            f"sample's{of}."
        )

    found = []
    if (flags := highs > most).any() or explosive:
        flags[worst := int(highs.argmax())] = True
        later = ahead[worst] > 1.5 * now[worst]
        span = f"over the next {horizon} periods" if later else "for the next period"
        multiple = np.sqrt((ahead if later else now)[worst] / whole[worst])
        cause = _why_high(model, radius, sample, variances[:, worst])
        found.append(f"{about(flags, worst, multiple, span)} {cause}")
    if (flags := ~(lows >= least) & np.isfinite(now)).any():
        worst = int(np.nan_to_num(lows).argmin())
        multiple = np.sqrt(max(now[worst], 0.0) / whole[worst])
        cause = _why_low(sample, int(assets[worst]))
        found.append(f"{about(flags, worst, multiple, 'for the next period')} {cause}")
    return found


def _mean_variance(first: Matrix, radius: float, horizon: int) -> Vector:
    """Return each asset's mean variance over the horizon, extrapolated from the `first` 3 steps.

    The change from step to step is taken to go on shrinking at the rate that those steps show. That
    is exact for a GARCH(1,1), and saves computing a matrix for each step.
    """
    rise, next_rise = first[1:] - first[:-1]
    rate = np.minimum(np.fmax(next_rise / rise, 0.0), radius)
    powers = np.full((horizon - 2, len(rate)), rate).cumprod(axis=0)
    rises = horizon - 1 + np.arange(horizon - 2.0, 0.0, -1.0) @ powers
    return np.asarray(first[0] + rise * rises / horizon)


def _recent_variance(sample: Sample, assets: Indices, rows: int) -> Vector:
    """Return the mean square of the last residuals, or NaN where the price did not move."""
    moved = np.nan_to_num(sample.returns[-rows:, assets]) != 0
    squares = np.square(np.where(moved, sample.residuals[-rows:, assets], 0.0))
    return np.asarray(squares.sum(axis=0) / moved.sum(axis=0))


def _zeros(sample: Sample) -> Vector:
    """Return the share of each asset's returns that are exactly zero."""
    return np.asarray((sample.returns == 0).sum(axis=0) / sample.counts)


def _why_high(model: Recursion, radius: float, sample: Sample, variances: Vector) -> str:
    """Return the likely cause of a volatility forecast that is too high, and its cure."""
    if (nu := model.distribution.fewest_degrees) < _FEW_DEGREES:
        kurtosis = np.nanmean(sample.unit_series**4, axis=1)
        zeros = _zeros(sample)
        culprit = int(zeros.argmax() if zeros.max() > _MANY_ZEROS else kurtosis.argmax())
        return (
            f"Student's t has only {nu:.2f} degrees of freedom, because "
            f'"{sample.assets[culprit]}" barely moves between jumps, as a pegged or illiquid asset '
            "does. Drop that asset, or use Auto or a Gaussian model."
        )
    if radius > 1.0:
        return (
            f"The fit is explosive, with a spectral radius of {radius:.3f}, as a crash or an "
            "outlier in a short sample can make it. Use more rows, or Auto."
        )
    rise, next_rise = np.diff(variances)
    if next_rise / rise > 0.98:
        return (
            "Its variance hardly reverts, because a few extreme returns dominate the fit. Check "
            "those returns, and use more rows, or Auto."
        )
    return "Extreme returns dominate the fit. Check those returns, and use more rows, or Auto."


def _why_low(sample: Sample, asset: int) -> str:
    """Return the likely cause of a volatility forecast that is too low, and its cure."""
    if (zeros := _zeros(sample)[asset]) > _MANY_ZEROS:
        return (
            f"{zeros:.0%} of its returns are zero, and the fit shrinks the variance to match them. "
            "Use a lower frequency, or Auto or a Gaussian model."
        )
    return (
        "The fitted variance has collapsed, as it does if the price is stale or pegged, or the "
        "sample is short. Check its last returns, and use more rows, or Auto."
    )
