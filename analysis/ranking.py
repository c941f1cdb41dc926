"""Whether differences in loss are more than luck: Diebold-Mariano, and the model confidence set."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ..common.arguments import PerPeriod
from ..common.errors import require_count
from ..common.frames import Returns, as_frame
from ..common.inputs import Significance, over_the_same_periods, require_rows, require_share
from ..common.limits import MOST_DRAWS, require_memory
from ..kernels.arrays import Matrix, Vector

_LEAST_PERIODS = 20
#: A difference that is smaller than this share of the losses is rounding error, and counts as zero.
_ROUNDING = 1e-12


def _require_periods(what: str, rows: int, horizon: int) -> None:
    require_count("horizon", horizon)
    require_rows(what, rows, max(_LEAST_PERIODS, 4 * horizon))


def usual_lags(rows: int) -> int:
    """Return the number of lags that Newey and West's rule gives for a sample of `rows` periods."""
    return int(4 * (rows / 100) ** (2 / 9))


def long_run_variance(values: Vector, lags: int) -> float:
    """Return Newey and West's estimate of the variance of sqrt(T) times the mean of T values."""
    x = values - values.mean()
    crossed = sum((1.0 - k / (lags + 1)) * (x[k:] @ x[:-k]) for k in range(1, lags + 1))
    return float(x @ x + 2.0 * crossed) / len(x)


def diebold_mariano(
    loss: PerPeriod, other: PerPeriod, *, horizon: int = 1, lags: int | None = None
) -> Significance:
    """Test whether two forecasts differ in their mean loss by more than luck explains.

    The null hypothesis is that both have the same expected loss. The test is two-sided. A small
    p-value says that one forecast is better, and the sign of the statistic says which.

    Parameters
    ----------
    loss : Series or array
        The first forecast's loss in each period, such as `qlike` returns. No value may be missing.
        The test needs at least 20 periods, and at least four times `horizon`.
    other : Series or array
        The second forecast's loss in the same periods, and in the same units.
    horizon : int, default 1
        The number of periods that each forecast covers. Above 1, neighbouring losses overlap, and
        the test allows for that.
    lags : int, optional
        The number of autocovariances in the Newey-West variance. For T periods, the default is
        `4 (T / 100)^(2/9)`, rounded down, plus `2 (horizon - 1)`.

    Returns
    -------
    Significance
        The `statistic`, which is negative if `loss` is lower on average, its `p_value`, and the
        degrees of freedom `df`, which are T - 1. Losses that are equal apart from rounding give a
        statistic of 0 and a p-value of 1.

    See Also
    --------
    model_confidence_set : Compare more than two forecasts at once.

    Notes
    -----
    Let d be `loss` less `other` over T periods, g[j] its autocovariance at lag j, L the number of
    lags and k the horizon::

        V         = g[0] + 2 sum over j = 1..L of (1 - j / (L + 1)) g[j]
        c         = sqrt((T + 1 - 2 k + k (k - 1) / T) / T)
        statistic = c mean(d) / sqrt(V / T)

    V is Newey and West's long-run variance, and c is Harvey, Leybourne and Newbold's correction for
    small samples. The p-value comes from Student's t with T - 1 degrees of freedom.

    References
    ----------
    Diebold and Mariano (1995), with the correction of Harvey, Leybourne and Newbold (1997).

    Examples
    --------
    The negative statistic favours Auto, but two years of three stocks cannot rule out luck.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> models = flexm.Auto(), flexm.EWMA()
    >>> fits = [model.fit(returns[:"2020"]).filter(returns["2021":]) for model in models]
    >>> auto, ewma = (flexm.qlike(fit.covariances, fit.residuals) for fit in fits)
    >>> test = flexm.diebold_mariano(auto, ewma)
    >>> round(test.statistic, 2), round(test.p_value, 2)
    (-1.31, 0.19)
    """
    first, second = over_the_same_periods(loss=loss, other=other)
    rows, difference = len(first), first - second
    _require_periods("The Diebold-Mariano test", rows, horizon)
    lags = usual_lags(rows) + 2 * (horizon - 1) if lags is None else lags
    require_count("lags", lags, least=0)
    require_rows(f"A variance with {lags} lags", rows, lags + 1)
    if np.abs(difference).max() <= _ROUNDING * np.abs(first).max():
        return Significance(0.0, 1.0, rows - 1)
    error = math.sqrt(long_run_variance(difference, lags) / rows)
    correction = math.sqrt((rows + 1 - 2 * horizon + horizon * (horizon - 1) / rows) / rows)
    mean = float(difference.mean())
    statistic = correction * mean / error if error else math.copysign(math.inf, mean)
    return Significance(statistic, 2.0 * float(stdtr(rows - 1, -abs(statistic))), rows - 1)


