"""The figures of results hold the store's own numbers."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import flexm
from flexm import InputError
from tests import data

pytestmark = pytest.mark.processes


def backtest(returns, **options):
    models = {"flexm": flexm.FlexM(), "slow": flexm.EWMA(0.02)}
    settings = {"first_forecast": 201, "refit_every": 50, "horizons": [1, 4], "progress": False}
    with pytest.warns(flexm.FlexmWarning):
        return flexm.backtest(returns, models, **settings | options)


@pytest.fixture(scope="module", params=["all", "parameters"])
def result(request):
    return backtest(data.changing_stocks(), keep=request.param)


def lines(figure):
    return {trace.name: trace.y for trace in figure.data}


def test_volatilities_by_asset_and_by_model(result):
    stacks = {name: result.covariances(name).to_numpy() for name in result.models}
    sd = {name: np.sqrt(52 * np.diagonal(h, 0, 1, 2)) for name, h in stacks.items()}
    best = result.scores["qlike"].idxmin()
    assert_allclose([*lines(result.plot.volatility()).values()], sd[best].T, rtol=1e-6)
    for name, path in lines(result.plot.volatility(["KO", "JPM"], model=result.models)).items():
        assert_allclose(path, np.nanmean(sd[name][:, [0, 2]], axis=1), rtol=1e-6)


@pytest.mark.parametrize("pair", [("XOM", "KO"), ("CVX", "XOM")], ids=["followed", "another"])
def test_any_pair_has_a_correlation(result, pair):
    drawn = lines(result.plot.correlation(*pair, start="2021-06"))
    assert set(drawn) == set(result.models)
    for name, path in drawn.items():
        h = result.covariances(name).loc["2021-06":, [*pair], [*pair]].to_numpy()
        assert_allclose(path, h[:, 0, 1] / np.sqrt(h[:, 0, 0] * h[:, 1, 1]), rtol=1e-6)


def test_the_next_matrix_and_the_horizons(result):
    h = result.forecast("flexm").drop(index="JPM", columns="JPM")
    assert_allclose(result.plot.matrix(model="flexm", kind="covariance").data[0].z, h, rtol=1e-6)
    totals = [result.forecast("flexm", horizon=k).loc["KO", "KO"] / k for k in (1, 4)]
    drawn = lines(result.plot.forecast(model="flexm"))
    assert_allclose(drawn["KO"], np.sqrt(52 * np.array(totals)))
    assert "JPM" not in drawn


def test_the_loss_ends_at_the_gap_between_the_scores(result):
    scores = result.scores
    gap = (scores["qlike"]["slow"] - scores["qlike"]["flexm"]) * scores["periods"]["slow"]
    assert lines(result.plot.loss(against="flexm"))["slow"][-1] == pytest.approx(gap)
    assert list(lines(result.plot.loss())) == [scores["qlike"].idxmax()]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda plot: plot.volatility(model="flex"), 'Did you mean "flexm"'),
        (lambda plot: plot.matrix(model=["flexm", "slow"]), "one model"),
        (lambda plot: plot.matrix("JPM"), "None of these assets has a forecast"),
        (lambda plot: plot.correlation("KO", "JPM", start="2022-12"), "no forecast in the same"),
        (lambda plot: plot.loss(model="slow", against="slow"), "another model"),
        (lambda plot: plot.loss(start="2023"), "no loss yet"),
    ],
)
def test_bad_requests_get_clear_errors(result, ask, message):
    with pytest.raises(InputError, match=message):
        ask(result.plot)


def test_one_undated_asset_and_a_summary_that_outlasts_its_store(tmp_path):
    returns = data.weekly_stocks()["KO"][-260:].to_numpy()
    result = backtest(returns, horizons=1, out=tmp_path / "results")
    figure = result.plot.volatility(model="slow")
    assert_allclose(figure.data[0].y, np.sqrt(result.covariances("slow")[:, 0, 0]), rtol=1e-6)
    assert figure.layout.yaxis.title.text.endswith("for one period")
    assert "more horizons" in result.plot.forecast().layout.title.subtitle.text
    with pytest.raises(InputError, match="needs two assets"):
        result.plot.correlation()

    shutil.rmtree(tmp_path / "results")
    assert f"{result.scores['qlike']['slow']:.3f}" in result._repr_html_()
    assert "Warning: The data has no dates" in result._repr_html_()
    with pytest.raises(InputError, match="replaced or removed"):
        result.plot.volatility()
