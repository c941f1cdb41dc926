"""Risk figures against what the holder then gained: every test of them, and whether they passed.

A hit, or exception, is a loss beyond the value-at-risk.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..common.arguments import Covariances, PerAsset, PerPeriod
from ..common.convention import known_convention
from ..common.errors import InputError, count, quoted, require_choice, warn
from ..common.frames import Returns
from ..common.inputs import as_series, paired, per_row_and_asset, require_level
from ..common.notes import as_observations
from ..common.significance import ljung_box
from ..common.universe import Universe, has_forecast
from ..kernels.arrays import Flags, Matrix, Vector
from .books import Book
from .coverage import christoffersen, kupiec, shortfall_test, traffic_light, without_overlap
from .exposure import Exposure, shocks_for_tails
from .losses.one_period import risk_path
from .positions import closed, first_of, warn_of_closed, weighted_sum
from .student import fit_shapes
from .tails import HISTORY, METHODS, learn_tails
from .valuation import Valuation

PASSED, FAILED, UNTESTED = "passed", "failed", "untested"


def is_hit(gains: Vector, value_at_risk: Vector) -> Flags:
    """Tell which losses went beyond the value-at-risk. Without a figure or an outcome, none did."""
    return gains < -value_at_risk


def realised_gains(held: Matrix, returns: Matrix, valuation: Valuation, horizon: int) -> Vector:
    """Return what each period's positions gained, if they were held for the horizon from then.

    It is NaN where the returns end too soon.
    """
    gains = np.full(len(held), np.nan)
    if len(returns) >= horizon:
        spans = valuation.gains_over(np.nan_to_num(returns), horizon)
        gains[: len(spans)] = weighted_sum(held[: len(spans)], spans)
    return gains


def record(
    gains: Vector, losses: Vector, shortfalls: Vector, level: float, overlap: int, lags: int
) -> dict[str, Any]:
    """Return the tests of a value-at-risk (`losses`) and its expected shortfall, as a table's row.

    Only the periods with both a figure and a realised gain count, and a test with too few of them
    is NaN. Each gain overlaps the next `overlap` - 1 gains. `lags` is for the Ljung-Box test.
    """
    known = np.isfinite(losses) & np.isfinite(gains)
    gains, losses, shortfalls = gains[known], losses[known], shortfalls[known]
    hits = is_hit(gains, losses)
    row: dict[str, Any] = {"periods": len(hits), "hits": int(hits.sum()), "traffic_light": ""}
    p_values = ["ljung_box_p", "kupiec_p", "independence_p", "christoffersen_p", "shortfall_p"]
    row |= dict.fromkeys(["hit_rate", "shortfall_ratio", "quantile_loss", *p_values], math.nan)
    if len(hits) >= 2 * overlap:
        row["hit_rate"] = float(hits.mean())
        row["kupiec_p"] = kupiec(hits, level, horizon=overlap).p_value
        row["independence_p"] = christoffersen(hits, horizon=overlap).p_value
        row["christoffersen_p"] = christoffersen(hits, level, horizon=overlap).p_value
        row["quantile_loss"] = float(((level - hits) * (gains + losses)).mean())
        row["traffic_light"] = traffic_light(hits, level, horizon=overlap)
    # A price that has long stood still has no tail beyond its value-at-risk.
    tailed = shortfalls > losses
    if tailed.sum() >= 2 * overlap:
        figures = gains[tailed], losses[tailed], shortfalls[tailed]
        row["shortfall_p"] = shortfall_test(*figures, level, horizon=overlap).p_value
    if len(hits) >= (lags + 2) * overlap:
        test = partial(ljung_box, lags=lags)
        row["ljung_box_p"] = without_overlap(test, hits.astype(float), overlap).p_value
    sized = hits & (shortfalls != 0)
    if sized.any():
        row["shortfall_ratio"] = float((-gains[sized] / shortfalls[sized]).mean())
    return row


def judged(row: Mapping[str, Any], significance: float) -> dict[str, str]:
    """Return whether a figure passed its `backtest`, and the `reason` if it did not.

    `row` is a `record` with its level added. While the periods are too few to expect one exception,
    a figure can fail but cannot pass.
    """
    reasons = []
    if row["kupiec_p"] <= significance:
        reasons.append(f"too {'many' if row['hit_rate'] > row['level'] else 'few'} hits")
    elif row["christoffersen_p"] <= significance:
        reasons.append("hits come in runs")
    if row["shortfall_p"] <= significance:
        reasons.append("shortfall too low")
    if row["traffic_light"] == "red":
        reasons.append("red light")
    if reasons:
        return {"backtest": FAILED, "reason": "; ".join(reasons)}
    if row["periods"] * row["level"] < 1 or math.isnan(row["kupiec_p"]):
        return {"backtest": UNTESTED, "reason": "too few periods"}
    return {"backtest": PASSED, "reason": ""}


def backtest_value_at_risk(
    covariances: Covariances,
    returns: Returns,
    weights: PerAsset | pd.DataFrame,
    level: float = 0.01,
    *,
    mean: float | PerAsset | pd.DataFrame = 0.0,
    history: PerPeriod = (),
    method: str = "t",
    convention: str | None = None,
    unit: str | None = None,
) -> pd.DataFrame:
    """Compute a value-at-risk for each period from your own forecasts, and mark the exceptions.

    Each period's tail is learnt from the periods before it, so the figures are out of sample if the
    covariance forecasts are. Pass the column `hit` to `kupiec` or `christoffersen` to test them.

    Parameters
    ----------
    covariances : DataArray or array
        The forecast for each period, shaped (time, asset, asset), in the square of the returns'
        units. `fit.covariances` has this form.
    returns : DataFrame, MarketData or array
        The returns that followed, with a row for each period and a column for each asset.
    weights : Series, mapping, array or DataFrame
        The positions, as shares of the capital or as amounts of money. A DataFrame has a row for
        each date at whose close they were held, and a row stays in force until the next.
    level : float, default 0.01
        The probability of a loss beyond the value-at-risk, so 0.01 is a confidence level of 99%.
    mean : float, Series, mapping or DataFrame, default 0.0
        The expected returns, in the returns' units: one number, one for each asset, or a table
        shaped like `returns`.
    history : Series or array, optional
        The portfolio's shocks before the first period, oldest first. A shock is its unexpected
        return divided by its forecast volatility. The tail is Gaussian until there are 20 shocks.
    method : {"t", "fhs", "skewed_t"}, default "t"
        Where the tail comes from: Student's t fitted to all earlier shocks, filtered historical
        simulation of the last 2,000, or Hansen's skewed t.
    convention : str, optional
        What the returns are, such as "percent log" or "decimal simple". Returns that `read_returns`
        made from prices know their own. If it is not known, the figures are those of the weighted
        sum of the returns, which for log returns only approximates what the holder loses.
    unit : str, optional
        The unit of the losses. A currency such as "USD" says that `weights` are amounts, and
        "percent", "bp" or "decimal" that they are shares. By default they count as amounts if their
        absolute values add up to more than 20.

    Returns
    -------
    DataFrame
        A row for each period, with the portfolio's gain as `return`, the `value_at_risk` and the
        `expected_shortfall` as positive losses, the degrees of freedom `nu` of a fitted t, and
        `hit`, which is true for an exception. `attrs["unit"]` names the unit of the first three.

    Warns
    -----
    FlexmWarning
        If a position has no forecast in some period, which then has no figures. Also if a position
        has no return, and so is closed at its last price.

    Examples
    --------
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM", "CVX"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> fit = flexm.EWMA().fit(returns[:"2019"]).filter(returns["2020":])
    >>> weights = {"KO": 0.6, "XOM": 0.4}
    >>> table = flexm.backtest_value_at_risk(fit.covariances, returns["2020":], weights)
    >>> len(table), int(table["hit"].sum())
    (754, 13)
    """
    cube, frame = paired(covariances, returns)
    require_level(level)
    require_choice("method", method, METHODS)
    read_as, changes = (
        known_convention(returns, convention),
        as_observations(returns, frame).changes,
    )
    book = Book.of("weights", weights, frame, read_as, unit, changes=changes)
    values = frame.to_numpy()
    known = has_forecast(cube)
    universe = Universe(known, known)
    w = book.wanted(universe, 0)
    means = per_row_and_asset("mean", mean, frame)
    if len(absent := frame.columns[(np.isnan(means) & known & (w != 0)).any(axis=0)]):
        raise InputError(f"mean has no value for {quoted(absent)}. Give one for each position.")
    means = np.where(np.isnan(means) & known, 0.0, means)
    uncovered = book.uncovered(universe, 0)
    if uncovered.any():
        warn(
            f"A position has no forecast in {count(int(uncovered.any(axis=1).sum()), 'period')}, "
            f"{first_of(uncovered, frame.index, frame.columns)}. Those have no value-at-risk: drop "
            "them with dropna() before testing the hits."
        )
    shocks = shocks_for_tails(cube, values - means, w[:, None])[:-1, 0]
    w[: book.start] = np.nan
    warn_of_closed(closed(w, values) & known, frame)
    shocks = np.concatenate([as_series("history", history), shocks])
    tails = learn_tails(shocks, [level], method, HISTORY, len(frame))
    loss, shortfall = risk_path(Exposure.of(cube, w, means), tails, book.valuation)[:, :, 0]
    gains = weighted_sum(w, book.valuation.gains(values))
    columns = {"return": gains, "value_at_risk": loss, "expected_shortfall": shortfall}
    nu = fit_shapes(shocks, skewed=False)[0][-len(frame) :] if method == "fhs" else tails.nu
    table = pd.DataFrame(columns, frame.index).assign(nu=nu, hit=is_hit(gains, loss))
    table.attrs["unit"] = book.valuation.unit
    return table
