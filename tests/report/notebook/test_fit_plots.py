"""The figures of a fit hold the fit's own numbers."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import flexm
from flexm import InputError
from tests import data

RETURNS = data.weekly_stocks()[["KO", "PEP", "XOM"]][-200:]


@pytest.fixture(scope="module")
def fit():
    return flexm.FlexM().fit(RETURNS)


def lines(figure):
    return pd.DataFrame({trace.name: trace.y for trace in figure.data}, figure.data[0].x)


def variances(stack):
    return np.diagonal(stack.to_numpy(), 0, 1, 2)


def qlike(matrices, residuals):
    losses = []
    for h, x in zip(matrices, residuals.to_numpy(), strict=True):
        kept = ~np.isnan(x + np.diagonal(h))
        h, x = h[np.ix_(kept, kept)], x[kept]
        losses.append(np.linalg.slogdet(h)[1] + x @ np.linalg.inv(h) @ x)
    return np.array(losses)


def test_volatilities_are_annualised_and_a_span_is_a_part_of_them(fit):
    figure = fit.plot.volatility()
    whole = lines(figure)
    assert_allclose(whole, np.sqrt(52 * variances(fit.covariances)))
    assert figure.layout.yaxis.title.text == "units of the returns, annualised"
    part = lines(fit.plot.volatility(["XOM", "KO"], start="2021", end="2021-06"))
    pd.testing.assert_frame_equal(part, whole.loc["2021":"2021-07", ["XOM", "KO"]])


def test_the_correlation_the_matrix_and_the_forecast(fit):
    h = fit.covariances.to_numpy()
    expected = h[:, 2, 0] / np.sqrt(h[:, 0, 0] * h[:, 2, 2])
    assert_allclose(fit.plot.correlation("XOM", "KO").data[0].y, expected)
    h = fit.next_covariance().to_numpy()
    assert_allclose(fit.plot.matrix(kind="covariance").data[0].z, h, rtol=1e-6)
    (cells,) = fit.plot.matrix(["XOM", "KO"]).data
    assert cells.x == ("XOM", "KO")
    assert cells.z[0][1] == pytest.approx(h[0, 2] / np.sqrt(h[0, 0] * h[2, 2]), abs=0.005)
    assert_allclose(lines(fit.plot.forecast(5)), np.sqrt(52 * variances(fit.forecast(5))))


def test_the_responses(fit):
    curves = fit.news_impact("KO", "XOM")
    assert_allclose(fit.plot.news_impact("KO", "XOM").data[0].y, curves["correlation"])
    both = lines(fit.plot.news_impact("KO", "XOM", kind="variance"))
    assert_allclose(both[["KO", "XOM"]].reset_index(), curves.iloc[:, :2].reset_index())
    usual = variances(fit.forecast(5))[1:]
    shocked = usual + variances(fit.impulse_response("KO", 4, size=2, draws=2))
    drawn = lines(fit.plot.impulse_response("KO", 4, size=2, draws=2))
    assert_allclose(drawn, 100 * (np.sqrt(shocked / usual) - 1))


def test_a_misspelt_option_of_the_impulse_response_gets_the_right_name(fit):
    with pytest.raises(flexm.InputError, match='Did you mean "size"'):
        fit.plot.impulse_response("KO", sise=2)


def test_the_loss_against_a_constant_matrix(fit):
    h = fit.covariances.to_numpy()
    gaps = qlike([h.mean(axis=0)] * len(h), fit.residuals) - qlike(h, fit.residuals)
    assert_allclose(lines(fit.plot.loss())["constant matrix"], gaps.cumsum())


def test_rivals_are_matched_by_row_and_by_name(fit):
    rival = flexm.EWMA(mean="var(2)").fit(RETURNS.iloc[:, ::-1])
    rows = rival.likelihood_rows
    ours, theirs = (qlike(f.covariances.to_numpy(), f.residuals)[-rows:] for f in (fit, rival))
    drawn = lines(fit.plot.loss([rival, fit, flexm.FlexM().fit(RETURNS)]))
    assert list(drawn) == ["EWMA", "FlexM (2)"]
    assert rows < len(RETURNS)
    assert_allclose(drawn["EWMA"], (theirs - ours).cumsum())
    assert_allclose(drawn["FlexM (2)"], 0.0)
    assert fit.plot.loss({"a": rival, "b": fit}).layout.title.text.endswith("above b")


@pytest.mark.processes
def test_rivals_are_scored_on_the_assets_that_all_of_them_forecast():
    returns = data.changing_stocks()
    quick, slow = (flexm.EWMA(min_history=rows).fit(returns) for rows in (21, 40))
    assert (quick.universe != slow.universe).any(axis=None)
    ours, theirs = (
        qlike(each.covariances.to_numpy(), each.residuals.where(slow.universe))
        for each in (quick, slow)
    )
    rows = slow.likelihood_rows
    assert_allclose(quick.plot.loss(slow).data[0].y, (theirs - ours)[-rows:].cumsum(), atol=1e-8)
    assert "undefined" not in quick.plot.loss().layout.title.subtitle.text
    assert "JPM" not in quick.plot.matrix().data[0].x
    assert "leaves out 1 asset" in quick.plot.forecast().layout.title.subtitle.text


def test_one_filtered_row_keeps_the_fits_year():
    today = flexm.EWMA().fit(RETURNS[:-1]).filter(RETURNS[-1:])
    figure = today.plot.volatility()
    assert figure.data[0].mode == "markers"
    assert_allclose(lines(figure), np.sqrt(52 * variances(today.covariances)))
    assert "over 1 row, at 2022-12-28" in today._repr_html_()


@pytest.mark.processes
def test_a_loaded_fit_draws_what_the_saved_one_did(fit, tmp_path):
    fit.save(tmp_path / "fit.zarr")
    loaded = flexm.load_fit(tmp_path / "fit.zarr")
    assert loaded._repr_html_() == fit._repr_html_()
    for draw in (lambda plot: plot.volatility(), lambda plot: plot.impulse_response("KO")):
        assert_allclose(lines(draw(loaded.plot)), lines(draw(fit.plot)))


@pytest.mark.parametrize(
    ("index", "first", "dated"),
    [
        (pd.RangeIndex(200), 0, False),
        (pd.Index([f"<b>{k}" for k in range(200)]), 0, False),
        (pd.period_range("2000-01", periods=200, freq="M"), "2000-01-31", True),
        (RETURNS.index.strftime("%d/%m/%Y"), "2019-03-06", True),
    ],
)
def test_rows_of_any_kind_with_one_asset(index, first, dated):
    figure = flexm.EWMA().fit(RETURNS["KO"].set_axis(index)).plot.volatility()
    assert figure.data[0].x[0] == first
    assert figure.layout.yaxis.title.text.endswith("annualised" if dated else "for one period")


def test_a_large_fit_is_drawn_at_some_rows_and_says_so(monkeypatch):
    from flexm.report.notebook import plotter

    fit = flexm.EWMA().fit(data.weekly_stocks()[-400:])
    whole = lines(fit.plot.volatility("GE"))
    monkeypatch.setattr(plotter, "_MOST_VALUES", 1000)
    figure = fit.plot.volatility("GE")
    assert "100 of 400 rows" in figure.layout.title.subtitle.text
    assert_allclose(lines(figure), whole.loc[list(figure.data[0].x)])
    assert fit.plot.volatility().data[-1].name == "median asset"
    assert "covariances" not in vars(fit)


def test_the_summary_shows_the_warnings_and_gives_none():
    with pytest.warns(flexm.FlexmWarning, match="look like prices"):
        fit = flexm.EWMA().fit(RETURNS.abs().add(0.1).set_axis(["<b>", "$a$", "c"], axis=1))
    with warnings.catch_warnings(action="error"):
        page = fit._repr_html_()
    assert "look like prices" in page
    assert "<b>" not in page
    assert "$a$" not in page
    assert f"{np.sqrt(52 * fit.next_covariance().iloc[2, 2]):.2f}" in page


def test_plot_alone_lists_the_figures(fit):
    for shown in (repr(fit.plot), fit.plot._repr_html_()):
        assert all(f"{name}(" in shown for name in dir(fit.plot) if not name.startswith("_"))
        assert "forecast(horizon=20, assets=None)" in shown


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda plot: plot(), "Call one of them"),
        (lambda plot: plot.volatility("pep"), 'Did you mean "PEP"'),
        (lambda plot: plot.volatility([]), "assets is empty"),
        (lambda plot: plot.volatility(start="soon"), "Give dates"),
        (lambda plot: plot.volatility(start=5), "Give dates"),
        (lambda plot: plot.volatility(start="2030"), "run from 2019-03-06 to 2022-12-28"),
        (lambda plot: plot.correlation("KO"), "needs two names"),
        (lambda plot: plot.matrix(kind="cov"), "kind cannot be"),
        (lambda plot: plot.forecast("KO"), "horizon cannot be"),
        (lambda plot: plot.news_impact("KO", kind="correlation"), "needs two assets"),
        (lambda plot: plot.loss(flexm.EWMA()), "what fit or filter returned"),
        (lambda plot: plot.loss(flexm.EWMA().fit(RETURNS[:-1])), "has the row 2022-12-21"),
        (lambda plot: plot.loss(flexm.EWMA().fit(RETURNS / 100)), "other units"),
        (lambda plot: plot.loss(flexm.EWMA().fit(RETURNS[["KO", "PEP"]])), 'the asset "XOM"'),
    ],
)
def test_bad_requests_get_clear_errors(fit, ask, message):
    with pytest.raises(InputError, match=message):
        ask(fit.plot)


def test_one_filtered_row_keeps_the_units_and_the_spacing_of_the_fit():
    returns = flexm.read_returns(data.stock_prices().iloc[-200:, :2], kind="prices")
    fit = flexm.EWMA().fit(returns[:-1]).filter(returns[-1:])
    assert fit.plot.forecast().layout.yaxis.title.text == "percent, annualised"
