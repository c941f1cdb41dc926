import numpy as np
import pytest
from flexm.models.recursions.recursion import Recursion
from numpy.testing import assert_allclose
from scipy import stats

import flexm
from tests import data
from tests.docs.recomputed_risk import shocks
from tests.models.cases import every_model, fitted

PRICES = data.stock_prices()[["KO", "XOM", "AMD"]]
BOOK = {"KO": 0.9, "XOM": 0.4, "AMD": -0.3}


@pytest.fixture(scope="module")
def fit():
    return flexm.DCC().fit(flexm.read_returns(PRICES, "prices", frequency="W-WED"))


def test_one_short_position_loses_what_its_price_gains(fit):
    z = shocks(fit.returns["AMD"].to_numpy())[-1000:]
    z /= np.sqrt(np.mean(z.clip(-6, 6) ** 2))
    logs = z * fit.next_covariance().loc["AMD", "AMD"] ** 0.5 / 100
    losses = np.sort(250_000 * np.exp(logs) - 250_000)
    risk = fit.risk({"AMD": -250_000}, 0.05, history=1000)
    assert risk.value_at_risk == pytest.approx(
        np.quantile(losses, 0.95, method="weibull"), rel=1e-5
    )
    assert risk.expected_shortfall == pytest.approx(losses[-50:].mean(), rel=1e-3)
    assert (risk.unit, risk.method, risk.notes, risk.value_at_risk_error) == ("money", "fhs", (), 0)


def test_a_book_under_gaussian_log_returns_against_a_full_revaluation(fit):
    cov, w = 9 * fit.next_covariance(), np.array([*BOOK.values()])
    logs = np.random.default_rng(0).multivariate_normal(np.zeros(3), cov, 400_000)
    losses = np.sort(-100 * np.expm1(logs / 100) @ w)
    risk = flexm.value_at_risk(cov, BOOK, 0.01, convention="percent log")
    assert risk.value_at_risk == pytest.approx(losses[-4000], rel=0.05)
    assert risk.expected_shortfall == pytest.approx(losses[-4000:].mean(), rel=0.07)


def test_the_units_of_the_returns_and_of_the_positions_cancel(fit):
    decimal = flexm.DCC().fit(fit.returns / 100)
    amounts = {asset: 1e6 * weight for asset, weight in BOOK.items()}
    for horizon in (1, 3):
        risks = [
            each.risk(held, horizon=horizon, paths=1000, **unit)
            for each, held, unit in [
                (fit, BOOK, {}),
                (decimal, BOOK, {}),
                (decimal, amounts, {"unit": "EUR"}),
            ]
        ]
        assert [risk.unit for risk in risks] == ["percent", "decimal", "EUR"]
        values = [(r.value_at_risk, r.expected_shortfall, r.volatility) for r in risks]
        assert_allclose(np.divide(values, [[100], [1], [1e6]]), [values[1]] * 3, rtol=1e-4)
    assert " EUR" in repr(risks[2])


def test_returns_that_do_not_tell_what_they_are_get_a_note(fit):
    simple = flexm.EWMA().fit(100 * np.expm1(fit.returns / 100))
    assert 'taken as "percent simple"' in repr(simple.risk(BOOK))
    assert simple.risk(BOOK, convention="percent simple").notes == ()
    assert flexm.EWMA().fit(fit.returns[-500:-5]).filter(fit.returns[-5:]).risk(BOOK).notes == ()


def test_a_horizon_is_the_quantile_of_the_revalued_paths(fit):
    paths = fit.simulate_paths(10, 5000, seed=4).sum("step").to_numpy()
    parts = -100 * np.expm1(paths / 100) * [*BOOK.values()]
    worst = parts[np.argsort(-parts.sum(axis=1))]
    risk = fit.risk(BOOK, 0.02, 10, mean=True, paths=5000, seed=4)
    assert risk.value_at_risk == pytest.approx(
        np.quantile(worst.sum(axis=1), 0.98, method="weibull")
    )
    assert_allclose(risk.contributions["expected_shortfall"], worst[:100].mean(axis=0))
    assert_allclose(risk.contributions["value_at_risk"], worst[80:120].mean(axis=0), atol=1.5)
    assert risk.volatility == pytest.approx(worst.sum(axis=1).std())


def test_the_errors_are_the_spread_over_seeds(fit):
    risks = [fit.risk(BOOK, 0.05, 2, paths=1000, seed=seed, threads=1) for seed in range(60)]
    for name in ("value_at_risk", "expected_shortfall"):
        spread = np.std([getattr(risk, name) for risk in risks], ddof=1)
        assert np.mean([getattr(risk, f"{name}_error") for risk in risks]) == pytest.approx(
            spread, rel=0.3
        )


