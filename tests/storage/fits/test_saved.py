"""A fit that is saved and loaded is the fit that never stopped."""

import datetime
import enum
import json
import pickle
import shutil
import subprocess
import sys
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from flexm.models.estimation import imputer
from flexm.models.fits.record import Record
from flexm.models.recursions.changing import ChangingUniverse
from flexm.models.registry import MODELS
from flexm.storage.fits import saved
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import flexm
from flexm import FlexmWarning, InputError, load_fit
from tests import data
from tests.docs.recomputed_risk import one_period
from tests.models.cases import CASES, every_model, fitted
from tests.storage.fits.sayings import sayings

RETURNS = data.weekly_stocks().iloc[-150:, :2]
FIXTURE = data.ROOT / "tests/storage/fits/format_1.tar.xz"


def again(fit, folder, **options):
    return load_fit(fit.save(folder / "fit.zarr"), **options)


def assert_same(ours, theirs):
    said = sayings(ours)
    for name, value in sayings(theirs).items():
        assert_allclose(said[name], value, rtol=1e-8, err_msg=name)


@pytest.mark.processes
@pytest.mark.filterwarnings("ignore::flexm.FlexmWarning")
def test_every_model_carries_on_in_a_new_process_to_the_last_digit(tmp_path):
    expected = {}
    for k, model in enumerate(CASES):
        first, later = fitted(model)
        for name, fit, rest in (("a", first, later), ("b", first.filter(later[:25]), later[25:])):
            path = fit.save(tmp_path / f"{k}{name}.zarr")
            path.with_suffix(".later").write_bytes(pickle.dumps(rest))
            expected[path] = sayings(fit.filter(rest))
    program = [sys.executable, "-m", "tests.storage.fits.sayings", tmp_path]
    subprocess.run(program, cwd=data.ROOT, check=True)
    for path, said in expected.items():
        found = np.load(path.with_suffix(".npz"))
        for name, value in said.items():
            assert_array_equal(found[name], value, err_msg=f"{name} of {path.name}")


@pytest.mark.processes
@every_model
def test_every_model_keeps_its_options_and_its_summary(model, tmp_path):
    fit = fitted(model)[0]
    loaded = again(fit, tmp_path)
    assert (type(loaded), loaded.model, loaded.summary()) == (type(fit), model, fit.summary())
    tree = xr.open_zarr(tmp_path / "fit.zarr", group="parameters", consolidated=False)
    for name, value in fit.params.items():
        assert_array_equal(tree[name], value)


def test_tomorrows_row_costs_one_step(tmp_path, monkeypatch):
    returns = RETURNS.copy()
    returns.iloc[[5, -1], 0] = np.nan
    flexm.DCC().fit(returns[:-9]).filter(returns[-9:-1]).save(tmp_path / "fit.zarr")
    monkeypatch.delattr(imputer, "steady_correlation")
    rows, advance = [], ChangingUniverse.advance
    monkeypatch.setattr(
        ChangingUniverse, "advance", lambda s, x: rows.append(len(x)) or advance(s, x)
    )
    again(load_fit(tmp_path / "fit.zarr").filter(returns[-1:]), tmp_path).next_covariance()
    assert rows == [1]


@settings(max_examples=6)
@given(data.windows_with_gaps(), st.sampled_from(["auto", "flexm", "dcc", "window"]), st.data())
@pytest.mark.filterwarnings("ignore::flexm.FlexmWarning")
@pytest.mark.processes
def test_a_record_is_the_fit_with_or_without_its_state(returns, kind, draws):
    """Assets list, halt and delist, and the last is unknown until the second call."""
    cuts = draws.draw(
        st.lists(st.integers(101, 129), min_size=3, max_size=3, unique=True).map(sorted)
    )
    model = MODELS[kind]()
    fit = model.fit(returns.iloc[:100, :-1]).filter(returns.iloc[100 : cuts[0], :-1])
    for first, stop in zip(cuts, [*cuts[1:], None], strict=True):
        fit = fit.filter(returns[first:stop])
    record = Record.of(fit)
    assert len(record.spans) == 4
    assert_array_equal(record.fit().forecast(3), fit.forecast(3))
    assert_same(record._replace(filter_state=None).fit(), fit)


