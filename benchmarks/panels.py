"""The twelve panels on which forecasts are compared, and the losses that compare them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve

import flexm

from .common import ROOT, shared, shared_table

BUNDLED = ROOT / "storage/samples/stocks20.csv.gz"
ETFS, MEMBERS = "country_etf_daily_prices.csv", "sp500_changing_daily_prices.csv.gz"
MARKETS, STOCKS = "g7_daily_prices_local.csv", "sp500_471_daily_prices.csv"
#: An asset that lists is scored once it has this many returns.
SEASONED = 63


class Panel:
    """Percent returns, with the first forecast as a row counted from 1 or as a date."""

    def __init__(self, name, read, first, refit_every, per_year, design=False):
        self.name, self._read, self._first = name, read, first
        self.refit_every, self.per_year, self.design = refit_every, per_year, design
        self.month = round(per_year / 12)

    @cached_property
    def returns(self):
        return self._read()

    @cached_property
    def first(self):
        dated = isinstance(self._first, str)
        return int(self.returns.index.searchsorted(self._first)) if dated else self._first - 1

    @cached_property
    def changing(self):
        return bool(self.returns.isna().any(axis=None))

    @cached_property
    def residuals(self):
        """The returns less their expanding mean. With gaps it is zero: a newcomer has none."""
        mean = 0.0 if self.changing else self.returns.expanding().mean().shift().fillna(0.0)
        return self.returns - mean

    @cached_property
    def held(self):
        """Whether each asset is seasoned and had a return in the row before."""
        known = self.returns.notna()
        return (known & (known.cumsum() >= SEASONED)).shift(fill_value=False).to_numpy()


def _prices(name, last=None, width=None, **options):
    def read():
        file = name if name == BUNDLED else shared(f"data/{name}")
        returns = flexm.read_returns(file, "prices", **options)
        return returns.iloc[-(last or len(returns)) :, :width]

    return read


def _decimals(name, last=0):
    return lambda: 100 * flexm.read_returns(shared(f"data/{name}"), "returns")[-last:]


def _currencies():
    """A holiday repeats the last rate."""
    return 100 * np.log(shared_table("fx_daily_per_usd.csv").ffill().dropna()).diff()[1:]


_WEEKS = {"frequency": "W-WED"}
PANELS = [
    Panel("20 stocks, weekly", _prices(BUNDLED, **_WEEKS), 783, 26, 52, design=True),
    Panel("20 stocks, daily", _prices(BUNDLED, 5000), 1501, 126, 252),
    Panel("7 markets, weekly", _prices(MARKETS, gaps="common", **_WEEKS), 601, 26, 52),
    Panel("7 markets, daily", _prices(MARKETS, 4000, gaps="common"), 1501, 126, 252, design=True),
    Panel("Dow 30, weekly", _decimals("dow30_weekly_returns.csv"), 601, 26, 52),
    Panel("14 countries, monthly", _decimals("countries_monthly_returns.csv"), 181, 6, 12, True),
    Panel("5 currencies, daily", _currencies, 1501, 126, 252),
    Panel("Gold, stocks, bonds", _decimals("gold_stocks_bonds.csv", 5000), 1501, 126, 252, True),
    Panel("100 stocks, daily", _prices(STOCKS, width=100), 936, 126, 252),
    Panel("471 stocks, daily", _prices(STOCKS), 936, 126, 252, design=True),
    Panel("44 funds, changing", _prices(ETFS), "2005-01-01", 126, 252, design=True),
    Panel("645 stocks, changing", _prices(MEMBERS, clean=True), "2014-01-01", 252, 252),
]


class Period(NamedTuple):
    """What one row says of a forecaster. The monthly losses are for the month from that row on:
    of its rows, each against an equal share of the forecast, and of their sum."""

    qlike: float
    month_qlike: float
    month_sum_qlike: float
    gmv_return: float
    gmv_variance: float
    turnover: float
    twin_variance: float


def judge(panel, forecasts):
    """Return a Period for each row, given the covariances for the row and the month from it."""
    x, returns = panel.residuals.to_numpy(), panel.returns.to_numpy()
    twins = np.array([(name == "GOOG") - (name == "GOOGL") for name in panel.returns], float)
    periods, before = [], None
    for row, (one, month) in zip(range(panel.first, len(x)), forecasts, strict=False):
        held, ahead = panel.held[row], x[row : row + panel.month]
        weights = np.zeros(len(held))
        weights[held] = cho_solve(cho_factor(one[np.ix_(held, held)]), np.ones(held.sum()))
        variance = 1 / weights.sum()
        weights *= variance
        monthly = np.full(2, np.nan)
        if len(ahead) == panel.month:
            losses = _qlike(month, np.vstack([ahead * len(ahead) ** 0.5, ahead.sum(axis=0)]), held)
            monthly = losses[:-1].mean(), losses[-1]
        periods.append(
            Period(
                _qlike(one, ahead[:1], held)[0],
                *monthly,
                np.nansum(weights * returns[row]),
                variance,
                np.nan if before is None else np.abs(weights - before).sum(),
                twins[held] @ one[np.ix_(held, held)] @ twins[held],
            )
        )
        before = weights
    return pd.DataFrame(periods)


def _qlike(covariance, rows, held):
    """Return log det H + x'H^-1 x for each row, over the held assets that have every return."""
    kept = held & ~np.isnan(rows).any(axis=0)
    factor, rows = cho_factor(covariance[np.ix_(kept, kept)]), rows[:, kept].T
    return 2 * np.log(np.diag(factor[0])).sum() + (rows * cho_solve(factor, rows)).sum(axis=0)
