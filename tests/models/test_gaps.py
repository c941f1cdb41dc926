"""Properties of the models that take assets which list, halt and delist."""

import numpy as np
import pandas as pd
import pytest
from flexm.analysis.rolling import rolling_forecasts
from flexm.analysis.schedule import Schedule
from flexm.common.observations import Observations
from flexm.models.families.dynamic import dynamic_objective
from flexm.models.mle.residuals import Residuals
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from flexm import CCC, DCC, EWMA, Auto, Blend, FlexM, FlexmWarning, InputError, Window, qlike
from tests import data, plain
from tests.models.cases import CASES, for_model, short_name

MODELS = [
    Auto(),
    FlexM(),
    FlexM(shrinkage="auto", leverage=True),
    CCC(leverage=True, p=2),
    DCC(distribution="t", asymmetric=True),
    DCC(likelihood="composite", shrinkage=True),
    EWMA(),
    Window(30),
    Blend(members=[FlexM(shrinkage=0.5), EWMA(0.02)]),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=short_name)
pytestmark = pytest.mark.filterwarnings("ignore:.*did not converge")
CHANGING = data.changing_stocks()


def backtest(model, returns, window=None):
    schedule = Schedule(len(returns), 100, 40, window)
    return rolling_forecasts(model, schedule, Observations.of(returns))


@every_model
@settings(max_examples=8)
@given(returns=data.windows_with_gaps())
@pytest.mark.filterwarnings("ignore:The volatility forecast for")
def test_every_forecast_is_semidefinite_over_the_assets_that_the_rule_names(model, returns):
    fit = model.fit(returns[:100])
    later = fit.filter(returns[100:])
    matrices = np.concatenate([fit.covariances[1:], later.covariances, later.forecast(4)])
    expected = plain.has_forecast(returns)
    expected = np.vstack([expected, expected[[-1] * 3]])
    assert_array_equal(np.isfinite(matrices), expected[:, :, None] & expected[:, None, :])
    assert_array_equal(later.universe, expected[99:-4])
    for h, _ in plain.present(matrices, 0.0 * expected):
        assert_allclose(h, h.T, rtol=1e-12)
        assert not h.size or plain.smallest_correlation_eigenvalue(h[None]) > -1e-10


@every_model
@settings(max_examples=4)
@given(returns=data.windows_with_gaps(), random=st.randoms(use_true_random=False))
def test_column_order_does_not_matter(model, returns, random):
    order = random.sample(range(returns.shape[1]), returns.shape[1])
    expected = backtest(model, returns).covariances[:, order][:, :, order]
    found = backtest(model, returns.iloc[:, order]).covariances
    assert_allclose(found, expected, atol=1e-4 * np.nanmax(expected))


@every_model
@settings(max_examples=4)
@given(returns=data.windows_with_gaps(), t=st.integers(100, 128), rolling=st.booleans())
def test_no_later_return_listing_or_delisting_changes_a_forecast(model, returns, t, rolling):
    returns = returns[-130:]
    other = returns.assign(new=np.nan)
    other.iloc[t:] = np.cos(np.arange(other[t:].size)).reshape(other[t:].shape)
    other.iloc[t:, 1] = np.nan
    before, after = (backtest(model, x, 90 if rolling else None) for x in (returns, other))
    kept = t - 99
    assert_allclose(after.covariances[:kept, :-1, :-1], before.covariances[:kept], rtol=1e-12)
    assert_allclose(after.means[:kept, :-1], before.means[:kept], rtol=1e-12)
    assert np.isnan(after.covariances[:kept, -1]).all()
    assert not np.allclose(
        after.covariances[kept, :-1, :-1], before.covariances[kept], equal_nan=True
    )


@every_model
def test_filter_admits_a_new_asset_and_leaves_the_others_as_they_were(model):
    known = CHANGING.columns[:-1]
    fit = model.fit(CHANGING[known][:200])
    later, without = fit.filter(CHANGING[200:].iloc[:, ::-1]), fit.filter(CHANGING[known][200:])
    assert list(later.assets) == list(CHANGING)
    assert list(later.borrowed) == ["PG", "CVX"]
    assert later.universe["CVX"].idxmax() == CHANGING.index[215 + 21]
    assert_allclose(later.covariances[:, :3, :3], without.covariances[:, :3, :3], rtol=1e-12)
    pieces = fit.filter(CHANGING[known][200:210]).filter(CHANGING[210:250]).filter(CHANGING[250:])
    assert_allclose(pieces.covariances, later.covariances[50:], rtol=1e-9)
    # The other oil stock is its closest peer.
    h = later.next_covariance()
    assert (h["CVX"] / np.sqrt(np.diag(h))).drop("CVX").idxmax() == "XOM"
    assert list(later.simulate(3, seed=0).dropna(axis=1)) == list(later.mean.dropna().index)
    assert np.isnan(later.mean["JPM"])


