"""The check that a forecast makes sense, for a single fit and for each refit of a backtest."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...common.calendar import periods_in_a_year
from ...common.errors import InputError
from ...common.universe import among
from ..estimation.estimate import Part, Stage
from ..estimation.sample import Sample
from ..recursions.changing import ChangingUniverse
from .correlations import correlation_warnings, why_singular
from .volatilities import frozen_prices, volatility_warnings

#: The check looks a year ahead, or without dates as far as the sample is long, up to this many
#: periods.
_LONGEST = 252
#: The number of latest dates from which the periods in a year are worked out.
_RECENT_DATES = 30


def run_stage(stage: Stage, sample: Sample, done: Mapping[str, Any], part: Part) -> Any:
    """Run an estimator's stage, and turn a singular matrix into an error that names its cause."""
    try:
        return stage.run(sample, done, part)
    except np.linalg.LinAlgError:
        raise InputError(why_singular(sample)) from None


def diagnose(model: ChangingUniverse, sample: Sample) -> tuple[str, ...]:
    """Return a warning for each way in which the forecast after the sample makes no sense.

    Each warning names the assets, the cause and the cure, on one line.
    """
    live = np.flatnonzero(model.forecastable[sample.fitted])
    if not len(live):
        return ()
    per_year = periods_in_a_year(sample.labels[-_RECENT_DATES:])
    horizon = int(min(max(per_year or sample.rows, 3), _LONGEST))
    with np.errstate(all="ignore"):
        steps = model.inner.forecast(3)
        frozen, found = frozen_prices(sample.returns, sample.assets, live)
        sound = np.setdiff1d(live, frozen) if len(frozen) else live
        found += volatility_warnings(model.inner, steps, sample, sound, horizon)
        found += correlation_warnings(among(steps[0], sound, (0, 1)), sample, sound)
    return tuple(found)
