"""A study's last refit opens as a single fit."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import flexm
from flexm import FlexmWarning, InputError
from tests import data
from tests.models.cases import CASES, for_model, history_of, short_name

PRICES = data.stock_prices()[["KO", "XOM", "JPM"]][-1300:]
WEEKS = flexm.read_returns(PRICES, kind="prices", frequency="W-WED")
QUIET = {"progress": False, "evaluation": {"pairs": []}}


def test_it_is_the_fit_that_one_would_have_made_and_makes_tomorrows_forecast(client, tmp_path):
    models = {"auto": flexm.Auto(), "ar": flexm.EWMA(mean="ar(1)")}
    terms = {"first_forecast": 201, "refit_every": 40, "window": 180}
    terms |= {"kind": "prices", "frequency": "W-WED", "client": client, **QUIET}
    result = flexm.backtest(PRICES[: WEEKS.index[-2]], models, **terms)
    for name, model in models.items():
        fit = flexm.load_fit(result.last_fit(name).save(tmp_path / name))
        own = model.fit(WEEKS[60:240]).filter(WEEKS[240:-1])
        assert_allclose(fit.next_covariance(), result.forecast(name), rtol=1e-10)
        assert fit.returns.index.equals(own.returns.index)
        ours, theirs = fit.filter(WEEKS[-1:]), own.filter(WEEKS[-1:])
        assert_allclose(ours.forecast(3), theirs.forecast(3), rtol=1e-8)
        risk = ours.risk([1, 0, 0])
        assert risk.value_at_risk == pytest.approx(theirs.risk([1, 0, 0]).value_at_risk)
        assert not risk.notes
    with pytest.raises(InputError, match='no model "auot"'):
        result.last_fit("auot")


@pytest.mark.processes
@pytest.mark.filterwarnings("ignore::flexm.FlexmWarning")
@pytest.mark.parametrize("width", [1, 2, 3])
def test_every_model_gives_the_studys_forecast(width, client):
    models = {str(k): m for k, m in enumerate(CASES) if for_model(m, WEEKS).shape[1] == width}
    returns = history_of(next(iter(models.values())))[-400:]
    result = flexm.backtest(
        returns, models, first_forecast=390, refit_every=50, client=client, **QUIET
    )
    for name, model in models.items():
        found = result.last_fit(name).next_covariance()
        assert_allclose(found, result.forecast(name), rtol=1e-9, err_msg=short_name(model))


@pytest.mark.processes
@pytest.mark.filterwarnings("ignore::flexm.FlexmWarning")
def test_assets_that_come_and_go_predictors_and_blends(client, tmp_path):
    returns = WEEKS.copy()
    returns.iloc[:-40, 1] = returns.iloc[-20:, 2] = np.nan
    returns["AAPL"] = data.weekly_stocks()["AAPL"]
    terms = {"first_forecast": 201, "refit_every": 30, "window": 150, "client": client, **QUIET}
    result = flexm.backtest(returns, ["flexm", "ewma", "blend"], **terms)
    assert_allclose(result.last_fit("flexm").next_covariance(), result.forecast("flexm"))
    with pytest.warns(FlexmWarning, match='otherwise than the study did.*"XOM".*members borrow'):
        blend = result.last_fit("blend")
    both, loaded = ["KO", "AAPL"], flexm.load_fit(blend.save(tmp_path / "blend"))
    assert_allclose(
        loaded.next_covariance().loc[both, both], result.forecast("blend").loc[both, both]
    )

    predicted = flexm.EWMA(mean=flexm.Regression(data.weekly_stocks()[["AAPL"]]))
    result = flexm.backtest(WEEKS, {"a": predicted, "b": "ewma", "blend": "blend"}, **terms)
    assert_allclose(result.last_fit("a").mean, result.means("a").iloc[-1])
    with pytest.raises(InputError, match='members of "blend" differ in their means'):
        result.last_fit("blend")


def test_a_failed_last_refit_is_said(client):
    returns = WEEKS[:160].copy()
    returns.iloc[-60:, 1] = returns.iloc[-60:, 0]
    terms = {"first_forecast": 101, "refit_every": 55, "window": 50, "client": client, **QUIET}
    with pytest.warns(FlexmWarning):
        result = flexm.backtest(returns, "ewma", **terms)
    with pytest.warns(FlexmWarning, match=f"failed, so .* those for {returns.index[100]:%Y-%m-%d}"):
        fit = result.last_fit("ewma")
    assert_array_equal(fit.returns, returns[100:])
    assert_allclose(fit.next_covariance(), result.forecast("ewma"))


@pytest.mark.parametrize("release", ["format_1", "format_2", "format_2_checked"])
def test_so_does_that_of_an_earlier_release(release, tmp_path):
    shutil.unpack_archive(data.ROOT / f"tests/storage/{release}.tar.xz", tmp_path, filter="data")
    result = flexm.open_results(tmp_path)
    for name in result.models:
        assert_allclose(result.last_fit(name).next_covariance(), result.forecast(name))
