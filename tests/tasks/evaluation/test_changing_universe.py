"""A whole study of assets that list, halt and delist, against plain NumPy."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import flexm
from flexm import EWMA, FlexM, FlexmWarning, InputError
from tests import browser, data, plain

RETURNS = data.changing_stocks()
LATER = RETURNS[200:].to_numpy()
#: The stricter model decides, for each of the 100 periods and the one after them.
FORECAST = plain.has_forecast(RETURNS, min_history=30)[199:]
TRADABLE = FORECAST & RETURNS[199:].notna().to_numpy()
SCORED = FORECAST[:-1] & ~np.isnan(LATER)
STUDY = {
    "first_forecast": 201,
    "refit_every": 45,
    "method": "simple",
    "units": "percent",
    "progress": False,
}


@pytest.fixture(scope="module")
def result(client):
    strategy = {"strategy": "min_variance", "long_only": True, "floors": {"JPM": 0.05}}
    with pytest.warns(FlexmWarning):
        return flexm.backtest(
            RETURNS,
            {"flexm": FlexM(shrinkage=0.3), "ewma": EWMA(min_history=30), "blend": "blend"},
            horizons=3,
            keep="parameters",
            risk={"portfolios": {"all": "equal", "book": {"KO": 0.5, "JPM": 0.5}}},
            portfolio={"strategies": [strategy]},
            diversification={"base": ["KO", "JPM"], "model": "ewma"},
            bootstrap={
                "parameters": "flexm",
                "ljung_box": "ewma",
                "fee": ["model", "rows"],
                "replications": 4,
            },
            client=client,
            **STUDY,
        )


def group(result, name):
    return xr.open_zarr(result.store, group=name, consolidated=False).load()


def test_the_forecasts_are_those_of_fits_and_filters(result):
    fit = FlexM(shrinkage=0.3).fit(RETURNS[:245]).filter(RETURNS[245:290])
    assert_allclose(result.covariances("flexm")[45:90], fit.covariances, rtol=1e-10)
    assert_allclose(group(result, "models/flexm")["A"][1], fit.params["A"], rtol=1e-10)


@pytest.mark.parametrize("model", ["flexm", "ewma", "blend"])
def test_all_models_are_scored_on_the_same_assets(result, model):
    h, x = result.covariances(model).to_numpy(), LATER - result.means(model)[:-1].to_numpy()
    pairs = list(plain.present(h[:-1], np.where(SCORED, x, np.nan)))
    losses = [np.linalg.slogdet(h)[1] + x @ np.linalg.solve(h, x) for h, x in pairs]
    errors = [np.square(h - np.outer(x, x)).mean() for h, x in pairs]
    earned = []
    for matrix, held, row in zip(h, TRADABLE, LATER, strict=False):
        weights = np.linalg.solve(matrix[np.ix_(held, held)], np.ones(held.sum()))
        earned.append(np.nansum(weights * row[held]) / weights.sum())
    expected = np.mean(losses), np.mean(errors) ** 0.5, np.std(earned, ddof=1) * 52**0.5, 100, 0
    scores = result.scores.loc[model, ["qlike", "rmse", "gmv_sd", "periods", "unusable"]]
    assert_allclose(scores.astype(float), expected)
    assert result.tables["accuracy"]["rmse"].notna().all()
    assert (result.tables["residual_tests"].query("series == 'levels'")["p_value"] >= 0).all()


def test_equal_weights_follow_the_universe_and_a_fixed_book_says_when_it_cannot(result):
    series, weights = group(result, "evaluation/flexm"), TRADABLE / TRADABLE.sum(axis=1)[:, None]
    variances = np.einsum("ti,tij,tj->t", weights, result.covariances("flexm").fillna(0), weights)
    assert_allclose(series["portfolio_volatility"][:, 0] ** 2, variances)
    assert_allclose(series["portfolio_return"][:-1, 0], np.nansum(weights[:-1] * LATER, axis=1))
    assert_array_equal(series["value_at_risk"][:, 1, 0].notnull(), FORECAST[:, 2])
    record = result.tables["value_at_risk"].query("model == 'flexm' and level == 0.01")
    assert record[["periods", "closed"]].to_numpy().tolist() == [[100, 3], [66, 1]]
    assert any('"book" has no value-at-risk in 35 periods' in w for w in result.warnings)


def test_portfolios_hold_only_what_trades_and_count_what_they_close(result):
    weights = group(result, "evaluation/ewma")["weights"]
    assert_array_equal(weights[:, 0] != 0, TRADABLE)
    records = result.tables["portfolios"].set_index(["model", "strategy"])
    assert list(records.loc["", "closed"]) == [3, 3]
    assert records.notna().all(axis=None)
    assert any('need a position in "JPM"' in warning for warning in result.warnings)
    assert result.tables["next_weights"].query("asset == 'JPM'")["weight"].eq(0).all()


def test_the_universe_is_stored_and_tabled(result):
    assert_array_equal(group(result, "universe")["tradable"][200:], TRADABLE)
    universe, listings = result.tables["universe"], result.tables["listings"].set_index("asset")
    assert_array_equal(universe["forecast"], FORECAST.sum(axis=1))
    assert_array_equal(universe["scored"][:-1], SCORED.sum(axis=1))
    assert list(universe[["joined", "left"]].sum()) == [2, 2]
    assert list(listings["missing"]) == [0, 12, 0, 0, 0]
    assert list(listings["borrowing"]) == [0, 0, 0, 45, 56]
    assert listings["last_return"]["JPM"] == f"{RETURNS.index[259]:%F}"


def test_the_bootstraps_keep_the_gaps(result):
    assert list(result.tables["bootstraps"]["failed"]) == [0] * 4
    errors = result.tables["parameter_errors"].query("parameter == 'A' and row == column")
    assert list(errors["standard_error"].isna()) == [False] * 4 + [True]
    assert result.tables["fee_bands"].notna().all(axis=None)


def test_an_export_has_a_row_for_each_forecast(result, tmp_path):
    table = pd.read_csv(result.export(tmp_path / "f.csv", models="ewma", horizons=1))
    assert len(table) == np.square(FORECAST.sum(axis=1)).sum()
    assert table.notna().all(axis=None)


@pytest.mark.skipif(not browser.CHROMIUM, reason="Chromium is not installed")
@pytest.mark.processes
def test_the_report_shows_the_universe(result, tmp_path):
    with browser.visit(result.report(tmp_path / "report.html")) as seen:
        seen.open_every_tab()
        assert "4 of the 5 assets had a forecast at first" in seen.page.inner_text("#universe")
        assert seen.page.locator("#universe .js-plotly-plot").count() == 1
        assert "nan" not in seen.page.inner_text("main").split()
    assert seen.errors == []


def test_a_period_without_any_asset_is_not_held_against_the_models(client):
    with pytest.warns(FlexmWarning, match="Kept 12 missing values"):
        alone = flexm.backtest(RETURNS[["XOM"]], ["flexm", "ewma"], client=client, **STUDY)
    assert alone.scores[["periods", "unusable"]].to_numpy().tolist() == [[87, 0]] * 2
    assert alone.scores["mcs_p_value"].notna().all()


def test_a_base_that_has_delisted_leaves_cash_as_the_alternative(client):
    returns = RETURNS.assign(JPM=RETURNS["JPM"][:100])
    with pytest.warns(FlexmWarning, match="missing values"):
        found = flexm.backtest(
            returns, ["ewma"], diversification={"base": ["JPM"]}, client=client, **STUDY
        )
    assert (found.tables["fees"]["fee"] > 0).all()
    assert found.tables["frontiers"]["mean"].isna().all()


def test_a_model_that_needs_every_return_stops_the_run_before_any_work(client):
    with pytest.raises(InputError, match=r'In "bekk": "PG" has a missing value.*Use Auto'):
        flexm.backtest(RETURNS, ["ewma", "bekk"], client=client, **STUDY)
