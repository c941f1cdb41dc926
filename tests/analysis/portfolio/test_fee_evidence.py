"""The realised fee, the means' accuracy, and the placebos."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from flexm.analysis.bootstrap.placebo import PLACEBOS, PlaceboBootstrap
from flexm.analysis.portfolio.fee import Investor
from flexm.analysis.portfolio.realised import realised_table
from flexm.common.observations import Observations
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import flexm
from tests import data, experiments

RETURNS = np.expm1(data.monthly_stocks()[["KO", "XOM", "AAPL", "MSFT"]][:160] / 100)
RATES = pd.Series(np.linspace(0.005, 0.001, len(RETURNS)), RETURNS.index)
NOISE = np.sin(1e4 * RATES)
TERMS = {"periods_per_year": 12, "first_forecast": 101, "refit_every": 12, "risk_free": RATES}
EVENTS = {"crash": [("2000-03-01", "2001-03-01")]}


def study_of(returns=RETURNS, mean="constant", method="simple"):
    model = flexm.EWMA(0.01, mean=mean)
    return flexm.diversification(
        returns, ["KO", "XOM"], method=method, units="decimal", model=model, **TERMS
    )


@pytest.fixture(scope="module")
def study():
    with pytest.warns(flexm.FlexmWarning, match="negative out-of-sample R.* of 4 assets"):
        return study_of(mean=flexm.Regression(NOISE, own_lag=True))


@pytest.mark.parametrize("gamma", [3.0, 10.0])
def test_the_realised_fee_equates_the_utilities_of_what_was_earned(study, gamma):
    rate, k = RATES.shift()[100:], gamma / (2 * (1 + gamma))

    def gross(name):
        weights = study.weights.xs((gamma, name), level=(1, 2))
        return (weights * (1 + RETURNS[100:])).sum(axis=1) + (1 - weights.sum(axis=1)) * (1 + rate)

    def utility(r):
        return (r - k * r * r).mean()

    for name in ("wider", "capped"):
        wide, row = gross(name), study.realised.loc[gamma, name]
        fee = optimize.brentq(lambda f, r=wide: utility(r - f) - utility(gross("base")), -0.05, 0.1)
        expected = [12 * fee, 12 * (wide.mean() - 1), 12**0.5 * gross("base").std(), 60]
        assert_allclose(row[["fee", "mean", "base_volatility", "periods"]], expected)


def test_its_interval_covers_the_true_fee():
    investor, rng = (
        Investor.of(pd.Index(["a", "b"]), ["a"], None, None, 0.2, 3),
        np.random.default_rng(0),
    )
    covered = []
    for _ in range(400):
        base = 1.005 + 0.04 * rng.standard_normal(360)
        other = 1.005 + 0.8 * (base - 1.005) + 0.024 * rng.standard_normal(360)
        gross = np.c_[base, other + 0.002, other][:, None]  # the same variance, so a fee of 0.002
        row = realised_table(investor, gross, 12).iloc[0]
        covered.append(row["lower"] < 0.024 < row["upper"])
    assert 0.92 < np.mean(covered) < 0.975


def test_the_r_squared_compares_each_refits_regression_with_its_average(study):
    y, own, plain = RETURNS["AAPL"], 0.0, 0.0
    x = sm.add_constant(pd.concat([NOISE, y], axis=1)).shift()
    for origin in range(100, 160, 12):
        later, fit = slice(origin, origin + 12), sm.OLS(y[1:origin], x[1:origin]).fit()
        own += ((y[later] - fit.predict(x[later])) ** 2).sum()
        plain += ((y[later] - y[:origin].mean()) ** 2).sum()
    row, whole = study.predictability.loc["AAPL"], sm.OLS(y[1:], x[1:]).fit()
    assert row["out_of_sample_r_squared"] == pytest.approx(1 - own / plain)
    assert_allclose(row[:3], [whole.rsquared, whole.fvalue, whole.f_pvalue])


def test_a_constant_mean_is_that_average_and_real_predictors_give_no_warning():
    late = RETURNS.copy()
    late.iloc[:110, 3] = np.nan
    assert_array_equal(study_of(late).predictability, np.zeros((4, 1)))
    foresight = RETURNS.shift(-1).fillna(0.0).add(0.1 * NOISE, axis=0)
    found = study_of(mean=flexm.Regression(local={"leak": foresight}))
    assert found.predictability["out_of_sample_r_squared"].min() > 0.1
    assert (found.realised["lower"] > 0).all()


@given(seed=st.integers(0, 10_000), premium=st.sampled_from([-0.002, 0.002, 0.01]))
def test_the_placebos_means_are_the_highest_without_a_fee(seed, premium):
    rng = np.random.default_rng(seed)
    loadings = 0.02 * (0.5 + rng.standard_normal((5, 7)))
    cov, mean = loadings @ loadings.T, 0.003 + premium * rng.random(5)
    investor = Investor.of(pd.RangeIndex(5), [0, 1], None, None, 0.2, [1, 3, 10])
    found = investor.means_without_gain(cov, mean, 0.003)

    def fees(mean):
        return investor.choose(cov[None], mean[None], np.array([0.003]), np.ones((1, 5), bool))[1]

    assert_array_equal(found[:2], mean[:2])
    assert fees(found).max() < 1e-11
    assert all(fees(found + 1e-3 * raised).max() > 1e-6 for raised in np.eye(5)[2:])


@pytest.mark.parametrize("convention", ["simple", "log"])
@pytest.mark.parametrize("method", PLACEBOS)
def test_placebo_histories_keep_the_gaps_and_offer_no_gain(method, convention):
    late = RETURNS.copy()
    late.iloc[:30, 3] = np.nan
    exercise, rng = study_of(late, method=convention).exercise, np.random.default_rng(0)
    placebo = PlaceboBootstrap(exercise, method, None, None)
    histories = [placebo.history(rng).table() for _ in range(2000)]
    assert histories[0].isna().equals(late.isna())
    pooled = replace(exercise, observed=Observations(np.vstack(histories)))
    fees = [e.summary(study_of().fees)["unconditional"].max() for e in (pooled, exercise)]
    assert fees[0] < 1e-3 < 0.01 < fees[1]
    sizes = np.std([each["AAPL"].to_numpy() for each in histories], axis=0)
    kept = np.corrcoef(sizes, (late["AAPL"] - late["AAPL"].mean()).abs())[0, 1]
    assert (kept > 0.95) == (method == "placebo")


def test_the_placebo_table_compares_the_study_with_its_replications(study, client):
    table = flexm.bootstrap_fee(study, 19, 3, client, method="placebo", events=EVENTS).table
    observed = table["observed"].unstack().loc[study.realised.index]
    regression = study.regression(EVENTS).xs("crash", level="term")
    assert_allclose(observed["forecast fee"], study.summary["mean"])
    assert_allclose(observed["realised fee"], study.realised["fee"])
    assert_allclose(observed["effect of crash"], regression["coefficient"])

    placebo, fees, t = PlaceboBootstrap(study.exercise, "placebo", None, None), [], []
    for k in range(19):
        history = placebo.history(
            np.random.default_rng(np.random.SeedSequence(3, spawn_key=(k,)))
        ).table()
        with warnings.catch_warnings(action="ignore"):
            again = study_of(history, study.exercise.model.mean)
        fees.append(again.fees[10.0, "capped"].mean())
        t.append(again.regression(EVENTS).loc[(10.0, "capped", "crash"), "t"])
    rows, real = table.loc[10.0].loc["capped"], regression.loc[(10.0, "capped"), "t"]
    larger = sum(fee >= rows["observed"].iloc[0] for fee in fees)
    assert_allclose(rows.iloc[0][["placebo", "p_value"]], [np.mean(fees), (1 + larger) / 20])
    fewer = min(sum(each >= real for each in t), sum(each <= real for each in t))
    assert rows["p_value"].iloc[2] == pytest.approx(min((1 + fewer) / 10, 1))
    with pytest.raises(flexm.InputError, match="does not test events"):
        flexm.bootstrap_fee(study, 2, client=client, events=EVENTS)


@pytest.mark.processes
def test_the_placebo_test_has_about_its_size_and_finds_a_real_gain():
    rng = np.random.default_rng(0)
    null = np.array([experiments.placebo_p_values(rng) for _ in range(60)])
    assert ((null <= 0.1).mean(axis=0) < 0.22).all()
    assert (np.abs(null.mean(axis=0) - 0.55) < 0.13).all()
    gains = np.array([experiments.placebo_p_values(rng, alpha=0.02) for _ in range(10)])
    assert ((gains[:, :2] <= 0.05).mean(axis=0) >= 0.8).all()
