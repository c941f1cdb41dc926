import numpy as np
import pandas as pd
import pytest
from flexm.analysis.bootstrap.base import Bootstrap, Simulator
from flexm.analysis.bootstrap.fee import FeeBootstrap
from flexm.analysis.bootstrap.summary import bands
from flexm.analysis.rolling import rolling_forecasts
from flexm.common.observations import Observations
from flexm.models.estimation.sample import Sample
from flexm.storage.files.addresses import storage_path
from flexm.tasks.bootstraps.replicate import replicate, tally_warnings
from flexm.tasks.cluster.connect import connect
from flexm.tasks.planning.plan import make_plan
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import flexm
from tests import browser, data


class Normal(Bootstrap):
    """Draws three normal values, and fails if the first is large."""

    size, seconds = 3, 1e-3

    def ingredients(self):
        return ()

    def replicate(self, rng):
        values = rng.standard_normal(3)
        if values[0] > 1.5:
            raise flexm.InputError("too large")
        return values, values[1] < 2


def stored(draws):
    return draws.summarise(lambda values, _: values)


@pytest.fixture(scope="module")
def fit():
    return flexm.FlexM().fit(data.weekly_stocks()[["KO", "XOM"]][-500:])


@pytest.fixture(scope="module")
def study():
    returns = data.monthly_stocks()[["KO", "XOM", "MSFT"]][:120]
    model = flexm.FlexM(mean=flexm.Regression(data.monthly_stocks()[["GE"]], own_lag=True))
    terms = {"method": "log", "units": "percent", "periods_per_year": 12, "refit_every": 20}
    with pytest.warns(flexm.FlexmWarning, match="negative out-of-sample"):
        return flexm.diversification(
            returns, ["KO", "XOM"], model=model, first_forecast=81, **terms
        )


def test_an_interrupted_run_resumes_and_a_finished_one_extends(tmp_path, client):
    totals = []

    def interrupt(done, total):
        if done >= 30:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        replicate(Normal(), storage_path(tmp_path), client, 100, 7, interrupt, batch=10)
    for replications in (100, 145, 145, 60):
        draws = replicate(
            Normal(),
            storage_path(tmp_path),
            client,
            replications,
            7,
            lambda _, n: totals.append(n),
        )
        streams = np.random.SeedSequence(7).spawn(replications)
        expected = np.array([np.random.default_rng(s).standard_normal(3) for s in streams])
        assert_array_equal(stored(draws), expected[expected[:, 0] <= 1.5])
    assert list(dict.fromkeys(totals)) == [70, 45]
    tally = draws.tally()
    assert tally.causes == {"too large": (expected[:, 0] > 1.5).sum()}
    assert f"{tally.failed} of 60 replications failed" in tally_warnings("x", tally)[0]
    with pytest.raises(flexm.InputError, match="another seed"):
        replicate(Normal(), storage_path(tmp_path), client, 100, 8, print)


@pytest.mark.processes
def test_results_depend_on_the_seed_and_not_on_the_cluster_or_batch(fit, client, capsys):
    first = flexm.bootstrap_parameters(fit, 24, client=client, batch=5, progress=True)
    assert "left" in capsys.readouterr().err
    with connect(workers=2, seconds=1e3) as processes:
        second = flexm.bootstrap_parameters(fit, 24, client=processes, batch=2)
    other = flexm.bootstrap_parameters(fit, 24, seed=1)
    assert first.standard_errors.keys() == fit.params.keys()
    for name, errors in first.standard_errors.items():
        pd.testing.assert_frame_equal(errors, second.standard_errors[name], check_exact=True)
        assert (errors != other.standard_errors[name]).all(axis=None)
        assert (first.lower[name] < first.upper[name]).all(axis=None)


def test_bootstrap_errors_are_of_the_size_of_the_sandwichs(client):
    returns = flexm.GARCH().fit(data.weekly_stocks()["XOM"]).simulate(6000, seed=1)
    found = flexm.bootstrap_parameters(flexm.FlexM().fit(returns), 150, client=client)
    expected = flexm.GARCH().fit(returns).standard_errors()
    for ours, theirs in {"A": "alpha", "B": "beta"}.items():
        assert_allclose(found.standard_errors[ours].iloc[0, 0], expected[theirs], rtol=0.3)


