"""The public functions, given forecasts and returns of assets that come and go."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import flexm
from flexm import FlexmWarning, InputError
from tests import data, plain

RETURNS = data.changing_stocks()
FIT = flexm.EWMA().fit(RETURNS[:200]).filter(RETURNS[200:])
COV, LIVE = FIT.next_covariance(), ["KO", "XOM", "PG", "CVX"]


def test_losses_and_residuals_cover_the_assets_with_a_forecast_and_a_return():
    pairs = list(plain.present(FIT.covariances, FIT.residuals))
    forms = np.array([x @ np.linalg.solve(h, x) for h, x in pairs])
    logs = [np.linalg.slogdet(h)[1] for h, _ in pairs]
    assert_allclose(flexm.qlike(FIT.covariances, FIT.residuals), logs + forms)
    z = flexm.standardised_residuals(FIT.covariances, FIT.residuals)
    assert_allclose((z**2).sum(axis=1), forms)
    accuracy = flexm.forecast_accuracy(FIT.covariances, flexm.realised_covariance(FIT.residuals))
    assert accuracy.mad == pytest.approx(
        np.mean([abs(h - np.outer(x, x)).mean() for h, x in pairs])
    )


def test_a_stray_nan_in_a_matrix_is_still_an_error():
    with pytest.raises(InputError, match="missing or infinite value at position"):
        flexm.min_variance([[1.0, np.nan], [np.nan, 1.0]])


def test_joint_tests_take_the_largest_block_and_single_ones_each_assets_rows():
    block = RETURNS[["KO", "XOM", "JPM"]].dropna()
    with pytest.warns(FlexmWarning, match="3 of 5 assets, over the 248 rows"):
        assert flexm.portmanteau(RETURNS) == pytest.approx(flexm.portmanteau(block))
    for describe, axis in ((flexm.summary_statistics, 0), (flexm.autocorrelations, 1)):
        alone = pd.concat([describe(RETURNS[[name]].dropna()) for name in RETURNS], axis=axis)
        assert_allclose(describe(RETURNS), alone)


def test_the_risk_of_a_position_without_a_forecast_is_never_zero():
    book = {"KO": 0.6, "CVX": 0.4}
    risk = flexm.value_at_risk(COV, book, mean=FIT.mean)
    alone = flexm.value_at_risk(COV.loc[LIVE, LIVE], book, mean=FIT.mean[LIVE])
    assert risk.value_at_risk == pytest.approx(alone.value_at_risk)
    with pytest.raises(InputError, match='hold "JPM", for which there is no forecast'):
        flexm.value_at_risk(COV, {"KO": 0.6, "JPM": 0.4})
    with (
        pytest.warns(FlexmWarning, match="Closed 6 positions"),
        pytest.warns(FlexmWarning, match='no forecast in 34 periods, first "JPM"'),
    ):
        path = flexm.backtest_value_at_risk(FIT.covariances, FIT.returns, {"KO": 1, "JPM": 1})
    assert list(path["value_at_risk"].notna()) == list(FIT.universe["JPM"])


@pytest.mark.parametrize(
    "choose",
    [
        lambda cov, mean: flexm.min_variance(cov, long_only=True, floors=0.1),
        lambda cov, mean: flexm.mean_variance(cov, mean, 0.05, groups={"x": (["KO"], 0.1)}),
        lambda cov, mean: flexm.frontier(cov, mean, 3).weights.iloc[1],
        lambda cov, mean: flexm.cara(flexm.simulate_returns(cov, mean, 200), 0.05),
    ],
)
def test_an_optimiser_says_which_assets_it_left_out(choose):
    with pytest.warns(FlexmWarning, match='Left out "JPM"'):
        weights = choose(COV, FIT.mean)
    assert weights["JPM"] == 0
    assert_allclose(weights[LIVE], choose(COV.loc[LIVE, LIVE], FIT.mean[LIVE]), atol=1e-9)


def test_a_floor_on_such_an_asset_is_an_error():
    with pytest.raises(InputError, match='need a position in "JPM"'):
        flexm.min_variance(COV, floors={"JPM": 0.1})


def test_a_position_without_a_return_is_closed_at_its_last_price_and_counted():
    returns = pd.DataFrame({"a": [10.0, 10.0, 10.0], "b": [10.0, np.nan, np.nan]})
    weights = [[0.5, 0.5], [0.5, 0.5], [1.0, 0.0]]
    with pytest.warns(FlexmWarning, match='Closed 1 position .* first "b" in row 1'):
        periods = flexm.backtest_portfolio(weights, returns, method="simple").periods
    assert_allclose(periods["return"], [10, 5, 10])
    assert_allclose(periods["turnover"], [0, 0, 2 * 0.5 / 1.05], atol=1e-12)


def test_the_fee_is_zero_until_the_added_asset_can_be_held():
    options = {"method": "log", "units": "percent", "periods_per_year": 52, "model": flexm.EWMA()}
    schedule = {"first_forecast": 201, "refit_every": 50}
    study = flexm.diversification(RETURNS, ["JPM"], wider=["CVX"], **options, **schedule)
    assert (study.fees[:36] == 0).all(axis=None)
    assert (study.fees[61:] > 0).all(axis=None)
    weights = study.weights.groupby("time").max()
    assert not weights["CVX"][:36].any()
    assert not weights["JPM"][61:].any()
    assert study.summary.notna().all(axis=None)
    assert 0 < study.frontiers["mean"].isna().mean() < 1
