"""The statement of method for the risk figures, against a script that follows only that page."""

import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flexm
from tests.data import stock_prices
from tests.docs.recomputed_risk import assert_recomputed, shocks

PORTFOLIOS = {"Long": {"KO": 0.6, "XOM": 0.4}, "Short": {"positions": {"KO": -5e5}, "unit": "USD"}}


@pytest.mark.filterwarnings("ignore::flexm.FlexmWarning")
@pytest.mark.parametrize(
    ("model", "method", "units"), [("ewma", "simple", "decimal"), ("ccc", "log", "percent")]
)
def test_the_cases_that_the_demo_lacks_are_recomputed_too(model, method, units, client):
    """The shocks go from too few for a tail to more than `history`, and one lies beyond 40."""
    prices = stock_prices()[["KO", "XOM"]].iloc[-2101:].copy()
    prices.iloc[1500:, 0] *= 0.4
    returns = flexm.read_returns(prices, "prices", method=method, units=units)
    risk = {"portfolios": PORTFOLIOS}
    result = flexm.backtest(
        returns,
        model,
        first_forecast=11 if model == "ewma" else 101,
        refit_every=5000,
        risk=risk,
        client=client,
    )
    series = xr.open_zarr(result.store, group=f"evaluation/{model}", consolidated=False)
    assert series["portfolio_shock"].max() > 40
    assert_recomputed(result.store, model)
    first = series["history"].sel(portfolio="Long")
    assert_allclose(first[20:], shocks(returns.to_numpy()[: len(first)] @ [0.6, 0.4])[20:])
