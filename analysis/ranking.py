"""Whether differences in loss are more than luck: Diebold-Mariano, and the model confidence set."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ..common.errors import require_count
from ..common.frames import Returns, as_frame
from ..common.inputs import Significance, over_the_same_periods, require_rows, require_share
from ..kernels.arrays import Matrix, Vector

_LEAST_PERIODS = 20
_ROUNDING = 1e-12  # relative to the losses, a smaller difference is none


def _require_periods(what: str, rows: int, horizon: int) -> None:
    require_count("horizon", horizon)
    require_rows(what, rows, max(_LEAST_PERIODS, 4 * horizon))


def usual_lags(rows: int) -> int:
    """Return Newey and West's rule for the number of lags."""
    return int(4 * (rows / 100) ** (2 / 9))


def long_run_variance(values: Vector, lags: int) -> float:
    """Return Newey and West's estimate of the variance of sqrt(T) times the mean."""
    x = values - values.mean()
    crossed = sum((1.0 - k / (lags + 1)) * (x[k:] @ x[:-k]) for k in range(1, lags + 1))
    return float(x @ x + 2.0 * crossed) / len(x)


def diebold_mariano(
    loss: Any, other: Any, *, horizon: int = 1, lags: int | None = None
) -> Significance:
    """Test, on both sides, that two series of losses have the same mean.

    A negative statistic favours `loss`. The variance is Newey and West's, by default with
    4 (T/100)^(2/9) + 2 (horizon - 1) lags. The statistic has Harvey, Leybourne and Newbold's
    correction for small samples, and is compared with Student's t.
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
    """Return each model's mean `loss`, its `p_value`, and whether it is `included` in the set.

    `losses` has a column for each model. This is Hansen, Lunde and Nason's procedure with the
    range statistic: the set holds the best model with a probability of 1 - `significance`. The
    bootstrap draws circular blocks, by default of 2 T^(1/3) + horizon - 1 periods.
    """
    frame = as_frame(losses)
    values, rows = frame.to_numpy(), len(frame)
    _require_periods("The model confidence set", rows, horizon)
    require_share("significance", significance)
    require_count("replications", replications, least=100)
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
