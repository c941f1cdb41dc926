"""Backtests of risk figures: are there as many hits as promised, do they come alone, and are they
no larger than the expected shortfall says?

If each loss spans `horizon` periods and one starts in every period, neighbours overlap. A test is
then made on each of the `horizon` series that take every so-many-th loss, within which none
overlap. The smallest p-value times their number is a valid one for all (Bonferroni's bound).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import bdtr, gammaincc, xlogy

from ..common.errors import InputError, require_count
from ..common.inputs import (
    Significance,
    as_series,
    over_the_same_periods,
    require_rows,
    require_share,
)
from ..common.significance import chi_square
from ..kernels.arrays import Vector

#: The periods that the traffic light looks back over.
BASEL_PERIODS = 250
#: The chances at which it changes colour.
_YELLOW, _RED = 0.95, 0.9999
#: The variance of a hit's excess over its mean squared: that of a Pareto tail with a shape of 1/6,
#: as Student's t with six degrees of freedom has.
_EXCESS_VARIANCE = 1.5


def without_overlap(
    test: Callable[[Vector], Significance], values: Vector, horizon: int
) -> Significance:
    """Return the test's result for a series whose values span `horizon` periods each."""
    require_count("horizon", horizon)
    require_rows("This backtest", len(values), 2 * horizon)
    results = [test(values[first::horizon]) for first in range(horizon)]
    least = min(results, key=lambda result: np.nan_to_num(result.p_value, nan=np.inf))
    return least._replace(p_value=float(np.minimum(horizon * least.p_value, 1.0)))


def _as_hits(hits: Any) -> Vector:
    values = as_series("hits", hits)
    if not np.isin(values, (0.0, 1.0)).all():
        raise InputError("hits must be true or false in every period. Pass the column `hit`.")
    return values


def _loglikelihood(hits: Vector, rate: float | None = None) -> float:
    """Return the Bernoulli log-likelihood at `rate`, by default the observed one."""
    ones = float(hits.sum())
    rate = ones / max(len(hits), 1) if rate is None else rate
    return float(xlogy(ones, rate) + xlogy(len(hits) - ones, 1.0 - rate))


def _coverage(hits: Vector, level: float) -> float:
    """Return Kupiec's likelihood ratio: the observed hit rate against the level."""
    return 2.0 * (_loglikelihood(hits) - _loglikelihood(hits, level))


def _independence(hits: Vector) -> float:
    """Return Christoffersen's ratio: a rate after a hit and one after none, against one rate."""
    after_hit = hits[:-1] == 1
    separate = _loglikelihood(hits[1:][after_hit]) + _loglikelihood(hits[1:][~after_hit])
    return 2.0 * (separate - _loglikelihood(hits[1:]))


def kupiec(hits: Any, level: float, *, horizon: int = 1) -> Significance:
    """Test that the hit rate is `level`, by the likelihood ratio."""
    require_share("level", level)
    return without_overlap(
        lambda some: chi_square(_coverage(some, level), 1), _as_hits(hits), horizon
    )


def christoffersen(hits: Any, level: float | None = None, *, horizon: int = 1) -> Significance:
    """Test that a hit is as likely after a hit as after none, by the likelihood ratio.

    With a `level`, Kupiec's statistic is added, which makes it the test of conditional coverage.
    """
    if level is not None:
        require_share("level", level)

    def test(some: Vector) -> Significance:
        if level is None:
            return chi_square(_independence(some), 1)
        return chi_square(_independence(some) + _coverage(some, level), 2)

    return without_overlap(test, _as_hits(hits), horizon)


def shortfall_test(
    returns: Any, value_at_risk: Any, expected_shortfall: Any, level: float, *, horizon: int = 1
) -> Significance:
    """Test that the expected shortfall is not too low.

    A right one exceeds the value-at-risk by the mean excess of the loss over that, divided by
    `level` (the ridge backtest of Acerbi and Szekely). The statistic is the realised excess over
    the promised one, and should be near one. The p-value takes the hits as binomial, and each
    excess as a gamma variable.
    """
    require_share("level", level, 0.5)
    gains, quantile, shortfall = over_the_same_periods(
        returns=returns, value_at_risk=value_at_risk, expected_shortfall=expected_shortfall
    )
    if (shortfall <= quantile).any():
        raise InputError(
            "Each return needs a value_at_risk, and an expected_shortfall above that. Pass both as "
            "losses, for the same periods."
        )

    def test(excess: Vector) -> Significance:
        n = len(excess)
        total = float(excess.sum())
        chances = np.diff(bdtr(np.arange(n + 1), n, level))
        beyond = gammaincc(np.arange(1, n + 1) / _EXCESS_VARIANCE, total / _EXCESS_VARIANCE)
        return Significance(total / (n * level), float(chances @ beyond) if total else 1.0)

    return without_overlap(
        test, np.maximum(-gains - quantile, 0.0) / (shortfall - quantile), horizon
    )


def traffic_light(hits: Any, level: float = 0.01, *, horizon: int = 1) -> str:
    """Return the Basel Committee's "green", "yellow" or "red" for the last 250 periods.

    At 1%, those are up to 4 hits, 5 to 9, and 10 or more. Other levels, and fewer periods, change
    colour at the same chances. Overlapping losses count only once: the last, and every `horizon`-th
    before it.
    """
    require_share("level", level)
    require_count("horizon", horizon)
    last = _as_hits(hits)[::-horizon][:BASEL_PERIODS]
    require_rows("The traffic light", len(last), 1)
    chance = bdtr(last.sum(), len(last), level) if last.any() else 0.0
    return "green" if chance < _YELLOW else "yellow" if chance < _RED else "red"
