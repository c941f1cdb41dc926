"""A study's risk figures and trades, against a book that is revalued from the prices by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from flexm.flows.artifacts import markdown_text, summary
from flexm.tasks.backtests import job
from flexm.tasks.planning.plan import make_plan
from numpy.testing import assert_allclose

import flexm
from tests import data, plain
from tests.docs.recomputed_risk import shocks

PRICES = data.stock_prices()[["AMD", "KO", "XOM"]].resample("ME").last()
FIRST = 180
HOLDINGS = """date,ticker,market value
2008-06-30,KO,600000
2008-06-30,AMD,-200000
2015-03-17,XOM,500000
2015-03-17,KO,100000
"""
STUDY = """
[data]
files = "prices.csv"
kind = "prices"
[backtest]
models = ["dcc", "ewma", {model = "blend", members = ["dcc", "ewma"]}]
first_forecast = 181
refit_every = 60
[risk]
levels = [0.05, 0.1]
horizons = [3, 6]
paths = 2000
hedges = ["XOM"]
scenarios = {oil = {XOM = -0.2}}
[risk.portfolios]
short = {AMD = -1}
million = {KO = 600000, XOM = 400000}
fund = {file = "holdings.csv", unit = "USD", drift = true}
[portfolio]
trading_cost = 0.01
[[portfolio.strategies]]
strategy = "risk_parity"
budgets = {AMD = 1, KO = 2, XOM = 2}
rebalance_every = 4
delay = 1
"""


def lay_study(folder, prices=PRICES, holdings=HOLDINGS):
    prices.to_csv(folder / "prices.csv")
    (folder / "holdings.csv").write_text(holdings)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def run_study(folder, client, **files):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(job, "_MOST_CHUNK_ROWS", 60)
        return flexm.run_study(lay_study(folder, **files), folder, scheduler=client)


@pytest.fixture(scope="module")
def outcome(tmp_path_factory, client):
    return run_study(tmp_path_factory.mktemp("risk"), client)


@pytest.fixture(scope="module")
def results(outcome):
    return flexm.open_results(outcome.store.parent)


@pytest.fixture(scope="module")
def series(outcome):
    return xr.open_zarr(outcome.store, group="evaluation/dcc", consolidated=False).load()


def rows_of(results, name, **where):
    table = results.tables[name]
    return table[(table[list(where)] == pd.Series(where)).all(axis=1)]


def values_held(name):
    """Return each position's value at every close."""
    prices = PRICES.to_numpy()
    if name != "fund":
        return np.tile({"short": [-100.0, 0, 0], "million": [0, 6e5, 4e5]}[name], (len(prices), 1))
    values = np.full(prices.shape, np.nan)
    for date, amounts in {"2008-06-30": [-2e5, 6e5, 0], "2015-03-31": [0, 1e5, 5e5]}.items():
        row = PRICES.index.get_loc(date)
        values[row:] = np.array(amounts) / prices[row] * prices[row:]
    return values


@pytest.mark.parametrize("horizon", [1, 3, 6])
@pytest.mark.parametrize(
    ("name", "unit"), [("short", "percent"), ("million", "money"), ("fund", "USD")]
)
def test_losses_and_breaches_are_the_holders(results, series, name, unit, horizon):
    prices, suffix = PRICES.to_numpy(), f"_{horizon}" * (horizon > 1)
    shares = (values_held(name) / prices)[FIRST:-horizon]
    gains = (shares * (prices[FIRST + horizon :] - prices[FIRST:-horizon])).sum(axis=1)
    own = series.sel(portfolio=name, level=0.05).isel(time=slice(len(gains)))
    assert_allclose(own[f"portfolio_return{suffix}"], gains)
    losses = own[f"value_at_risk{suffix}"].to_numpy()
    (row,) = rows_of(
        results, "value_at_risk", model="dcc", portfolio=name, level=0.05, horizon=horizon
    ).itertuples()
    assert (row.hits, row.unit) == ((-gains > losses).sum(), unit)
    assert row.periods == np.isfinite(gains[:: 1 if horizon == 1 else 3]).sum()
    hits = (-gains > losses)[np.isfinite(losses)]
    assert row.kupiec_p == pytest.approx(
        flexm.kupiec(hits, 0.05, horizon=2 if horizon == 6 else 1).p_value
    )


def test_the_shorts_figure_is_a_past_shock_at_todays_volatility(results, series):
    z = shocks(results.returns["AMD"].to_numpy())
    sd = np.sqrt(results.covariances("dcc")[:, 0, 0].to_numpy())
    shock = np.quantile(z, 0.9, method="weibull") / np.sqrt(np.mean(z.clip(-6, 6) ** 2))
    expected = 100 * np.expm1(shock * sd[-1] / 100)
    assert float(series["value_at_risk"].sel(portfolio="short", level=0.1)[-1]) == pytest.approx(
        expected, rel=1e-5
    )


def test_contributions_sum_to_every_figure(results):
    keys, names = (
        ["model", "portfolio", "level", "horizon"],
        ["value_at_risk", "expected_shortfall", "volatility"],
    )
    sums = results.tables["risk_contributions"].groupby(keys)[names].sum()
    latest = results.tables["next_risk"].set_index(keys)
    assert len(sums) == len(latest) == 3 * 3 * 2 * 3
    assert_allclose(sums.loc[latest.index], latest[names])