def test_the_papers_t_has_the_mean_and_its_fitted_nu(fit):
    w = np.array([1.0, 0.0, 0.0])
    z = shocks(fit.returns["KO"].to_numpy())
    nu = min(
        np.arange(3, 12, 0.01), key=lambda v: -stats.t.logpdf(z, v, scale=np.sqrt(1 - 2 / v)).sum()
    )
    log = fit.mean["KO"] + stats.t.ppf(0.01, nu) * np.sqrt(
        (1 - 2 / nu) * fit.next_covariance().iloc[0, 0]
    )
    assert fit.risk(w, method="t").value_at_risk == pytest.approx(
        -100 * np.expm1(log / 100), rel=1e-3
    )


@every_model
def test_every_model_at_a_horizon(model):
    fit = fitted(model)[0]
    w = np.linspace(1, 0.5, len(fit.assets))
    risk = fit.risk(w, 0.05, 4, paths=2000, convention="percent log")
    assert risk.volatility == pytest.approx(np.sqrt(w @ fit.next_covariance(4) @ w), rel=0.2)
    assert 1.2 * risk.volatility < risk.value_at_risk < risk.expected_shortfall


@pytest.mark.parametrize("horizon", [1, 5])
def test_an_old_bad_tick_hardly_moves_the_figure(horizon):
    dirty = PRICES[-2000:].copy()
    dirty.iloc[900, 0] /= 100
    tables = [flexm.read_data(prices, "prices").returns for prices in (PRICES[-2000:], dirty)]
    with pytest.warns(flexm.FlexmWarning, match="A price jumps"):
        fits = [flexm.EWMA().fit(returns[:800]).filter(returns[800:]) for returns in tables]
    figures = [fit.risk(BOOK, 0.01, horizon).value_at_risk for fit in fits]
    assert figures[1] == pytest.approx(figures[0], rel=0.15)


def test_a_recent_listing_does_not_cost_a_book_its_history():
    returns = data.changing_stocks()
    returns.iloc[:-25, 4] = np.nan
    fit = flexm.EWMA().fit(returns)
    assert fit.risk({"KO": 0.9, "CVX": 0.1}).method == "fhs, fitted tail"
    assert (
        flexm.EWMA(min_history=10).fit(returns[:-10]).risk({"CVX": 1}).method.startswith("normal")
    )
    with pytest.raises(flexm.InputError, match='hold "JPM", for which there is no forecast'):
        fit.risk({"JPM": 1}, horizon=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 0.99}, "level cannot be 0.99"),
        ({"method": "skewed"}, 'Did you mean "skewed_t"'),
        ({"mean": 0.1}, "mean cannot be 0.1"),
        ({"unit": 1}, 'unit cannot be 1.*"USD"'),
        ({"convention": "log"}, "convention cannot be 'log'"),
        ({"horizon": 2, "level": 0.0001}, "paths is 10,000.*at least 100,000"),
    ],
)
def test_bad_arguments_are_named(fit, options, message):
    with pytest.raises(flexm.InputError, match=message):
        fit.risk(BOOK, **options)


def test_the_volatility_is_in_the_unit_of_the_positions(fit):
    w = 1e6 * np.array([*BOOK.values()])
    assert fit.risk(w).volatility == pytest.approx(np.sqrt(w @ fit.next_covariance() @ w) / 100)


@pytest.mark.parametrize("mean", [False, True])
def test_simple_returns_compound_over_a_horizon_with_or_without_their_mean(mean):
    returns = flexm.read_returns(PRICES[-2500:], "prices", frequency="monthly", method="simple")
    fit, w = flexm.EWMA().fit(returns), np.array([*BOOK.values()])
    paths = fit.simulate_paths(6, 2000, seed=0).to_numpy() - (0 if mean else fit.mean.to_numpy())
    losses = np.sort(-100 * ((1 + paths / 100).clip(0).prod(axis=1) - 1) @ w)
    risk = fit.risk(BOOK, 0.05, horizon=6, paths=2000, mean=mean)
    assert risk.expected_shortfall == pytest.approx(losses[-100:].mean())


def test_ewmas_shocks_are_those_of_its_own_past_forecasts(fit):
    ewma, w = flexm.EWMA(0.03).fit(fit.returns), np.array([*BOOK.values()])
    z = ewma.residuals @ w / np.sqrt(w @ ewma.covariances.to_numpy() @ w)
    volatility = np.sqrt(w @ ewma.next_covariance() @ w)
    risk = ewma.risk(BOOK, 0.05, history=1000, convention="percent simple")
    assert risk.value_at_risk == pytest.approx(np.quantile(-z[-1000:], 0.95) * volatility, rel=0.03)


def test_no_figure_rebuilds_the_past_forecasts(fit, monkeypatch):
    fresh = flexm.DCC().fit(fit.returns)
    monkeypatch.delattr(Recursion, "walk")
    monkeypatch.delattr(Recursion, "pieces")
    assert fresh.risk(BOOK).value_at_risk < fresh.risk(BOOK, horizon=5, paths=1000).value_at_risk
