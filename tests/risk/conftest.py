import pytest

import flexm
from tests.data import stock_prices


@pytest.fixture(scope="session")
def prices():
    return stock_prices().loc["2020-07":, ["KO", "PEP", "PG", "XOM", "CVX", "JPM"]]


@pytest.fixture(scope="session")
def returns(prices):
    return flexm.read_returns(prices, "prices")


@pytest.fixture(scope="session")
def fit(returns):
    return flexm.Auto().fit(returns)
