"""What a sequence of portfolio weights earned, before and after the cost of trading."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.arguments import PerAsset
from ..common.calendar import periods_in_a_year
from ..common.changes import Changes
from ..common.convention import (
    Convention,
    Unstated,
    guess_note,
    guessed,
    size_warning,
)
from ..common.errors import InputError, quoted, require_count, warn
from ..common.frames import Returns, as_frame, place
from ..common.inputs import (
    require_number,
    require_rows,
    require_yearly_rate,
)
from ..common.notes import as_observations, described
from ..kernels.arrays import Flags, Matrix, Vector
from ..risk.positions import closed, warn_of_closed
from .moments import shape
from .portfolio.trades import look_ahead_warning, require_weights, trades_of


class _UnstatedNumber(float):
    """A default number that can be told from an equal number that the caller passed."""


class _UnstatedCount(int):
    """A default whole number that can be told from an equal one that the caller passed."""


_LOG, _PERCENT, _ONE = Unstated("log"), Unstated("percent"), _UnstatedNumber(1.0)
_NO_DELAY = _UnstatedCount(0)


class Trading(NamedTuple):
    """What a portfolio earned and traded, with an entry for each period.

    `gross` is the simple return in decimals before costs, and `net` is the return after them.
    `turnover` is the share of wealth that was traded at the start of the period. `closed` counts
    the positions that were closed because their asset had no return.
    """

    gross: Vector
    turnover: Vector
    net: Vector
    closed: np.ndarray

    def ruin(self, periods: pd.Index) -> str | None:
        """Return the sentence that says when the wealth was all lost, if it was."""
        if not len(self.net) or not self.net[-1] <= -1.0:
            return None
        return (
            f"The portfolio lost {-self.net[-1]:,.0%} {place(periods, len(self.net) - 1)}, so its "
            "wealth is gone, and its backtest ends there."
        )


@dataclass(frozen=True)
class Performance:
    """What a portfolio earned, as `flexm.backtest_portfolio` returns it.

    Returns here are simple returns, in percent or in decimals as the assets' returns were.

    Attributes
    ----------
    periods : DataFrame
        A row for each period from the first trade on. The column `return` is before trading costs,
        and `net_return` is after them. `turnover` is the purchases plus the sales at the start of
        the period, as a share of wealth.
    statistics : Series
        These figures, of which the means, the volatility and the Sharpe ratios are annualised if
        `periods_per_year` was given:

        - `mean`, `volatility` and `sharpe`: the mean, the standard deviation and the Sharpe ratio
          of the returns before costs.
        - `skewness` and `kurtosis`: the shape of those returns. A Gaussian's kurtosis is 3.
        - `turnover`: the mean share of wealth traded in a period, leaving out the first period.
        - `net_mean` and `net_sharpe`: the mean and the Sharpe ratio after costs.
        - `drawdown`: the deepest fall in wealth from an earlier peak, after costs. It is positive.
    notes : tuple of str
        What had to be assumed, such as the units of the returns, and whether the wealth was lost.
    """

    periods: pd.DataFrame
    statistics: pd.Series
    notes: tuple[str, ...] = ()


def trade(weights: Matrix, simple: Matrix, cost: float, risk_free: float) -> Trading:
    """Return what is earned by rebalancing to a row of `weights` at the start of each period.

    `simple` has the assets' simple returns in decimals. Wealth that the weights leave over is cash,
    and earns `risk_free` in each period. Turnover is the sum of purchases and sales, from the
    weights to which the last period's returns have moved the portfolio. The first purchase is free.
    A position without a return is closed at its last price. If the wealth is all lost, the result
    ends with that period.
    """
    lost, simple = closed(weights, simple).sum(axis=1), np.where(np.isnan(simple), 0.0, simple)
    gross = (weights * simple).sum(axis=1) + (1.0 - weights.sum(axis=1)) * risk_free
    with np.errstate(invalid="ignore", divide="ignore"):
        drifted = (weights * (1.0 + simple) / (1.0 + gross[:, None]))[:-1]
    turnover = np.concatenate([[0.0], np.abs(weights[1:] - drifted).sum(axis=1)])[: len(gross)]
    invested = weights.any(axis=1)
    turnover[np.flatnonzero(invested)[:1]] = 0.0
    net = (1.0 + gross) * (1.0 - cost * turnover) - 1.0
    solvent = int(np.append(net <= -1.0, True).argmax()) + 1
    return Trading(gross[:solvent], turnover[:solvent], net[:solvent], lost[:solvent])


def drifting(targets: Matrix, due: Flags, simple: Matrix, risk_free: float) -> Matrix:
    """Return the weights that are held in each period, when only some periods have a trade.

    A period in which a trade is `due` holds its row of `targets`. Any other period holds the
    weights to which the previous period's returns have moved the portfolio. All wealth is cash
    before the first trade, and a position becomes cash once its asset lacks a return.
    """
    weights = np.where(due[:, None], targets, 0.0)
    for t in np.flatnonzero(~due[1:]):
        before, traded = weights[t], ~np.isnan(simple[t])
        grown = before * (1.0 + np.where(traded, simple[t], 0.0))
        total = grown.sum() + (1.0 - before.sum()) * (1.0 + risk_free)
        weights[t + 1] = grown * traded / total if total > 0 else 0.0
    return weights


def delayed(targets: Matrix, due: Flags, delay: int) -> tuple[Matrix, Flags]:
    """Return the target weights and the flags of the trades, both moved `delay` periods later."""
    delay = min(delay, len(due))
    return np.pad(targets, ((delay, 0), (0, 0)))[: len(due)], np.pad(due, (delay, 0))[: len(due)]


def wealth(returns: Vector) -> Vector:
    """Return what one unit has grown to after each period. A total loss is final."""
    return np.asarray(np.cumprod(np.maximum(1.0 + returns, 0.0)))


def trading_statistics(
    trading: Trading, risk_free: float, periods_per_year: float, scale: float
) -> dict[str, float]:
    """Return the figures that `Performance.statistics` describes.

    `risk_free` is for one period, in decimals. `scale` is 100 for results in percent, or else 1.
    """
    gross, turnover, net, _ = trading
    root = math.sqrt(periods_per_year)
    skewness, kurtosis = shape(gross[:, None])
    path = np.concatenate([[1.0], wealth(net)])
    gross_sd, net_sd = (np.float64(pd.Series(each).std(skipna=False)) for each in (gross, net))
    with np.errstate(invalid="ignore", divide="ignore"):
        figures = {
            "volatility": scale * root * gross_sd,
            "mean": scale * periods_per_year * gross.mean(),
            "skewness": skewness[0],
            "kurtosis": kurtosis[0],
            "sharpe": root * (gross.mean() - risk_free) / gross_sd,
            "turnover": turnover[1:].sum() / np.float64(len(turnover) - 1),
            "net_mean": scale * periods_per_year * net.mean(),
            "net_sharpe": root * (net.mean() - risk_free) / net_sd,
            "drawdown": scale * (1.0 - path / np.maximum.accumulate(path)).max(),
        }
    return {name: float(value) for name, value in figures.items()}


def backtest_portfolio(
    weights: pd.DataFrame | PerAsset,
    returns: Returns,
    *,
    method: str = _LOG,
    units: str = _PERCENT,
    periods_per_year: float = _ONE,
    trading_cost: float = 0.0,
    risk_free: float = 0.0,
    rebalance_every: int = 1,
    delay: int = _NO_DELAY,
) -> Performance:
    """Return what a portfolio with your own weights would have earned, before and after costs.

    Wealth that the weights leave over is cash. Between trades, the weights drift with the prices.

    Parameters
    ----------
    weights : DataFrame, Series, mapping or array
        The weights to buy at the start of a period, as shares of wealth, in one of three forms:

        - One weight for each asset, which is restored in every period. A Series or a mapping may
          leave out the assets that are not held.
        - A table with a row for each period of `returns`, and a column for each asset.
        - A table with fewer dates, such as one a month. Each row is bought at the start of the
          first period that has its date or a later one.
    returns : DataFrame or array
        The assets' returns, with a row for each period and a column for each asset. A position in
        an asset without a return is closed at its last price, with a warning that counts the cases.
    method : {"log", "simple"}, optional
        Whether `returns` are log returns or simple returns. Returns that `read_returns` made from
        prices carry this with them. Otherwise the default is "log", except as `units` says.
    units : {"percent", "decimal"}, optional
        The units of `returns`, which `read_returns` also records. If the units are unknown, returns
        that are as small as decimals count as decimal and simple, with a warning. Larger returns
        count as percent.
    periods_per_year : float, optional
        The number of periods in a year, such as 252 for daily returns. With it, the statistics are
        annualised. By default they are for one period.
    trading_cost : float, default 0
        The cost of a trade, as a share of the value traded: 0.001 is 10 basis points.
    risk_free : float, default 0
        The yearly rate that cash earns or pays, in decimals whatever the units of `returns`. The
        Sharpe ratios use it too. Without `periods_per_year`, the dates of `returns` give the length
        of a period, with a warning. If there are no dates either, a rate is an error.
    rebalance_every : int, default 1
        Make only every so-many-th trade, starting with the first. For one set of weights and daily
        returns, 21 rebalances about once a month.
    delay : int, default 0
        The number of periods by which each trade is put off. A row of `weights` is bought at the
        start of the period that includes its date. Use 1 if the row was computed from anything
        later than that, or the backtest will look ahead. Positions at a date's close, as
        `backtest_value_at_risk` takes them, therefore need 1. If `delay` is left out, weights that
        change at the ends of months or weeks get a warning.

    Returns
    -------
    Performance
        The return and turnover of each period, and their statistics. The returns are simple ones,
        in the units of `returns`. The periods before the first trade are left out. If the wealth
        is all lost, the backtest ends with that period, and warns.

    Raises
    ------
    InputError
        If the weights are so large that they must be amounts of money, or percentages.

    Notes
    -----
    In one period, let w be the weights that are held, x the assets' simple returns, r the risk-free
    rate, and d the weights to which the previous period's returns had moved the portfolio. In
    decimals::

        return     = w'x + (1 - sum(w)) r
        turnover   = sum(abs(w - d))
        net_return = (1 + return) (1 - trading_cost turnover) - 1

    The first purchase is free. A mean is annualised by multiplying it by `periods_per_year`, and a
    volatility or a Sharpe ratio by multiplying it by the square root of that number.

    Examples
    --------
    Hold 60% in Coca-Cola and 40% in Exxon Mobil, rebalance every 21 days, and pay 10 basis points.
    The figures are in percent a year, apart from the drawdown, which is in percent of the peak.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> performance = flexm.backtest_portfolio(
    ...     {"KO": 0.6, "XOM": 0.4},
    ...     returns,
    ...     periods_per_year=252,
    ...     trading_cost=0.001,
    ...     rebalance_every=21,
    ... )
    >>> performance.statistics[["volatility", "mean", "net_mean", "drawdown"]].round(2).to_dict()
    {'volatility': 22.51, 'mean': 13.89, 'net_mean': 13.85, 'drawdown': 41.88}
    """
    frame = as_frame(returns, missing=True)
    require_rows("A backtest", len(frame), 2)
    require_number("periods_per_year", periods_per_year, above=0.0)
    stated = periods_per_year is not _ONE
    per_year = periods_per_year if stated else periods_in_a_year(frame.index)
    convention, notes = _convention(returns, frame, method, units, per_year)
    rate, rate_notes = _rate(require_yearly_rate(risk_free), per_year, stated)
    if not isinstance(trading_cost, numbers.Real) or not 0.0 <= trading_cost < 1.0:
        raise InputError(f"trading_cost cannot be {trading_cost!r}. Give a share, such as 0.001.")
    require_count("rebalance_every", rebalance_every)
    require_count("delay", delay, least=0)
    targets, due = trades_of(weights, frame)
    require_weights(targets)
    _require_prices(
        frame.columns[np.nan_to_num(targets).any(axis=0)], as_observations(returns, frame).changes
    )
    if delay is _NO_DELAY and (message := look_ahead_warning(weights, targets, due, frame.index)):
        warn(message)
        notes += (message,)
    due[due] = np.arange(due.sum()) % rebalance_every == 0
    targets, due = delayed(targets, due, delay)
    first = int(np.append(due, True).argmax())
    require_rows("A backtest from the first trade on", len(frame := frame[first:]), 2)
    scale = convention.scale
    simple = convention.to_simple(frame.to_numpy())
    held = drifting(targets[first:], due[first:], simple, rate)
    trading = trade(held, simple, trading_cost, rate)
    frame = frame[: len(trading.net)]
    warn_of_closed(closed(held, simple)[: len(frame)], frame)
    if ruin := trading.ruin(frame.index):
        warn(ruin)
        notes += (ruin,)
    columns = {
        "return": scale * trading.gross,
        "turnover": trading.turnover,
        "net_return": scale * trading.net,
    }
    statistics = trading_statistics(trading, rate, periods_per_year, scale)
    return Performance(
        pd.DataFrame(columns, frame.index), pd.Series(statistics), notes + rate_notes
    )


def _require_prices(held: pd.Index, changes: Changes) -> None:
    """Refuse a weight in a series of changes, which has no price at which to trade."""
    if len(unpriced := held[held.isin(changes)]):
        raise InputError(
            f"The weights hold {quoted(unpriced)}, which was read as changes and cannot be bought. "
            "Leave it out of the returns from which the weights are chosen."
        )


def _convention(
    given: Returns, returns: pd.DataFrame, method: str, units: str, per_year: float | None
) -> tuple[Convention, tuple[str, ...]]:
    """Return the method and units of the returns, with a note if either had to be guessed.

    The caller's arguments come first, then what `read_returns` recorded, and last a guess from the
    size of the returns.
    """
    chosen = Convention.checked(method, units)._asdict()
    stated = {key: value for key, value in chosen.items() if not isinstance(value, Unstated)}
    known = {**described(given), **stated}
    if len(known) == len(chosen):
        return Convention(**known), ()
    convention, plain = guessed(returns, known, per_year)
    like_decimals = "units" not in known and convention.units == "decimal"
    if not like_decimals:  # only returns that were guessed to be decimals count as simple
        convention = convention._replace(method=known.get("method", str(_LOG)))
    options = " and ".join(key for key in chosen if key not in known)
    note = guess_note(convention, options)
    if not plain:
        warn(size_warning(convention.units, options))
    elif convention.units == "decimal":
        warn(note)
    return convention, (note,)


def _rate(yearly: float, per_year: float | None, stated: bool) -> tuple[float, tuple[str, ...]]:
    """Return the risk-free rate for one period, and a note if the dates gave its length."""
    if not yearly:
        return 0.0, ()
    if per_year is None:
        raise InputError(
            "risk_free is a yearly rate, and the returns have no dates. Set periods_per_year."
        )
    if stated:
        return yearly / per_year, ()
    warn(
        note := f"risk_free was spread over {per_year:.4g} periods a year, as the dates have, and "
        "the statistics are for one period. Set periods_per_year to annualise them."
    )
    return yearly / per_year, (note,)
