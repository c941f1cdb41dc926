"""A run's tables against the library's functions, applied to the stored forecasts."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from flexm.tasks.backtests import job
from flexm.tasks.planning.plan import make_plan
from numpy.testing import assert_allclose

import flexm
from tests import data
from tests.data import open_model, write_study
from tests.docs.recomputed_risk import one_period

STUDY = """
[data]
files = "prices.csv"
kind = "prices"
frequency = "W-WED"
[backtest]
models = ["flexm", "ewma"]
first_forecast = 151
refit_every = 25
horizons = [3]
[evaluation]
lags = 5
subsample = 30
[risk]
levels = [0.1, 0.05]
mean = true
portfolios = {all = "equal", pair = {AAPL = 1, AMD = -0.5}}
[portfolio]
trading_cost = 0.002
risk_free = 0.01
"""


class Run:
    def __init__(self, folder):
        self.folder = folder
        self.data = flexm.read_data(folder / "prices.csv", "prices", frequency="W-WED")
        self.returns = self.data.returns[150:]
        self.stored = open_model(folder, "flexm")
        self.h, self.mean = self.stored["covariance"][:-1], self.stored["mean"][:-1].to_pandas()
        self.series = xr.open_zarr(
            folder / "results.zarr", group="evaluation/flexm", consolidated=False
        )

    def row(self, name, **where):
        table = pd.read_csv(self.folder / f"tables/{name}.csv")
        return table[(table[list(where)] == pd.Series(where)).all(axis=1)].squeeze()


@pytest.fixture(scope="module")
def run(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("evaluation")
    data.stock_prices().iloc[-1400:, :3].to_csv(folder / "prices.csv")
    (folder / "study.toml").write_text(STUDY)
    with pytest.MonkeyPatch.context() as patch:  # many tasks, and several reads in each
        patch.setattr(job, "_MOST_REFITS", 1)
        patch.setattr(job, "_MOST_CHUNK_ROWS", 20)
        patch.setattr("flexm.common.pieces.VALUES_AT_ONCE", 50)
        flexm.run_study(folder / "study.toml", folder, scheduler=client)
    return Run(folder)


@pytest.mark.parametrize(("horizon", "name"), [(1, "covariance"), (3, "covariance_3")])
def test_accuracy(run, horizon, name):
    proxy = flexm.realised_covariance(run.returns, run.data.fine, horizon=horizon, mean=run.mean)
    expected = flexm.forecast_accuracy(run.stored[name][: len(proxy)], proxy)
    row = run.row("accuracy", model="flexm", horizon=horizon)
    assert (row["rmse"], row["mad"], row["periods"]) == pytest.approx((*expected, len(proxy)))


def test_ranking(run):
    losses = pd.DataFrame({n: open_model(run.folder, n)["qlike"][:-1] for n in ("flexm", "ewma")})
    expected = flexm.diebold_mariano(losses["flexm"], losses["ewma"])
    assert run.row("diebold_mariano", loss="qlike")["p_value"] == pytest.approx(expected.p_value)
    for name, p_value in flexm.model_confidence_set(losses)["p_value"].items():
        assert run.row("confidence_set", loss="qlike", model=name)["p_value"] == p_value
        assert run.row("scores", model=name)["mcs_p_value"] == p_value


def test_residuals(run):
    z = flexm.standardised_residuals(run.h, run.returns - run.mean)
    expected = {
        ("combined_ljung_box", "products"): flexm.combined_ljung_box(z, 5, 30),
        ("portmanteau", "squares"): flexm.portmanteau(z, 5, "squares"),
        ("arch_regression", "products"): flexm.arch_test(z),
        ("jarque_bera", "levels"): flexm.jarque_bera(z),
    }
    for (test, series), result in expected.items():
        row = run.row("residual_tests", model="flexm", test=test, series=series)
        assert (row["statistic"], row["p_value"]) == pytest.approx(result[:2])
    squares = run.row("autocorrelations", model="flexm", asset="AMD")["squares"]
    assert_allclose(squares, flexm.autocorrelations(z**2, 5)["AMD"])
    sd = run.row("summary_statistics", asset="AMD")["sd"]
    assert sd == pytest.approx(run.data.returns["AMD"].std() * 52**0.5)


def test_value_at_risk(run):
    w, returns = np.array([1, -0.5, 0]), run.data.returns.to_numpy()
    forecasts = enumerate(zip(np.array(run.h), run.mean.to_numpy(), strict=True))
    figures = [one_period(returns[: 150 + t], 100 * w, h, 0.1, mu=m) for t, (h, m) in forecasts]
    path = pd.DataFrame(figures, columns=["value_at_risk", "expected_shortfall"])
    stored = run.series.sel(portfolio="pair", level=0.1)
    for name in path:
        assert_allclose(stored[name][:-1], path[name], rtol=1e-6)
    path["return"] = 100 * np.expm1(returns[150:] / 100) @ w
    path["hit"] = path["return"] < -path["value_at_risk"]
    about = {"model": "flexm", "portfolio": "pair", "level": 0.1}
    row = run.row("value_at_risk", **about)
    assert row["hits"] == path["hit"].sum() > 0
    assert row["christoffersen_p"] == pytest.approx(flexm.christoffersen(path["hit"], 0.1).p_value)
    assert row["ljung_box_p"] == pytest.approx(flexm.ljung_box(path["hit"], 5).p_value)
    columns = path["return"], path["value_at_risk"], path["expected_shortfall"]
    assert row["shortfall_p"] == pytest.approx(flexm.shortfall_test(*columns, 0.1).p_value)
    assert row["traffic_light"] == flexm.traffic_light(path["hit"], 0.1)


def test_the_papers_method(run, client):
    risk = {"method": "t", "portfolios": {"pair": {"AAPL": 1, "AMD": -0.5}}}
    result = flexm.backtest(
        run.data, ["ewma"], risk=risk, refit_every=999, client=client, progress=False
    )
    row, mean = result.tables["next_risk"].iloc[0], result.means("ewma").iloc[-1]
    terms = {"mean": mean, "nu": row["nu"], "convention": "percent log"}
    expected = flexm.value_at_risk(result.forecast("ewma"), risk["portfolios"]["pair"], **terms)
    assert (row["value_at_risk"], row["method"]) == (pytest.approx(expected.value_at_risk), "t")
    shares = result.tables["risk_contributions"]["expected_shortfall"][:2]
    assert_allclose(shares, expected.contributions["expected_shortfall"][:2])


def test_portfolios(run):
    def optimum(h):
        inverse = np.linalg.inv(h).sum(axis=-1)
        return inverse / inverse.sum(axis=-1, keepdims=True)

    terms = {"periods_per_year": 52, "trading_cost": 0.002, "risk_free": 0.01}
    cases = [
        ({"model": "flexm"}, optimum(run.h.to_numpy())),
        ({"strategy": "equal weights"}, np.full(3, 1 / 3)),
        ({"strategy": "unconditional minimum variance"}, optimum(run.data.returns.cov())),
    ]
    for where, weights in cases:
        expected = flexm.backtest_portfolio(weights, run.returns, **terms).statistics
        assert_allclose(run.row("portfolios", **where)[expected.index].astype(float), expected)
    latest = optimum(run.stored["covariance"][-1].to_numpy())
    assert_allclose(run.row("next_weights", model="flexm")["weight"], latest)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[risk]\nlevels = [0.99]", r"\[risk\] levels cannot be \[0.99\].*for 99% and 95%"),
        ('[risk]\nportfolios = {x = ["APPL"]}', '"x" names "APPL".*Did you mean "AAPL"'),
        ('[risk]\nportfolios = {x = {AAPL = "1"}}', '"x" cannot be'),
        ("[risk]\nportfolios = {x = {AAPL = 0}}", '"x" holds nothing'),
        ("[risk]\nportfolios = {x = {AAPL = nan}}", "missing or infinite"),
        ("[portfolio]\ntrading_cost = 10", "trading_cost cannot be 10.*basis points"),
        ("[evaluation]\nsubsample = 5", "too short for 12 lags"),
    ],
)
def test_a_mistake_is_named_before_the_run(tmp_path, weekly, text, message):
    with pytest.raises(flexm.InputError, match=rf"study\.toml.*{message}"):
        make_plan(write_study(tmp_path, weekly, text), tmp_path)


def test_calibration_is_that_of_the_stored_forecasts(run):
    h, x = run.h.to_numpy(), (run.returns - run.mean).to_numpy()
    least = np.linalg.solve(h, np.ones((len(h), 3, 1)))[..., 0]
    for kind, weights in (("equal weights", np.ones(x.shape)), ("minimum variance", least)):
        squares = (weights * x).sum(axis=1) ** 2 / np.einsum("ti,tij,tj->t", weights, h, weights)
        row = run.row("calibration", model="flexm", portfolios=kind)
        assert (row["ratio"], row["periods"]) == pytest.approx((squares.mean() ** 0.5, len(x)))
    assert run.row("calibration", model="ewma", portfolios="random long-short")["count"] == 20
    assert "close at different hours" not in (run.folder / "report.html").read_text("utf-8")
