"""Every table, weight and mean is matched by label or refused, whichever library it comes from."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import flexm
from flexm import EWMA, FlexmWarning, InputError
from tests import data

RETURNS = data.weekly_stocks()[["XOM", "KO", "JPM"]][-260:].rename_axis("time")
EARLY, LATER = RETURNS[:200], RETURNS[200:]
FIT = EWMA().fit(EARLY)
COV = FIT.next_covariance()
WEIGHTS = pd.Series([0.5, -0.2, 0.7], RETURNS.columns)

INDEXES = {
    "ISO text": lambda i: i.astype(str),
    "text with offsets": lambda i: i.tz_localize("Europe/Paris").astype(str),
    "American text": lambda i: i.strftime("%m/%d/%Y"),
    "European text": lambda i: i.strftime("%d.%m.%Y"),
    "month names": lambda i: i.strftime("%b %d, %Y"),
    "categories": lambda i: pd.CategoricalIndex(i.astype(str)),
    "date objects": lambda i: pd.Index(i.date),
    "Arrow timestamps": lambda i: i.astype("timestamp[us][pyarrow]"),
    "Arrow dates": lambda i: pd.Index(i.date, dtype="date32[pyarrow]"),
    "whole numbers": lambda i: i.strftime("%Y%m%d").astype(int),
    "Unix times": lambda i: pd.Index(i.as_unit("s").astype("int64")),
    "periods": lambda i: i.to_period("W-WED"),
}
TABLES = {
    "pandas": lambda t: t,
    "dict of series": lambda t: dict(t.items()),
    "dict with dates": lambda t: t.reset_index().to_dict("list"),
    "records": lambda t: t.to_records(),
    "xarray": lambda t: xr.DataArray(t, dims=("time", "asset")),
    "xarray by asset": lambda t: xr.DataArray(t, dims=("time", "asset")).T,
    "dataset": lambda t: t.to_xarray(),
    "polars": lambda t: pl.from_pandas(t.reset_index()),
    "lazy polars": lambda t: pl.from_pandas(t.reset_index()).cast({"time": pl.Date}).lazy(),
    "arrow": lambda t: pa.table(t.reset_index()),
}
VECTORS = {
    "series": lambda s: s,
    "dict": lambda s: s.to_dict(),
    "xarray": lambda s: s.to_xarray(),
    "one row": lambda s: s.to_frame().T,
    "one column": lambda s: s.to_frame(),
    "polars row": lambda s: pl.DataFrame(s.to_dict()),
    "polars list": lambda s: pl.DataFrame({"asset": list(s.index), "w": s.to_numpy()}),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_dates_of_any_type_must_rise_and_follow_on(kind):
    dated = RETURNS.set_axis(INDEXES[kind](RETURNS.index))
    fit = EWMA().fit(dated[:200])
    assert fit.returns.index.equals(dated.index[:200])
    assert_array_equal(fit.filter(dated[200:]).forecast(), FIT.filter(LATER).forecast())
    assert_array_equal(fit.filter(dated).forecast(), FIT.filter(LATER).forecast())
    with pytest.raises(InputError, match="Sort the returns"):
        EWMA().fit(dated[::-1])
    with pytest.raises(InputError, match="newest row first"):
        flexm.traffic_light((dated["KO"] < -4)[::-1])
    with pytest.raises(InputError, match="already seen"):
        fit.filter(dated[190:] + 0.1)


@pytest.mark.parametrize("plain", [pd.DataFrame.to_numpy, lambda t: t.reset_index(drop=True)])
def test_rows_without_dates_that_were_seen_are_known_by_their_values(plain):
    fit = EWMA().fit(plain(EARLY))
    carried = fit.filter(plain(LATER[:9]))
    for seen in (RETURNS, RETURNS[199:], RETURNS[20:30], LATER[8:]):
        with pytest.raises(InputError, match="already seen"):
            carried.filter(plain(seen))
    assert len(fit.filter(fit.simulate(5, seed=0)).returns) == 5


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_of_any_library_keeps_its_names_and_dates(kind):
    table, backward = TABLES[kind], LATER.iloc[:, ::-1]
    fit = EWMA().fit(table(EARLY))
    pd.testing.assert_frame_equal(fit.next_covariance(), COV, check_names=False)
    assert list(fit.returns.index) == list(EARLY.index)
    carried = FIT.filter(table(backward))
    assert_array_equal(carried.forecast(), FIT.filter(LATER).forecast())
    assert list(flexm.read_returns(table(EARLY), "returns")) == list(EARLY)
    with pytest.raises(InputError, match="Sort the returns"):
        EWMA().fit(table(EARLY[::-1]))
    with pytest.raises(InputError, match="in the same order"):
        flexm.qlike(carried.covariances, table(backward))


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_of_means_or_weights_is_matched_by_row_and_asset(kind):
    means, h = 0.1 * RETURNS.shift().fillna(0.0), FIT.covariances
    weights = (means[:200] * 0 + WEIGHTS).mul(np.linspace(1, 2, 200), axis=0)

    def results(means, weights):
        return (
            flexm.realised_covariance(EARLY, mean=means),
            flexm.backtest_value_at_risk(h, EARLY, WEIGHTS, mean=means)["value_at_risk"],
            flexm.backtest_portfolio(weights, EARLY).statistics,
        )

    shuffled = (TABLES[kind](each.iloc[::-1, ::-1]) for each in (means, weights))
    expected = results(means[:200].to_numpy(), weights.to_numpy())
    for ours, theirs in zip(results(*shuffled), expected, strict=True):
        assert_allclose(ours, theirs)
    with pytest.raises(InputError, match="mean lacks the row"):
        flexm.realised_covariance(EARLY, mean=TABLES[kind](means[1:]))


@given(st.sampled_from(list(VECTORS)), st.permutations(range(3)))
def test_a_vector_of_any_kind_is_matched_by_asset(kind, order):
    def results(w):
        return (
            flexm.value_at_risk(COV, w, mean=w).value_at_risk,
            flexm.mean_variance(COV, w, 3.0),
            flexm.betas(FIT.covariances, w),
            flexm.stress_test(COV, w, {"KO": -0.1}).loss,
        )

    given = VECTORS[kind](WEIGHTS.iloc[list(order)])
    for ours, theirs in zip(results(given), results(WEIGHTS.to_numpy()), strict=True):
        assert_allclose(ours, theirs)


def test_after_a_fit_to_an_array_numbers_are_labels_and_names_get_a_warning():
    fit, w = EWMA().fit(EARLY.to_numpy()), WEIGHTS.to_numpy()
    cov = fit.next_covariance()
    expected, ordered = flexm.value_at_risk(cov, w).volatility, pd.Series(w).sort_values()
    assert flexm.value_at_risk(cov, ordered).volatility == expected
    assert_allclose(
        flexm.mean_variance(cov.to_numpy(), ordered, 3.0), flexm.mean_variance(cov, w, 3.0)
    )
    with pytest.warns(FlexmWarning, match='"XOM", "KO".*matched by position'):
        assert flexm.value_at_risk(cov, WEIGHTS).volatility == expected
    with pytest.raises(InputError, match='"KO" twice'):
        flexm.value_at_risk(COV, pd.concat([WEIGHTS, WEIGHTS[["KO"]]]))


def test_a_matrix_s_rows_are_matched_to_its_columns():
    expected = flexm.min_variance(COV)
    assert_allclose(flexm.min_variance(COV[::-1]), expected)
    assert_allclose(
        flexm.min_variance(pl.from_pandas(COV.reset_index()[::-1]))[expected.index], expected
    )
    assert_allclose(flexm.nearest_psd(COV[::-1]), COV)
    h, x = FIT.covariances, FIT.residuals
    turned = h.isel(asset_j=[2, 0, 1]).transpose("asset_i", "asset_j", "time")
    assert_allclose(flexm.qlike(turned, x), flexm.qlike(h, x))
    assert_allclose(flexm.qlike([COV, COV.iloc[::-1, ::-1]], x[:2]), flexm.qlike([COV, COV], x[:2]))
    with pytest.raises(InputError, match='no row for "KO"'):
        flexm.min_variance(COV.rename(index={"KO": "PEP"}))


def test_series_that_belong_together_must_cover_the_same_periods():
    loss = RETURNS["KO"] * 0 + 5
    with pytest.raises(InputError, match="different periods"):
        flexm.shortfall_test(RETURNS["KO"][1:], loss[:-1], loss[:-1] + 2, 0.05)
    with pytest.raises(InputError, match="different periods"):
        flexm.diebold_mariano(RETURNS["KO"][1:].to_xarray(), loss[:-1].to_xarray())


@pytest.mark.parametrize("dates", [INDEXES["whole numbers"], INDEXES["Unix times"]])
def test_a_column_of_numbered_dates_is_no_asset(dates):
    with pytest.raises(InputError, match='"day" holds dates'):
        EWMA().fit(pl.from_pandas(EARLY.assign(day=dates(EARLY.index))))


def test_the_fit_s_dates_tell_whether_a_later_one_has_the_day_first():
    dated = RETURNS.set_axis(INDEXES["European text"](RETURNS.index))
    row = dated.index.get_loc("02.03.2022")
    assert len(EWMA().fit(dated[:row]).filter(dated[row : row + 1]).returns) == 1


@pytest.mark.parametrize("form", ["run {}", "1990.{}", "1-{}", "Jan-{}"])
def test_labels_that_are_no_dates_are_left_alone(form):
    labels = [form.format(k) for k in range(29, 9, -1)]
    assert list(EWMA().fit(EARLY[:20].set_axis(labels)).returns.index) == labels