def test_a_daily_job_keeps_the_days_the_units_and_a_small_folder(tmp_path):
    prices = data.stock_prices().iloc[-1000:, :3]
    returns = flexm.read_returns(prices, kind="prices", frequency="W-WED")
    path, sizes = (fit := flexm.Auto().fit(returns[:-4])).save(tmp_path / "fit.zarr"), []
    for k in range(len(returns) - 4, len(returns)):
        fit = fit.filter(returns[k : k + 1])
        load_fit(path).filter(returns[k : k + 1]).save(path)
        sizes.append(len(list(path.rglob("*"))))
    loaded = load_fit(path)
    assert fit.params["days"] > 4
    assert_array_equal(loaded.forecast(5), fit.forecast(5))
    assert_same(loaded, fit)
    assert loaded.risk([1, 0, 0]).notes == ()
    assert sizes[1] == sizes[-1]
    with warnings.catch_warnings(action="ignore"):  # zarr remarks on the lock file
        tree = xr.open_datatree(path, engine="zarr", consolidated=False)
    assert_array_equal(tree["rows/1/all/returns"], returns[-4:-1])
    with pytest.raises(InputError, match="has already seen 2022-12-28"):
        loaded.filter(returns[-2:-1])


@pytest.mark.parametrize(
    ("index", "columns"),
    [
        (pd.RangeIndex(150), [0, 1]),
        (RETURNS.index.tz_localize("Asia/Tokyo").as_unit("ns"), [7203, "a/b <c>"]),
        (RETURNS.index.to_period("W-WED"), ["7203", "é"]),
        (pd.Index(RETURNS.index.date), pd.Index([("a", 1), None], tupleize_cols=False)),
        (RETURNS.index.strftime("%Y-%m-%d"), pd.Index([0.5, 1.5], name="maturity")),
    ],
)
def test_labels_keep_their_type(index, columns, tmp_path):
    returns = pd.DataFrame(RETURNS.to_numpy(), index, columns)
    loaded = again(flexm.EWMA(mean="var(1)").fit(returns[:-1]), tmp_path)
    pd.testing.assert_frame_equal(loaded.returns, returns[1:-1], check_freq=False)
    assert loaded.filter(returns[-1:]).next_covariance().columns.equals(returns.columns)


def test_labels_that_would_change_are_refused_and_the_earlier_fit_stays(tmp_path):
    path = flexm.EWMA().fit(RETURNS).save(tmp_path / "fit.zarr")
    for names in ([*enum.Enum("Asset", "A B")], [datetime.time(9), datetime.time(10)]):
        with pytest.raises(InputError, match=r"Labels such as .* cannot be saved"):
            flexm.EWMA().fit(RETURNS.set_axis(names, axis=1)).save(path)
    assert list(load_fit(path).assets) == list(RETURNS)


def with_outside(series):
    local = {"size": pd.DataFrame(dict.fromkeys(RETURNS, series.abs()))}
    mean = flexm.Regression(series.to_frame(), local, 2, equations={"AMD": ["constant", "size"]})
    return flexm.CCC(mean=mean, exogenous=series**2, fixed={"beta": {"AMD": 0.8}})


@pytest.mark.filterwarnings("ignore::flexm.FlexmWarning")
def test_outside_series_are_kept_and_may_gain_rows(tmp_path):
    series = data.weekly_stocks()["KO"][-150:]
    fit = with_outside(series[:-5]).fit(RETURNS[:-5])
    assert_same(loaded := again(fit, tmp_path), fit)
    assert repr(loaded.model) == repr(fit.model)
    with pytest.raises(InputError, match=r"has no value of .* Extend it"):
        loaded.filter(RETURNS[-5:])
    carried = again(fit, tmp_path, model=with_outside(series)).filter(RETURNS[-5:])
    assert_same(carried, with_outside(series).fit(RETURNS[:-5]).filter(RETURNS[-5:]))
    with pytest.raises(InputError, match="other values than the fit saw"):
        load_fit(tmp_path / "fit.zarr", with_outside(series + 1))
    with pytest.raises(InputError, match="Pass the same model"):
        load_fit(tmp_path / "fit.zarr", flexm.CCC())


