"""How the forecasts behind a fee fared: the investor's real gain, and the means' accuracy."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ...common.errors import count, quoted
from ...common.inputs import every
from ...common.observations import Observations
from ...kernels.arrays import Cube, Matrix
from ...models.estimation.sample import Sample
from ..ranking import long_run_variance, usual_lags
from ..rolling import REFIT_ERRORS
from ..schedule import Schedule
from .fee import SETS, Investor

CONFIDENCE = 0.95
_ROUNDING = 1e-10


def realised_fees(investor: Investor, gross: Cube) -> Matrix:
    """Return the fee for one period at which each set's average utility equals the base's.

    `gross` has one plus the return that each portfolio earned, as (time, risk aversion, set).
    """
    fees = investor.indifference(gross.mean(axis=0), gross.var(axis=0))
    # A set that held the same portfolios as the base differs from it only by rounding error.
    return np.where(np.abs(fees) < 1e-14, 0.0, fees)


def realised_table(investor: Investor, gross: Cube, per_year: float) -> pd.DataFrame:
    """Return the yearly realised fees with their Newey-West intervals, and what the sets earned."""
    index, rows = every(risk_aversion=investor.risk_aversion, set=SETS[1:]), len(gross)
    if rows < 2:
        gross = np.full((2, *gross.shape[1:]), np.nan)
    k, fees = investor.curvature, realised_fees(investor, gross)
    charged, base = gross[..., 1:] - fees, gross[..., :1]
    # The fee is the charge that makes the mean gain in utility zero. By the delta method, its
    # standard error is that of the mean gain, divided by the gain's derivative by the charge.
    gains = ((charged - k * charged**2) - (base - k * base**2)).reshape(len(gross), -1)
    variances = [long_run_variance(each, usual_lags(rows)) / len(gross) for each in gains.T]
    slopes = (1.0 - 2.0 * k * charged.mean(axis=0)).ravel()
    with np.errstate(invalid="ignore", divide="ignore"):
        fee, error = per_year * fees.ravel(), per_year * np.sqrt(variances) / np.abs(slopes)
        p_value = 2.0 * ndtr(-np.abs(fee / error))
    reach = ndtri(0.5 + CONFIDENCE / 2.0) * error
    columns = {"fee": fee, "standard_error": error, "lower": fee - reach, "upper": fee + reach}
    columns["p_value"] = p_value
    by_prefix = {"": gross[..., 1:], "base_": np.broadcast_to(base, charged.shape)}
    for prefix, earned in by_prefix.items():
        columns[f"{prefix}mean"] = per_year * (earned.mean(axis=0) - 1.0).ravel()
        columns[f"{prefix}volatility"] = math.sqrt(per_year) * earned.std(axis=0, ddof=1).ravel()
    return pd.DataFrame(columns, index).assign(periods=rows)


def out_of_sample_r_squared(
    observed: Observations, means: Matrix, schedule: Schedule, own_fit: int
) -> pd.Series:
    """Return each asset's out-of-sample R^2, against a constant mean estimated at each refit.

    It is one minus the ratio of two sums of squared errors: that of the predicted `means`, over
    that of the constant mean.
    """
    averages = np.full((len(schedule.origins), len(observed.assets)), np.nan)
    for refit in range(len(averages)):
        try:
            window = Sample(observed[schedule.seen(refit)], "constant", own_fit)
            averages[refit] = window.universe_mean.next()
        except REFIT_ERRORS:  # as in a backtest, the last estimate stays in force
            averages[refit] = averages[refit - 1]
    later = observed.returns[schedule.first :]
    constant = averages.repeat(schedule.refit_every, 0)[: len(later)]
    errors = np.square([later - means, later - constant])
    own, plain = np.where(np.isfinite(errors).all(axis=0), errors, 0.0).sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        found = 1.0 - own / plain
    found[np.abs(found) < _ROUNDING] = 0.0
    return pd.Series(found, observed.assets.rename("asset"), name="out_of_sample_r_squared")


def noise_warnings(r_squared: pd.Series) -> Sequence[str]:
    """Return a warning if any predicted mean did worse than the average of earlier returns."""
    if not len(worse := r_squared[r_squared < 0].sort_values()):
        return []
    return [
        "The predicted means have a negative out-of-sample R\N{SUPERSCRIPT TWO} for "
        f"{len(worse):,} of {count(int(r_squared.count()), 'asset')}: {quoted(worse.index, 3)}. "
        f"It is down to {worse.iloc[0]:.1%}, so past averages forecast better. The forecast fee "
        "counts that noise as a gain, so read the realised fee. Give the mean more shrinkage, or "
        "fewer predictors."
    ]
