"""News-impact curves and impulse responses, against closed forms, `filter` and simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import flexm
from flexm import InputError
from tests import data
from tests.models.cases import RECENT, every_model, fitted

STEPS = np.arange(6)


@pytest.fixture(scope="module")
def vech():
    return flexm.FlexM().fit(RECENT)


def after(fit, residuals, horizon=1):
    """The forecasts once `filter` has seen a period with these residuals."""
    row = (fit.mean + residuals).to_frame(fit.returns.index[-1] + pd.Timedelta(days=7)).T
    return fit.filter(row).forecast(horizon).to_numpy()


def surprise(h, shock):
    """E[x x' | the shock] less E[x x'], for Gaussian x."""
    names, values = list(shock), np.array(list(shock.values()))
    slopes = np.linalg.solve(h.loc[names, names], h.loc[names])
    return slopes.T @ (np.outer(values, values) - h.loc[names, names].to_numpy()) @ slopes


@pytest.mark.parametrize("size", [-3.0, 0.5, 2.0])
def test_garch_with_leverage_has_its_closed_forms(size):
    fit = flexm.FlexM(leverage=True).fit(RECENT[["KO"]])
    c, a, b, g = (fit.params[name].iloc[0, 0] for name in "CABG")
    h = fit.next_covariance().iloc[0, 0]
    assert g > 0.01

    curve = fit.news_impact()
    x = curve.index.to_numpy()
    assert_allclose(x[[0, 20, -1]], np.sqrt(h) * np.array([-4, 0, 4]))
    assert_allclose(curve["variance"], c + (a + g * (x < 0)) * x**2 + b * h)

    first = h * ((a + g * (size < 0)) * size**2 - a - g / 2)
    response = fit.impulse_response(horizon=6, size=size, draws=2)
    assert_allclose(response[:, 0, 0], first * (a + b + g / 2) ** STEPS)


def test_skewed_shocks_are_measured_against_the_models_own_forecast():
    fit = flexm.GARCH(distribution="skewed_t", leverage=True).fit(RECENT["KO"])
    expected = after(fit, 2.0, 6) - fit.forecast(7).to_numpy()[1:]
    assert_allclose(fit.impulse_response({"KO": 2.0}, 6), expected, rtol=1e-8)


@pytest.mark.parametrize(
    "shock", [{"KO": -6.0}, {"JPM": 1.0, "KO": -6.0}, {"KO": 3.0, "AAPL": -9.0, "JPM": 0.0}]
)
def test_the_diagonal_vech_has_its_closed_form(vech, shock):
    a, b = (vech.params[name].to_numpy() for name in "AB")
    expected = a * surprise(vech.next_covariance(), shock) * (a + b) ** STEPS[:, None, None]
    response = vech.impulse_response(shock, 6, draws=3)
    assert_allclose(response, expected, atol=1e-10)
    assert response.dims == ("step", "asset_i", "asset_j")
    assert list(response["step"]) == list(STEPS + 1)
    assert response.attrs["shock"] == shock


def test_its_news_impact_moves_the_other_asset_by_its_beta(vech):
    h, (c, a, b) = vech.next_covariance(), (vech.params[name] for name in "CAB")
    curve = vech.news_impact("JPM", "KO", shocks=[-5, 0, 2])
    for size, row in curve.iterrows():
        x = size * h["JPM"] / h.loc["JPM", "JPM"]
        (own, shared), (_, other) = (c + a * np.outer(x, x) + b * h).iloc[[2, 0], [2, 0]].to_numpy()
        assert_allclose(row, [own, other, shared, shared / np.sqrt(own * other)])
    assert list(curve) == ["variance", "other_variance", "covariance", "correlation"]


def test_with_fewer_draws_than_shocked_assets_the_variances_stay_exact(vech):
    shock = vech.residuals.loc["2020-03-18"]
    few, enough = (vech.impulse_response(shock, 2, draws=n).to_numpy() for n in (1, 3))
    assert_allclose(np.diagonal(few, 0, 1, 2), np.diagonal(enough, 0, 1, 2))


@pytest.mark.processes
def test_bekk_has_the_closed_form_of_hafner_and_herwartz():
    fit = flexm.BEKK(form="full").fit(RECENT[["KO", "JPM"]])
    a, b = (fit.params[name].to_numpy() for name in "AB")
    for shock in ({"KO": -7.0}, {"KO": -7.0, "JPM": 4.0}):
        change = a @ surprise(fit.next_covariance(), shock) @ a.T
        for found in fit.impulse_response(shock, 6):
            assert_allclose(found, change, atol=1e-9)
            change = a @ change @ a.T + b @ change @ b.T


@pytest.mark.processes
def test_a_model_without_a_closed_form_agrees_with_a_simulation():
    """Paths with and without the shock, in plain NumPy. Falls have no linear covariance."""
    fit = flexm.FlexM(leverage=True).fit(RECENT)
    (c, a, b, g), start = (fit.params[name].to_numpy() for name in "CABG"), fit.next_covariance()
    z = np.random.default_rng(0).standard_normal((4, 100_000, 3, 1))

    def means(first_shocks):
        h = start.to_numpy()
        for shocks in (first_shocks, *z[1:]):
            x = np.linalg.cholesky(h) @ shocks
            n = np.minimum(x, 0.0)
            h = c + a * (x * x.mT) + g * (n * n.mT) + b * h
            yield h.mean(axis=0)

    shocked = z[0].copy()
    shocked[:, 0] = -3.0
    simulated = np.array([*means(shocked)]) - [*means(z[0])]
    assert_allclose(fit.impulse_response("KO", 4), simulated, rtol=0.04)


@pytest.mark.processes
@every_model
def test_every_model_answers_as_filter_does(model):
    fit, _ = fitted(model)
    h = fit.next_covariance()
    x = -2.5 * h["KO"] / np.sqrt(h.loc["KO", "KO"])
    curve = fit.news_impact("KO", shocks=x["KO"])
    assert_allclose(curve["variance"], after(fit, x)[0, 0, 0])

    # With every asset shocked, the usual period that is subtracted is the same for any shock.
    large, small = (fit.impulse_response(each, 3, draws=2) for each in (x, -0.1 * x))
    assert_allclose(large - small, after(fit, x, 3) - after(fit, -0.1 * x, 3), atol=1e-9)

    # The default number of draws is enough.
    usual, closer = (fit.impulse_response("KO", 3, draws=n).to_numpy() for n in (None, 128))
    assert np.abs(usual - closer).max() <= 0.03 * np.abs(closer).max()
    assert_allclose(usual, usual.mT, atol=1e-10)


@pytest.mark.processes
def test_auto_with_days_within_its_periods_has_no_response_on_average():
    """Its horizons are fitted apart, and the gap between two must not count as a response."""
    path = data.ROOT / "storage/samples/stocks20.csv.gz"
    fit = flexm.Auto().fit(flexm.read_returns(path, kind="prices", frequency="W-WED")[["KO", "GE"]])
    assert fit.params["days"] > 4
    sizes, weights = np.polynomial.hermite_e.hermegauss(16)
    responses = np.array([fit.impulse_response("KO", 30, size=z, draws=8) for z in sizes])
    mean = np.tensordot(weights / weights.sum(), responses, 1)
    assert np.abs(mean / fit.forecast(30).to_numpy()).max() < 0.01


def test_an_outside_series_needs_no_value_for_the_shocks_period():
    returns = RECENT[["KO", "JPM"]]
    fit = flexm.CCC(exogenous=RECENT["AAPL"] ** 2).fit(returns)
    curve = fit.news_impact("KO", shocks=[0.0, 4.0])["variance"]
    assert curve.iloc[1] > curve.iloc[0] > 0
    h = fit.next_covariance().loc["KO", "KO"]
    slope = curve.diff().iloc[1] / 16
    assert_allclose(fit.impulse_response("KO", 1, draws=2)[0, 0, 0], slope * 8 * h)


def test_an_asset_without_a_forecast_has_no_response_and_a_newcomer_has_one():
    returns = data.changing_stocks()
    fit = flexm.EWMA().fit(returns[:200]).filter(returns[200:])
    assert list(fit.borrowed) == ["PG", "CVX"]
    variances = np.diagonal(fit.impulse_response("CVX", 2, draws=2)[0])
    assert list(np.isnan(variances)) == list(fit.assets == "JPM")
    assert variances[-1] > 0
    for ask in (lambda: fit.news_impact("KO", "JPM"), lambda: fit.impulse_response({"JPM": 1})):
        with pytest.raises(InputError, match='no forecast of "JPM"'):
            ask()
    last = fit.impulse_response(fit.residuals.iloc[-1], 1, draws=1)
    assert list(last.attrs["shock"]) == ["KO", "XOM", "PG", "CVX"]


def test_units_and_names_do_not_matter():
    returns = RECENT.set_axis([7203, "b", 0], axis=1)
    percent, decimal = (flexm.EWMA().fit(each) for each in (returns, returns / 100))
    assert_allclose(
        percent.impulse_response(7203, draws=2), 1e4 * decimal.impulse_response("7203", draws=2)
    )


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.news_impact(), "several assets. Name one"),
        (lambda fit: fit.news_impact("APPL"), 'Did you mean "AAPL"'),
        (lambda fit: fit.news_impact("KO", "KO"), "named twice"),
        (lambda fit: fit.news_impact("KO", shocks=[]), "list of residuals"),
        (lambda fit: fit.news_impact("KO", shocks=[np.nan]), "missing or infinite"),
        (lambda fit: fit.impulse_response(["KO"]), "cannot be a list"),
        (lambda fit: fit.impulse_response({}), "no residuals"),
        (lambda fit: fit.impulse_response({"KO": "large"}), "numbers only"),
        (lambda fit: fit.impulse_response({"KO": 1}, size=2), "size goes with"),
        (lambda fit: fit.impulse_response("KO", 0), "horizon cannot be 0"),
        (lambda fit: fit.impulse_response("KO", draws=0), "draws cannot be 0"),
    ],
)
def test_bad_questions_get_clear_errors(vech, ask, message):
    with pytest.raises(InputError, match=message):
        ask(vech)
