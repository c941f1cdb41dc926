"""Statistical tests of a value-at-risk's exceptions: their rate, their timing and their size.

An exception, or hit, is a loss beyond the value-at-risk. docs/methods/risk.md states each test.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import bdtr, gammaincc, xlogy

from ..common.arguments import PerPeriod
from ..common.errors import InputError, require_count
from ..common.inputs import (
    Significance,
    as_series,
    over_the_same_periods,
    require_level,
    require_rows,
)
from ..common.significance import chi_square
from ..kernels.arrays import Vector

#: The periods that the traffic light looks back over.
BASEL_PERIODS = 250
#: The binomial probabilities at which the traffic light changes colour.
_YELLOW, _RED = 0.95, 0.9999
#: The variance of a hit's excess over its mean squared: that of a Pareto tail with a shape of 1/6,
#: as Student's t with six degrees of freedom has.
_EXCESS_VARIANCE = 1.5


def without_overlap(
    test: Callable[[Vector], Significance], values: Vector, horizon: int
) -> Significance:
    """Return a test's result for a series whose values each span `horizon` periods.

    Neighbouring values overlap, so the test is made on each of the `horizon` series that take every
    `horizon`-th value. The smallest p-value times their number is valid (Bonferroni's bound).
    """
    require_count("horizon", horizon)
    require_rows("This backtest", len(values), 2 * horizon)
    results = [test(values[first::horizon]) for first in range(horizon)]
    least = min(results, key=lambda result: np.nan_to_num(result.p_value, nan=np.inf))
    return least._replace(p_value=float(np.minimum(horizon * least.p_value, 1.0)))


def _require_level_of(hits: PerPeriod, level: float) -> None:
    """Refuse a confidence level, such as 0.99, unless most periods are hits as it would have it."""
    mostly_hits = 2 * (flags := _as_hits(hits)).sum() >= len(flags)
    require_level(level, most=1.0 if mostly_hits or level == 0.5 else 0.5)


def _as_hits(hits: PerPeriod) -> Vector:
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
    """Return the likelihood ratio of separate rates after a hit and after none, against one."""
    after_hit = hits[:-1] == 1
    separate = _loglikelihood(hits[1:][after_hit]) + _loglikelihood(hits[1:][~after_hit])
    return 2.0 * (separate - _loglikelihood(hits[1:]))


def kupiec(hits: PerPeriod, level: float, *, horizon: int = 1) -> Significance:
    """Test whether a value-at-risk is exceeded as often as its level says.

    This is Kupiec's test of unconditional coverage. A small p-value means that there were too many
    exceptions, or too few.

    Parameters
    ----------
    hits : Series or array of bool
        Whether each period's loss was beyond its value-at-risk, in time order.
    level : float
        The probability of a loss beyond the value-at-risk, so 0.01 is a confidence level of 99%.
    horizon : int, default 1
        The number of periods that each loss spans, if one starts in every period so that they
        overlap. The test is then made on each of the `horizon` series that take every `horizon`-th
        loss, and the p-value is `horizon` times the smallest of theirs (Bonferroni's bound).

    Returns
    -------
    Significance
        The likelihood ratio and its p-value, from a chi-square with one degree of freedom.

    Notes
    -----
    With X exceptions in T periods, the statistic is::

        2 [X log(X / (T level)) + (T - X) log((T - X) / (T (1 - level)))]

    Examples
    --------
    A 99% value-at-risk with 20 exceptions in 1,000 days, where 10 are expected, is rejected.

    >>> import flexm
    >>> result = flexm.kupiec([True] * 20 + [False] * 980, level=0.01)
    >>> round(result.statistic, 2), round(result.p_value, 4)
    (7.83, 0.0051)
    """
    _require_level_of(hits, level)
    return without_overlap(
        lambda some: chi_square(_coverage(some, level), 1), _as_hits(hits), horizon
    )


def christoffersen(
    hits: PerPeriod, level: float | None = None, *, horizon: int = 1
) -> Significance:
    """Test whether the exceptions to a value-at-risk come in runs.

    This is Christoffersen's test. Its null hypothesis is that an exception is as likely after an
    exception as after a quiet period. A small p-value suggests that the figure reacts too slowly.

    Parameters
    ----------
    hits : Series or array of bool
        Whether each period's loss was beyond its value-at-risk, in time order.
    level : float, optional
        The probability of a loss beyond the value-at-risk, so 0.01 is a confidence level of 99%.
        If it is given, the rate of exceptions is tested too, which makes this the test of
        conditional coverage. Without it, this is the test of independence alone.
    horizon : int, default 1
        The number of periods that each loss spans, if one starts in every period so that they
        overlap. The test is then made on each of the `horizon` series that take every `horizon`-th
        loss, and the p-value is `horizon` times the smallest of theirs (Bonferroni's bound).

    Returns
    -------
    Significance
        The likelihood ratio and its p-value. The chi-square has one degree of freedom, or two with
        a `level`.

    Notes
    -----
    The statistic is twice the gain in log-likelihood from giving the periods after an exception a
    rate of their own. With a `level`, the statistic of `kupiec` is added to it.

    Examples
    --------
    Ten exceptions in 1,000 days are the right number at 99%, but not if they come in pairs.

    >>> import flexm
    >>> hits = ([False] * 198 + [True, True]) * 5
    >>> round(flexm.kupiec(hits, 0.01).p_value, 3)
    1.0
    >>> round(flexm.christoffersen(hits, 0.01).p_value, 3)
    0.0
    """
    if level is not None:
        _require_level_of(hits, level)

    def test(some: Vector) -> Significance:
        if level is None:
            return chi_square(_independence(some), 1)
        return chi_square(_independence(some) + _coverage(some, level), 2)

    return without_overlap(test, _as_hits(hits), horizon)


def shortfall_test(
    returns: PerPeriod,
    value_at_risk: PerPeriod,
    expected_shortfall: PerPeriod,
    level: float,
    *,
    horizon: int = 1,
) -> Significance:
    """Test whether an expected shortfall is too low.

    This is the ridge backtest of Acerbi and Szekely. It compares the losses beyond the
    value-at-risk with what the expected shortfall promised. The test is one-sided: a small p-value
    means that those losses were too large, and a figure that is too cautious is never rejected.

    Parameters
    ----------
    returns : Series or array
        The portfolio's gain in each period, so that a loss is negative. Any unit will do, if the
        next two parameters share it.
    value_at_risk : Series or array
        Each period's value-at-risk, as a positive loss.
    expected_shortfall : Series or array
        Each period's expected shortfall, as a positive loss above the value-at-risk.
    level : float
        The probability of a loss beyond the value-at-risk, so 0.01 is a confidence level of 99%.
    horizon : int, default 1
        The number of periods that each loss spans, if one starts in every period so that they
        overlap. The test is then made on each of the `horizon` series that take every `horizon`-th
        loss, and the p-value is `horizon` times the smallest of theirs (Bonferroni's bound).

    Returns
    -------
    Significance
        The statistic, which is near 1 if the shortfall is right, and its p-value.

    Notes
    -----
    Over T periods, the statistic is::

        sum(max(loss - value_at_risk, 0) / (expected_shortfall - value_at_risk)) / (T level)

    The p-value takes the number of exceptions as binomial. It takes each exception's term as a
    gamma variable with mean 1 and variance 1.5, which suits tails as heavy as those of Student's t
    with six degrees of freedom.

    Examples
    --------
    Gaussian figures understate the shortfall of returns with heavy tails.

    >>> import flexm
    >>> import numpy as np
    >>> gains = np.random.default_rng(0).standard_t(4, 2000) / np.sqrt(2)
    >>> result = flexm.shortfall_test(gains, np.full(2000, 2.326), np.full(2000, 2.665), 0.01)
    >>> round(result.statistic, 1), round(result.p_value, 3)
    (2.0, 0.007)
    """
    require_level(level)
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


def traffic_light(hits: PerPeriod, level: float = 0.01, *, horizon: int = 1) -> str:
    """Return the Basel traffic light for the last 250 periods of a value-at-risk.

    At a confidence level of 99%, up to 4 exceptions are green, 5 to 9 are yellow, and 10 or more
    are red.

    Parameters
    ----------
    hits : Series or array of bool
        Whether each period's loss was beyond its value-at-risk, in time order.
    level : float, default 0.01
        The probability of a loss beyond the value-at-risk, so 0.01 is a confidence level of 99%.
    horizon : int, default 1
        The number of periods that each loss spans, if one starts in every period so that they
        overlap. Only the last loss and every `horizon`-th before it are then counted.

    Returns
    -------
    str
        One of "green", "yellow" and "red".

    Notes
    -----
    For any level, and for fewer than 250 periods too, the colour follows the binomial probability
    of at most so many exceptions. It is green below 0.95, yellow below 0.9999, and otherwise red.
    No exceptions at all is green.

    Examples
    --------
    >>> import flexm
    >>> [flexm.traffic_light([True] * n + [False] * (250 - n)) for n in (4, 5, 10)]
    ['green', 'yellow', 'red']
    """
    _require_level_of(hits, level)
    require_count("horizon", horizon)
    last = _as_hits(hits)[::-horizon][:BASEL_PERIODS]
    require_rows("The traffic light", len(last), 1)
    chance = bdtr(last.sum(), len(last), level) if last.any() else 0.0
    return "green" if chance < _YELLOW else "yellow" if chance < _RED else "red"