def test_monte_carlo_errors_match_the_spread_over_seeds():
    found = bands(np.random.default_rng(0).standard_t(12, (1000, 600)), 0.9)
    for figure, error in ((1, 2), (3, 5), (4, 6)):
        assert found[error].mean() == pytest.approx(found[figure].std(), rel=0.12)


def test_critical_values_of_gaussian_residuals_are_chi_square(client):
    z = np.random.default_rng(0).standard_normal((1000, 3))
    table = flexm.bootstrap_ljung_box(z, 1500, client=client, lags=[2, 5]).table
    for (lags, level), row in table.loc["levels"].iterrows():
        gap = row["critical_value"] - stats.chi2(9 * lags).isf(level)
        assert abs(gap) < 3.5 * row["critical_value_mc"]
        assert row["p_value"] == pytest.approx(flexm.portmanteau(z, lags).p_value, abs=0.05)
    assert table.loc["squares", 5, 0.1]["statistic"] == flexm.portmanteau(z, 5, "squares").statistic


@pytest.mark.parametrize("mean", ["constant", "var(2)", "regression"])
def test_a_history_from_the_observed_residuals_is_the_observed_one(weekly, mean):
    if mean == "regression":
        mean = flexm.Regression(data.weekly_stocks()[["GE"]], {"x": weekly**2}, own_lag=True)
    sample = Sample(Observations.of(weekly), mean)
    assert_allclose(sample.mean.history(sample.residuals, sample.labels), weekly, atol=1e-9)


def test_shocks_have_no_mean_and_unit_covariance(fit):
    shocks = Simulator(fit.model, fit.state.estimate, fit.state.sample).shocks
    assert_allclose(shocks.mean(axis=0), 0, atol=1e-12)
    assert_allclose(shocks.T @ shocks / 500, np.eye(2), atol=1e-12)


def test_estimates_from_another_history_are_applied_to_the_observed_one(study):
    e = study.exercise
    returns = e.observed.table()
    other = returns[::-1].set_axis(returns.index)
    model = flexm.FlexM()
    found = rolling_forecasts(model, e.schedule, e.observed, other.to_numpy())
    fit = model.fit(other[:100])
    (c, a, b), h = (fit.params[name].to_numpy() for name in "CAB"), fit.covariances[0].to_numpy()
    for x in (returns - fit.mean).to_numpy()[:105]:
        h = c + a * np.outer(x, x) + b * h
    assert_allclose(found.covariances[25], h)


def test_drawn_rows_keep_their_predictors(study):
    bootstrap = FeeBootstrap(study.exercise, "rows")
    in_order = bootstrap.resampled(np.arange(119))
    assert_allclose(in_order.choose(*in_order.forecasts()[:2])[1][:-1].ravel(), bootstrap.estimates)
    shuffled = bootstrap.resampled(np.random.default_rng(0).permutation(119))
    fits = [e.model.fit(e.observed.table()).mean_params for e in (shuffled, study.exercise)]
    assert_allclose(*fits)