@every_model
def test_the_likelihood_is_that_of_the_assets_present(model):
    fit = model.fit(CHANGING)
    nu = fit.params.get("nu", np.inf)
    pairs = plain.present(fit.covariances, fit.residuals)
    expected = sum(stats.multivariate_t(shape=h * (1 - 2 / nu), df=nu).logpdf(x) for h, x in pairs)
    assert fit.loglikelihood == pytest.approx(expected)
    assert 'Not fitted      "CVX"' in fit.summary()


def test_a_copula_joins_the_margins_of_the_assets_present():
    fit = CCC(margins="t").fit(CHANGING)
    nus = fit.params["margin_nu"].reindex(fit.assets)
    nus, expected = nus.fillna(nus.median()).to_numpy(), 0.0
    for h, x in zip(fit.covariances.to_numpy(), fit.residuals.to_numpy(), strict=True):
        if (own := np.isfinite(x + np.diag(h))).any():
            h, x, nu = h[np.ix_(own, own)], x[own], nus[own]
            margins = stats.t(nu, scale=(sd := np.sqrt(np.diag(h))) * np.sqrt(1 - 2 / nu))
            scores = stats.norm.ppf(margins.cdf(x))
            expected += stats.multivariate_normal(cov=h / np.outer(sd, sd)).logpdf(scores)
            expected += (margins.logpdf(x) - stats.norm.logpdf(scores)).sum()
    assert fit.loglikelihood == pytest.approx(expected)


@every_model
@pytest.mark.filterwarnings("ignore:The price of .GE. is frozen")
def test_hidden_history_costs_little_and_less_than_zeros(model):
    whole = 100 * np.log(data.stock_prices().iloc[-1501:, :9]).diff()[1:]
    hidden = whole.copy()
    for k, rows in enumerate((300, 600, 900)):
        hidden.iloc[:rows, k] = np.nan
    hidden.iloc[1170:1185, 4] = hidden.iloc[1400:, 5] = np.nan
    losses = []
    for returns in (whole, hidden, hidden.fillna(0.0)):
        fit = model.fit(returns[:1250]).filter(returns[1250:])
        losses.append(qlike(fit.covariances, fit.residuals.where(hidden.notna())).mean() / 9)
    everything, ours, zeros = losses
    assert ours < min(everything + 0.025, zeros)


@pytest.mark.parametrize("model", [Auto(), FlexM(shrinkage="auto"), DCC(), Blend()], ids=short_name)
def test_a_bad_tick_leaves_the_other_assets_forecasts_as_good(model):
    clean = 100 * np.log(data.stock_prices()[-1200:]).diff()[1:]
    dirty = clean.copy()
    dirty.iloc[996:998, 0] += [460.0, -460.0]
    with pytest.warns(FlexmWarning, match="A price jumps"):
        fits = [model.fit(x[:1000]).filter(x[1000:]) for x in (clean, dirty)]
    before, after = (qlike(f.covariances[:, 1:, 1:], f.residuals.iloc[:, 1:]).mean() for f in fits)
    assert after < before + 0.01 * 19


@pytest.mark.parametrize("chain", [None, np.array([2, 0, 3, 1])])
def test_the_gradient_of_dcc_with_gaps_matches_finite_differences(chain):
    returns = CHANGING.iloc[:, :4]
    sample = DCC().sample(Observations.of(returns))
    margins = {"omega": np.full(4, 0.1), "alpha": np.full(4, 0.1), "beta": np.full(4, 0.8)}
    target = sample.imputer.correlation
    searched = {"a": 0.3, "g": 0.1, "memory": 2.5, "nu": 7.0}
    params = {**margins, "R": target, "N": 0.4 * target, **searched}
    objective = dynamic_objective(
        Residuals.steady(sample.unit_residuals), chain, list(margins), sample.imputer
    )
    slopes = objective(params, True)[1]
    for name, value in searched.items():
        up, down = (objective({**params, name: value + d}, False)[0].sum() for d in (1e-6, -1e-6))
        assert np.sum(slopes[name]) == pytest.approx((up - down) / 2e-6, rel=1e-5)


def test_min_history_and_max_gap_are_options_that_a_blend_passes_on():
    model = Blend([EWMA(), Window(30)], min_history=5, max_gap=0)
    expected = plain.has_forecast(CHANGING, min_history=5, max_gap=0)
    assert_array_equal(model.fit(CHANGING).universe[1:], expected[:-1])
    with pytest.raises(InputError, match="min_history cannot be 0"):
        FlexM(min_history=0)


def test_an_asset_that_is_not_fitted_has_no_parameters():
    fit = FlexM().fit(CHANGING)
    assert fit.params["A"]["CVX"].isna().all()
    pd.testing.assert_frame_equal(
        fit.params["A"].iloc[:4, :4], FlexM().fit(CHANGING.iloc[:, :4]).params["A"]
    )
    with pytest.raises(InputError, match="bootstrap_parameters"):
        DCC().fit(CHANGING).standard_errors()


@pytest.mark.parametrize("model", [m for m in CASES if m.needs_every_return()], ids=short_name)
def test_the_other_models_refuse_and_name_one_that_can(model):
    returns = for_model(model, CHANGING.iloc[:, 1:])
    with pytest.raises(InputError, match=r"missing value .*Use (Auto|FlexM|mean|CCC without)"):
        model.fit(returns)
