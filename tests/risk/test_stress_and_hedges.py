import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import flexm
from tests import data

PRICES = data.stock_prices()[["KO", "XOM", "CVX", "JPM"]]
RETURNS = flexm.read_returns(PRICES, "prices")
BOOK = {"KO": 500_000, "CVX": 300_000, "JPM": -100_000}


def test_the_other_assets_move_as_their_regressions_on_the_given():
    x = RETURNS - RETURNS.mean()
    slopes, *_ = np.linalg.lstsq(x[["XOM", "JPM"]], x[["KO", "CVX"]])
    moves = np.expm1(np.log([0.8, 1.05]) @ slopes)
    stress = flexm.stress_test(x.cov(), BOOK, {"XOM": -0.2, "JPM": 0.05}, unit="USD")
    assert_allclose(stress.assets["move"], [moves[0], -0.2, moves[1], 0.05])
    assert stress.loss == pytest.approx(-moves @ [500_000, 300_000] + 5000)
    rest = (x[["KO", "CVX"]] - x[["XOM", "JPM"]].to_numpy() @ slopes) @ [5000, 3000]
    assert (stress.volatility, stress.unit) == (pytest.approx(rest.std()), "USD")


def test_the_worst_periods_are_those_of_the_prices_and_do_not_overlap():
    losses = -(PRICES / PRICES.shift(10) - 1)[list(BOOK)] @ pd.Series(BOOK)
    worst = flexm.worst_periods(RETURNS, BOOK, horizon=10, number=4)
    assert_allclose(worst["loss"], losses[worst["end"]])
    assert worst["end"][0] == losses.idxmax()
    assert np.diff(np.sort(PRICES.index.get_indexer(worst["end"]))).min() >= 10
    assert set(worst["unit"]) == {"money"}


def test_an_asset_that_had_not_listed_follows_the_others():
    late = RETURNS.copy()
    late.loc[:"2012", "CVX"] = np.nan
    worst = flexm.worst_periods(late, {"CVX": 1}, 5, 5, convention="percent log")
    (crisis,) = worst[worst["end"].between("2008-10-01", "2008-10-20")].itertuples()
    assert (crisis.estimated, crisis.loss) == (1, pytest.approx(25, abs=8))


def test_betas_and_hedge_ratios_through_time():
    fit = flexm.EWMA().fit(RETURNS[-200:])
    betas, ratios = (
        flexm.betas(fit.covariances, "XOM"),
        flexm.hedge_ratios(fit.covariances, BOOK, ["XOM", "JPM"]),
    )
    h = fit.covariances[120].to_pandas()
    assert_allclose(betas.loc[fit.returns.index[120]], h["XOM"] / h["XOM"]["XOM"])
    assert_allclose(flexm.hedge_ratios(h, {"KO": 1}, "XOM"), betas["KO"].iloc[120])
    assert flexm.betas(h, BOOK)[list(BOOK)] @ pd.Series(BOOK) == pytest.approx(1)

    def variance(sold):
        w = np.array([5.0, -sold[0], 3.0, -1.0 - sold[1]])
        return w @ h.to_numpy() @ w

    assert_allclose(ratios.iloc[120], 1e5 * optimize.minimize(variance, [0, 0]).x, rtol=1e-4)


def test_an_instrument_without_a_forecast_is_left_out_of_the_hedge():
    h = flexm.EWMA().fit(data.changing_stocks()).covariances
    ratios = flexm.hedge_ratios(h, {"KO": 1}, ["PG", "XOM"])
    assert ratios["PG"].isna().tolist() == np.isnan(h[:, 3, 3]).to_numpy().tolist()
    assert_allclose(ratios["XOM"][:100], flexm.betas(h, "XOM")["KO"][:100])


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        ({"XOM": -20}, "decimals, such as -0.2"),
        ({"XMO": -0.2}, 'Did you mean "XOM"'),
        ([0.1], "by asset"),
    ],
)
def test_bad_moves_are_named(moves, message):
    with pytest.raises(flexm.InputError, match=message):
        flexm.stress_test(RETURNS.cov(), BOOK, moves)