@pytest.mark.parametrize("model", ["dcc", "blend"])
def test_a_horizon_is_simulated_from_the_models_own_forecast(results, model):
    (row,) = rows_of(
        results, "next_risk", model=model, portfolio="million", level=0.05, horizon=6
    ).itertuples()
    w = np.array([0, 6e3, 4e3])
    assert row.volatility == pytest.approx(
        np.sqrt(1.5 * w @ results.forecast(model, horizon=4) @ w), rel=0.1
    )
    assert 0.01 < row.value_at_risk_error / row.value_at_risk < 0.1


def test_stress_and_hedges_are_those_of_the_functions(results, series):
    cov, book = results.forecast("dcc"), dict(zip(PRICES, values_held("fund")[-1], strict=True))
    about = {"model": "dcc", "portfolio": "fund"}
    stress = flexm.stress_test(cov, book, {"XOM": -0.2})
    assert rows_of(results, "stress_tests", **about)["loss"].item() == pytest.approx(stress.loss)
    assert_allclose(rows_of(results, "stress_moves", model="dcc")["move"], stress.assets["move"])
    worst = flexm.worst_periods(results.returns, book, 3, convention="percent log")
    assert_allclose(
        rows_of(results, "worst_periods", portfolio="fund", horizon=3)["loss"], worst["loss"]
    )
    h = results.covariances("dcc")
    assert_allclose(
        series["hedge_ratio"].sel(portfolio="short"), flexm.hedge_ratios(h, {"AMD": -1}, "XOM")
    )
    assert_allclose(series["beta"].sel(portfolio="short"), flexm.betas(h, {"AMD": -1}))
    (hedge,) = rows_of(results, "hedges", model="dcc", portfolio="million").itertuples()
    assert hedge.beta == pytest.approx(hedge.hedge_ratio)
    assert hedge.realised_left == pytest.approx(hedge.forecast_left, abs=0.15)


def test_a_strategy_trades_late_on_the_forecast_for_its_horizon_and_drifts(results, series):
    h, means, trades = (
        results.covariances("dcc", 4).to_numpy() / 1e4,
        results.means("dcc").to_numpy(),
        {},
    )
    for row in range(0, len(h) - 2, 4):
        gross = np.exp(4 * means[row] / 100 + np.diag(h[row]) / 2)
        trades[FIRST + row + 1] = flexm.risk_parity(
            np.outer(gross, gross) * np.expm1(h[row]), [1, 2, 2]
        )
    net = series["net_return"].sel(strategy="risk_parity")[:-1]
    assert net[0] == 0
    assert_allclose(
        np.cumprod(1 + net[1:] / 100), plain.wealth_by_shares(PRICES.to_numpy(), trades, 0.01)
    )


def test_a_failure_is_said_wherever_the_figure_is_shown(tmp_path, capsys, client):
    returns = data.weekly_stocks().iloc[-500:, :2] * np.where(np.arange(500) < 300, 1, 3)[:, None]
    study = data.write_study(
        tmp_path,
        returns,
        'models = [{model = "ewma", weight = 1e-4}]\nfirst_forecast = 301\nrefit_every = 999',
    )
    printed = data.command_here(
        capsys, "run", study, "--direct", "--scheduler", client.scheduler.address
    ).stdout
    outcome = flexm.run_study(study, tmp_path / "results", scheduler=client)
    assert printed.count("failed: too many hits") == 2
    assert summary(outcome).count(markdown_text("failed: too many hits")) == 2
    first_screen = outcome.report.read_text("utf-8").split("</section>")[0]
    assert "Value-at-risk: 2 of 2 failed the backtest" in first_screen
    assert f"{outcome.risk['hit_rate'].iloc[0]:.1%}" in first_screen


@pytest.mark.processes
def test_a_rerun_with_new_rows_and_holdings_reuses_the_rest_and_ends_the_same(
    tmp_path, client, outcome
):
    run_study(tmp_path, client, prices=PRICES[:-7], holdings=HOLDINGS.replace("500000", "400000"))
    assert 0 < run_study(tmp_path, client).reused < outcome.units
    data.assert_same_results(tmp_path, outcome.store.parent)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('method = "normal"', '"fhs", "t", "skewed_t", "historical"'),
        ("horizons = [10]\npaths = 500", "paths is 500, too few for the level 0.01"),
        ("scenarios = {crash = {AAPL = -20}}", '"crash" takes the price of "AAPL" to zero'),
        ('hedges = ["SPY"]', 'hedges names "SPY"'),
        ('portfolios = {x = {AAPL = 5, unit = "USD"}}', "Amounts go in a table of their own"),
        ("portfolios = {x = {positions = {AAPL = 5}, drift = true}}", "cannot drift"),
        ('portfolios = {x = {file = "none.csv"}}', "none.csv cannot be read"),
        ('portfolios = {x = {positions = "equal", unit = "USD"}}', "equal weights are no amounts"),
        ('[portfolio]\nstrategies = [{strategy = "risk_parity", caps = 0.2}]', "takes no caps"),
    ],
)
def test_a_mistake_is_named_before_the_run(tmp_path, weekly, text, message):
    with pytest.raises(flexm.InputError, match=rf"study\.toml.*{message}"):
        make_plan(data.write_study(tmp_path, weekly, f"[risk]\n{text}"), tmp_path)
