"""Real returns as skfolio takes them: simple, and in decimals."""

from tests import data

DAILY = data.stock_prices()[["KO", "XOM", "JPM", "AAPL"]].pct_change()[-400:]


def with_gaps():
    """XOM has a holiday, JPM delists, and AAPL lists too late to have a forecast."""
    returns = DAILY.copy()
    returns.iloc[350, 1] = returns.iloc[370:, 2] = returns.iloc[:390, 3] = None
    return returns