@dataclass(frozen=True)
class Mine(flexm.EWMA):
    pass


class MyMean(flexm.VAR):
    pass


@pytest.mark.parametrize(
    "model", [Mine(0.03), flexm.EWMA(mean=MyMean()), flexm.Blend([Mine(), flexm.EWMA(0.01)])]
)
def test_a_class_of_ones_own_must_be_passed_since_no_code_is_saved(model, tmp_path):
    fit = model.fit(RETURNS)
    assert_array_equal(again(fit, tmp_path, model=model).forecast(2), fit.forecast(2))
    with pytest.raises(InputError, match=r"your own class .*test_saved\.M.*model="):
        load_fit(tmp_path / "fit.zarr")


def test_other_code_runs_the_filter_again_and_says_if_that_matters(tmp_path, monkeypatch):
    fit = flexm.FlexM().fit(RETURNS)
    path = fit.save(tmp_path / "fit.zarr")
    monkeypatch.setattr(saved, "code_hash", lambda: "another release")
    assert_allclose(load_fit(path).forecast(2), fit.forecast(2), rtol=1e-12)
    advance = ChangingUniverse.advance
    monkeypatch.setattr(
        ChangingUniverse, "advance", lambda s, x: advance(s, x.with_returns(1.1 * x.returns))
    )
    with pytest.warns(FlexmWarning, match="made another forecast from it .* differs by"):
        assert "Fit the model again" in load_fit(path).notes[-1]


def fixture_returns():
    """Weeks with their days, a late listing, a halt and a delisting."""
    prices = data.stock_prices()[["KO", "XOM", "JPM", "AAPL"]][-900:].copy()
    prices.iloc[:700, 1] = prices.iloc[400:430, 2] = prices.iloc[-70:, 3] = np.nan
    with warnings.catch_warnings(action="ignore"):
        return flexm.read_returns(prices, kind="prices", frequency="W-WED")


def test_a_fit_that_release_0_9_0_saved_opens_whole(tmp_path):
    """It was fitted to all but the last 20 rows, and carried through 10 more. expected.json has
    what that release said of it after the last 10. Its tail had another definition, so the
    value-at-risk is recomputed, from all the returns that the fit must have kept."""
    shutil.unpack_archive(FIXTURE, tmp_path, filter="data")
    fit, returns = load_fit(tmp_path / "fit.zarr"), fixture_returns()
    assert [member.name for member in fit.model.members] == ["auto", "flexm", "dcc", "window"]
    assert_allclose(fit.returns, returns[-20:-10])
    assert list(fit.borrowed) == ["XOM"]
    said = sayings(fit.filter(returns[-10:]))
    expected = json.loads((tmp_path / "expected.json").read_text())
    held = np.isfinite(expected["mean"]).astype(float)
    seen, cov = returns.fillna(0.0).to_numpy(), np.nan_to_num(expected["forecast"][0])
    expected["risk"] = 100 * one_period(seen, held, cov, 0.01)[0]
    for name, value in expected.items():
        assert_allclose(said[name], value, rtol=1e-8, err_msg=name)
    forecast = xr.open_zarr(tmp_path / "fit.zarr", group="forecast", consolidated=False)
    assert_allclose(forecast["covariance"], fit.next_covariance())


@pytest.mark.parametrize("model", [flexm.Auto(), flexm.EWMA(mean="var(2)")])
def test_many_calls_are_joined_and_say_what_one_call_does(model):
    returns = flexm.read_returns(data.stock_prices().iloc[-900:, :2], "prices", frequency="W-WED")
    fit = first = model.fit(returns[:-30])
    for k in range(len(returns) - 30, len(returns)):
        fit = fit.filter(returns[k : k + 1])
    assert len(fit.state.calls) < 10
    assert_same(fit, first.filter(returns[-30:-1]).filter(returns[-1:]))