def model_confidence_set(
    losses: Returns,
    *,
    significance: float = 0.05,
    horizon: int = 1,
    replications: int = 5000,
    block: int | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Find the models that could be the best, given the luck in their losses.

    The model confidence set contains the best model with a probability of about `1 - significance`.
    A model with a small p-value is left out of the set, because it loses to another by more than
    luck explains. Several models remain if the data cannot tell them apart.

    Parameters
    ----------
    losses : DataFrame or array
        A row for each period and a column for each model, with losses such as `qlike` returns. No
        value may be missing. There must be at least 20 periods, four times `horizon`, and twice
        `block`.
    significance : float, default 0.05
        A model stays in the set if its p-value is above this, so 0.05 gives a 95% confidence set.
    horizon : int, default 1
        The number of periods that each forecast covers. It lengthens the default `block`.
    replications : int, default 5000
        The number of bootstrap samples, at least 100.
    block : int, optional
        The number of consecutive periods that the bootstrap draws together, which preserves the
        losses' autocorrelation. For T periods, the default is `2 T^(1/3)`, rounded, plus
        `horizon - 1`.
    seed : int, default 0
        The seed of the bootstrap's random draws.

    Returns
    -------
    DataFrame
        A row for each model, with its mean `loss`, its `p_value`, and whether it is `included` in
        the set. The model with the lowest mean loss has a p-value of 1.

    Notes
    -----
    This is Hansen, Lunde and Nason's procedure with the range statistic. At each step, the null
    hypothesis is that all the remaining models have the same expected loss. For models i and j with
    the mean losses m[i] and m[j]::

        t[i, j]   = (m[i] - m[j]) / s[i, j]
        statistic = the largest t[i, j] among the remaining models

    Here s[i, j] is the standard error of the difference, from a circular block bootstrap. The
    step's p-value is the share of bootstrap samples, centred to satisfy the null hypothesis, whose
    statistic is at least as large. The model i of the largest t[i, j] is then removed, and gets the
    largest p-value of the steps so far. The steps go on until one model remains.

    The test rejects somewhat too often. In simulations of four equally good models over 700
    periods, it removed one at the 5% level in 9.2% of samples. Treat a marginal p-value with care.

    References
    ----------
    Hansen, Lunde and Nason (2011), "The Model Confidence Set".

    Examples
    --------
    The set keeps all three models, although Auto has the lowest loss.

    >>> import pandas as pd
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> losses = pd.DataFrame()
    >>> for model in (flexm.Auto(), flexm.EWMA(), flexm.Window()):
    ...     fit = model.fit(returns[:"2020"]).filter(returns["2021":])
    ...     losses[type(model).__name__] = flexm.qlike(fit.covariances, fit.residuals)
    >>> print(flexm.model_confidence_set(losses).round(2))
            loss  p_value  included
    model
    Auto    3.79     1.00      True
    EWMA    3.90     0.22      True
    Window  3.93     0.22      True
    """
    frame = as_frame(losses)
    values, rows = frame.to_numpy(), len(frame)
    _require_periods("The model confidence set", rows, horizon)
    require_share("significance", significance)
    require_count("replications", replications, least=100, most=MOST_DRAWS)
    what = f"{replications:,} replications"
    require_memory(what, 4.0 * replications * frame.shape[1], "Use fewer replications.")
    require_count("seed", seed, least=0)
    block = round(2 * rows ** (1 / 3)) + horizon - 1 if block is None else block
    require_count("block", block)
    require_rows(f"A bootstrap with blocks of {block}", rows, 2 * block)

    means = values.mean(axis=0)
    draws = _resampled_means(values - means, block, replications, np.random.default_rng(seed))
    errors = np.array([np.sqrt(np.square(draws - draw[:, None]).mean(axis=0)) for draw in draws.T])
    size = np.abs(values).mean(axis=0)
    errors = np.maximum(errors, 1e3 * _ROUNDING * np.maximum.outer(size, size) + 1e-300)
    ratios = np.subtract.outer(means, means) / errors

    left, p_values, p_value = list(range(len(means))), np.ones(len(means)), 0.0
    while len(left) > 1:
        among = ratios[np.ix_(left, left)]
        largest = np.max(
            [((draws[:, [i]] - draws[:, left]) / errors[i, left]).max(axis=1) for i in left], axis=0
        )
        p_value = max(p_value, float((largest >= among.max() - 1e-3).mean()))
        p_values[left.pop(int(among.max(axis=1).argmax()))] = p_value
    columns = {"loss": means, "p_value": p_values, "included": p_values > significance}
    return pd.DataFrame(columns, frame.columns.rename("model"))


def _resampled_means(values: Matrix, block: int, number: int, rng: np.random.Generator) -> Matrix:
    """Return the columns' means in `number` resamples, each made of circular blocks."""
    rows = len(values)
    running = np.cumsum(np.concatenate([0.0 * values[:1], values, values[:block]]), axis=0)
    totals = np.zeros((number, values.shape[1]))
    whole, last = (running[size:][:rows] - running[:rows] for size in (block, rows % block))
    for filled in range(0, rows, block):
        sums = whole if filled + block <= rows else last
        totals += sums.take(rng.integers(rows, size=number), axis=0)
    return totals / rows
