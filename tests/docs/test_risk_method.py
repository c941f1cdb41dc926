"""The statement of method for the risk figures, against a script that follows only that page."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flexm
from tests.data import stock_prices, weekly_stocks
from tests.docs.recomputed_risk import assert_recomputed

PORTFOLIOS = {"Long": {"KO": 0.6, "XOM": 0.4}, "Short": {"positions": {"KO": -5e5}, "unit": "USD"}}


@pytest.mark.filterwarnings("ignore::flexm.FlexmWarning")
@pytest.mark.parametrize(("method", "units"), [("simple", "decimal"), ("log", "percent")])
def test_the_cases_that_the_demo_lacks_are_recomputed_too(method, units, client):
    """The shocks go from too few for a tail to more than `history`, and one lies beyond 40."""
    prices = stock_prices()[["KO", "XOM"]].iloc[-2101:].copy()
    prices.iloc[1500:, 0] *= 0.4
    returns = flexm.read_returns(prices, "prices", method=method, units=units)
    risk = {"portfolios": PORTFOLIOS}
    result = flexm.backtest(
        returns, "ewma", first_forecast=11, refit_every=5000, risk=risk, client=client
    )
    series = xr.open_zarr(result.store, group="evaluation/ewma", consolidated=False)
    assert series["portfolio_shock"].max() > 40
    assert_recomputed(result.store, "ewma")


def test_the_shocks_before_the_first_forecast_are_those_of_a_fit_to_that_window(client):
    returns = weekly_stocks()[["KO", "XOM"]].iloc[-300:]
    terms = {"method": "log", "units": "percent", "risk": {"portfolios": PORTFOLIOS}}
    result = flexm.backtest(
        returns, "flexm", first_forecast=251, refit_every=50, client=client, **terms
    )
    fit = flexm.FlexM().fit(returns[:250])
    w = pd.Series(PORTFOLIOS["Long"]).to_numpy()
    shocks = fit.residuals @ w / np.sqrt(w @ fit.covariances.to_numpy() @ w)
    series = xr.open_zarr(result.store, group="evaluation/flexm", consolidated=False)
    assert_allclose(series["history"].sel(portfolio="Long"), shocks, rtol=1e-9)