@pytest.mark.filterwarnings("ignore:.*did not converge")
@pytest.mark.processes
def test_a_study_gives_what_the_library_gives(tmp_path, client):
    example = data.ROOT / "examples/bundled_stocks.toml"
    text = example.read_text()
    for old, new in {
        "..": data.ROOT.as_posix(),
        "replications = 200": "replications = 6",
        "nu = 6": "nu = 6, draws = 1000",
        "2005-01-31": "2009-01-31",
        "refit_every = 12": "refit_every = 20",
        'frequency = "ME"': 'frequency = "ME"\nend = 2012-12-31',
        "target = 0.12": "target = 0.19, long_only = true, caps = 0.3",
    }.items():
        text = text.replace(old, new)
    (tmp_path / "study.toml").write_text(text)
    with pytest.warns(flexm.FlexmWarning) as caught:
        outcome = flexm.run_study(tmp_path / "study.toml", tmp_path, scheduler=client)
    assert any(
        "had no solution" in str(w.message) and "attainable" in str(w.message) for w in caught
    )
    returns = make_plan(tmp_path / "study.toml", tmp_path).data.returns

    def table(name):
        return pd.read_csv(tmp_path / f"tables/{name}.csv")

    terms = {"method": "log", "units": "percent", "periods_per_year": 12, "risk_free": 0.02}
    study = flexm.diversification(
        returns, ["KO", "PG", "XOM"], first_forecast="2009-01-31", refit_every=20, **terms
    )
    assert_allclose(table("fees")["fee"], study.fees.to_numpy().ravel(), atol=1e-10)
    assert_allclose(table("fee_summary").iloc[:, 2:], study.summary, atol=1e-10)
    assert_allclose(table("frontiers")["volatility"], study.frontiers["volatility"], rtol=1e-6)
    events = {"crisis": [("2007-12-01", "2009-06-30")]}
    assert_allclose(table("fee_regression")["t"], study.regression(events)["t"], rtol=1e-6)
    for method, rows in table("fee_bands").groupby("method"):
        expected = flexm.bootstrap_fee(study, 6, client=client, method=method).table
        assert_allclose(rows["upper"], expected["upper"], atol=1e-9)
        assert rows["standard_error"].mean() > 1e-3

    last = study.exercise.schedule.origins[-1]
    fit = flexm.FlexM().fit(returns[:last])
    errors = flexm.bootstrap_parameters(fit, 6, client=client).standard_errors["B"]
    assert_allclose(table("parameter_errors")["standard_error"][-36:], errors.to_numpy().ravel())
    assert len(table("critical_values")) == 18

    fit, rate = fit.filter(returns[last:]), 0.02 / 12
    gross = np.exp(fit.mean / 100 + np.diag(fit.next_covariance()) / 2e4)
    cov, mean = np.outer(gross, gross) * np.expm1(fit.next_covariance() / 1e4), gross - 1
    expected = {
        "long only": flexm.min_variance(cov, long_only=True, caps=0.4),
        "tangency": flexm.tangency(cov, mean, rate, True),
        "frontier": flexm.max_return(cov, mean, 0.1 / 12**0.5, risk_free=rate),
        "mean_variance": flexm.mean_variance(cov, mean, 5, groups={"x": (["AAPL", "MSFT"], 0.3)}),
        "cara": flexm.cara(flexm.simulate_returns(cov, mean, 1000, nu=6), 5, True, risk_free=rate),
    }
    weights = table("next_weights").query("model == 'flexm'").set_index("strategy")["weight"]
    for name, w in expected.items():
        assert_allclose(weights[name], w, atol=1e-6)
    assert table("portfolios")["volatility"].notna().all()

    if browser.CHROMIUM:
        with browser.visit(outcome.report) as seen:
            seen.open_every_tab()
            assert seen.page.locator("#diversification .js-plotly-plot").count() == 11
        assert (seen.errors, seen.requests) == ([], [])


@pytest.mark.processes
def test_a_study_keeps_replications_until_it_makes_them_again(tmp_path, weekly, client):
    def folders(text):
        study = data.write_study(tmp_path, weekly, f'models = ["ewma"]\n[bootstrap]\n{text}')
        flexm.run_study(study, tmp_path, scheduler=client)
        return set(tmp_path.glob("bootstraps/*"))

    first = folders('ljung_box = "ewma"\nreplications = 5')
    second = folders('ljung_box = "ewma"\nreplications = 5\nseed = 1')
    assert len(first) == len(second) == 1
    assert first != second == folders("")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[bootstrap]\nparameters = "flexn"', 'no model named "flexn". Did you mean "flexm"'),
        ('[bootstrap]\nfee = "model"', r"needs a \[diversification\] table"),
        ("[diversification]\ncap = 0.1", r"\[diversification\] base is missing"),
        ('[diversification]\nbase = ["AMD"]\nrisk_free = 3', "risk_free cannot be 3"),
        ('[diversification]\nbase = ["AMD"]\nevents = {x = [2020-01-01]}', '"x" cannot be'),
        (
            '[diversification]\nbase = ["AMD"]\nevents = {x = [[1980-01-01, 1981-01-01]]}',
            "is the same",
        ),
        ('[portfolio]\nstrategies = ["cara"]', "cara needs risk_aversion"),
        ('[portfolio]\nstrategies = [{strategy = "tangency", nu = 5}]', "takes no nu"),
        ('[portfolio]\nstrategies = [{strategy = "tangency", caps = 0.2}]', "room to invest 0.8"),
        ('[portfolio]\nstrategies = ["tangency", "tangency"]', "Two strategies are named"),
        ('[portfolio]\nstrategies = ["best"]', "strategy cannot be 'best'. Give one of"),
    ],
)
def test_a_mistake_is_named_before_the_run(tmp_path, weekly, text, message):
    with pytest.raises(flexm.InputError, match=rf"study\.toml.*{message}"):
        make_plan(data.write_study(tmp_path, weekly, text), tmp_path)
