import pickle
from itertools import pairwise

import numpy as np
import pytest
from flexm.models.registry import MODELS
from hypothesis import given, settings
from hypothesis import strategies as st

import flexm
from flexm import EWMA, Auto, Blend, FlexM, Window
from tests import data
from tests.adapters.returns import DAILY, with_gaps

slow = pytest.mark.processes


def ewma(returns, weight, fitted):
    """The forecast after all rows, with the mean and the start of the first `fitted` ones."""
    x = np.asarray(returns) - np.asarray(returns)[:fitted].mean(axis=0)
    h = x[:fitted].T @ x[:fitted] / fitted
    for row in x:
        h = weight * np.outer(row, row) + (1 - weight) * h
    return h


def fed(estimator, returns, cuts):
    for start, stop in pairwise([0, *cuts, len(returns)]):
        estimator.partial_fit(returns[start:stop])
    return estimator


def optimiser(covariance):
    from skfolio.moments import EWMu
    from skfolio.optimization import MeanRisk
    from skfolio.prior import EmpiricalPrior

    return MeanRisk(prior_estimator=EmpiricalPrior(EWMu(), covariance), min_weights=None)


def test_the_forecast_and_its_score_are_those_of_numpy_and_scipy():
    from scipy.stats import multivariate_normal
    from skfolio.moments import BaseCovariance

    past, later = DAILY[:300], DAILY[300:]
    estimator = flexm.SkfolioCovariance(EWMA(0.02)).fit(past)
    assert isinstance(estimator, BaseCovariance)
    assert list(estimator.feature_names_in_) == list(DAILY)
    np.testing.assert_allclose(estimator.covariance_, h := ewma(past, 0.02, 300))
    np.testing.assert_allclose(estimator.location_, past.mean())
    expected = multivariate_normal(past.mean(), h).logpdf(later).mean()
    assert estimator.score(later) == pytest.approx(expected)


def test_a_horizon_gives_the_mean_of_its_periods():
    steps = Auto().fit(DAILY).forecast(20).to_numpy()
    assert not np.allclose(steps[0], steps[-1], rtol=0.02, atol=0)
    found = flexm.SkfolioCovariance(horizon=20).fit(DAILY).covariance_
    np.testing.assert_allclose(found, steps.mean(axis=0))


@slow
@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.filterwarnings("ignore::flexm.FlexmWarning")
def test_every_model_is_fitted_and_carried_on(kind):
    returns = DAILY.iloc[:, : 1 if kind == "garch" else 2]
    expected = MODELS[kind]().fit(returns[:390]).filter(returns[390:]).next_covariance(3) / 3
    found = fed(flexm.SkfolioCovariance(kind, 3), returns, [390, 391]).covariance_
    np.testing.assert_allclose(found, expected)


def test_skfolio_can_scale_the_arrays_in_place():
    from skfolio.moments import EWMu
    from skfolio.prior import EmpiricalPrior

    estimator = flexm.SkfolioCovariance(EWMA(), nearest=False)
    prior = EmpiricalPrior(EWMu(), estimator, is_log_normal=True, investment_horizon=21)
    inner = fed(prior, DAILY, [300, 350]).covariance_estimator_
    np.testing.assert_allclose(inner.covariance_, 21 * (h := ewma(np.log1p(DAILY), 0.06, 300)))
    inner.location_ *= 0
    np.testing.assert_allclose(inner.fit_.next_covariance(), h)
    np.testing.assert_allclose(inner.fit_.mean, np.log1p(DAILY[:300]).mean())


@settings(max_examples=10)
@given(
    cuts=st.sets(st.integers(101, 159), max_size=6),
    refit_every=st.sampled_from([None, 1, 7, 20, 100]),
    dated=st.booleans(),
)
def test_partial_fit_does_not_depend_on_the_cuts(cuts, refit_every, dated):
    returns = DAILY[:160] if dated else DAILY[:160].to_numpy()
    estimator = flexm.SkfolioCovariance(EWMA(0.01), refit_every=refit_every)
    fitted = {None: 100, 1: 160, 7: 156, 20: 160, 100: 100}[refit_every]
    found = fed(estimator, returns, [100, *sorted(cuts)]).covariance_
    np.testing.assert_allclose(found, ewma(returns, 0.01, fitted))


@slow
@pytest.mark.parametrize("model", [Auto(), FlexM(), Blend([EWMA(), Window(50)])], ids=repr)
@pytest.mark.parametrize("refit_every", [None, 30])
@pytest.mark.filterwarnings("ignore::flexm.FlexmWarning")
def test_nor_does_it_with_gaps_or_after_pickling(model, refit_every):
    returns, fitted = with_gaps(), 390 if refit_every else 330
    estimator = flexm.SkfolioCovariance(model, 5, refit_every=refit_every)
    estimator = pickle.loads(pickle.dumps(fed(estimator, returns[:375], range(330, 375))))
    expected = model.fit(returns[:fitted]).filter(returns[fitted:]).next_covariance(5) / 5
    np.testing.assert_allclose(estimator.partial_fit(returns[375:]).covariance_, expected, 1e-9)


@slow
@pytest.mark.parametrize("refit_every", [None, 1000])
def test_memory_grows_by_the_row(refit_every):
    estimator, sizes = flexm.SkfolioCovariance(refit_every=refit_every).fit(DAILY[:100]), []
    for row in range(100, 400):
        estimator.partial_fit(DAILY[row : row + 1])
        sizes += [len(pickle.dumps(estimator))] if row % 100 == 99 else []
    assert sizes[2] - sizes[1] < 1.1 * (sizes[1] - sizes[0]) < 200_000


def test_the_work_for_a_row_does_not_grow_with_the_calls_before_it():
    fit = fed(flexm.SkfolioCovariance(EWMA()), DAILY[:200].to_numpy(), range(100, 200)).fit_
    assert len(fit.state.calls) < 30
    whole = EWMA().fit(DAILY[:100].to_numpy()).filter(DAILY[100:200].to_numpy())
    np.testing.assert_allclose(fit.simulate_paths(2, 10, 0), whole.simulate_paths(2, 10, 0))


def test_fit_starts_again_and_a_refused_call_changes_nothing():
    estimator = flexm.SkfolioCovariance(EWMA(), refit_every=50).fit(DAILY[["KO"]]).fit(DAILY[:300])
    for seen in DAILY[290:310], DAILY[290:380]:
        with pytest.raises(flexm.InputError, match=r"already seen|follows the row"):
            estimator.partial_fit(seen)
    with pytest.raises(ValueError, match="feature names"):
        estimator.partial_fit(DAILY.iloc[300:, ::-1])
    found = estimator.partial_fit(DAILY[300:340]).covariance_
    np.testing.assert_allclose(found, ewma(DAILY[:340], 0.06, 300))
    with pytest.raises(flexm.InputError, match="Call fit again"):
        estimator.set_params(model__weight=0.1).partial_fit(DAILY[340:])


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_an_array_can_follow_a_table():
    estimator = flexm.SkfolioCovariance(EWMA(0.01), refit_every=60).fit(DAILY[:300])
    found = estimator.partial_fit(DAILY[300:].to_numpy()).covariance_
    np.testing.assert_allclose(found, ewma(DAILY, 0.01, 360))


def test_a_model_learns_from_the_days_that_weekly_returns_bring():
    terms = {"frequency": "W-WED", "method": "simple", "units": "decimal", "start": "2018-01-01"}
    path = data.ROOT / "storage/samples/stocks20.csv.gz"
    weekly = flexm.read_returns(path, kind="prices", assets=["KO", "XOM"], **terms)
    estimator = fed(flexm.SkfolioCovariance(refit_every=30), weekly[:255], [200, 210, 235, 252])
    expected = Auto().fit(weekly[:230]).filter(weekly[230:255])
    assert expected.params["days"] > 4
    np.testing.assert_allclose(estimator.covariance_, expected.next_covariance())


@pytest.mark.filterwarnings("ignore:More than 5%")
def test_an_asset_without_a_forecast_is_nan_and_gets_no_weight():
    found = optimiser(flexm.SkfolioCovariance(EWMA())).fit(with_gaps())
    inner = found.prior_estimator_.covariance_estimator_
    live = np.array([True, True, False, False])
    np.testing.assert_array_equal(np.isfinite(inner.covariance_), np.outer(live, live))
    np.testing.assert_array_equal(np.isfinite(inner.location_), live)
    weights = np.linalg.solve(inner.covariance_[:2, :2], np.ones(2))
    np.testing.assert_allclose(found.weights_, [*weights / weights.sum(), 0, 0], atol=1e-4)
    assert np.isfinite(inner.score(with_gaps()[-20:]))


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
@pytest.mark.filterwarnings("ignore:More than 5%")
def test_an_active_mask_is_routed_and_ends_a_forecast_at_once(method):
    from sklearn import config_context

    active = np.ones(DAILY.shape, bool)
    active[-1:, 0] = active[:50, 1] = False
    with config_context(enable_metadata_routing=True):
        found = getattr(optimiser(flexm.SkfolioCovariance(EWMA())), method)(
            DAILY, active_mask=active
        )
    expected = EWMA().fit(DAILY.where(active)).next_covariance().to_numpy(copy=True)
    assert np.isfinite(expected).all()
    expected[0] = expected[:, 0] = np.nan
    np.testing.assert_allclose(found.prior_estimator_.covariance_estimator_.covariance_, expected)


def test_a_labelled_mask_goes_by_its_labels_if_the_returns_have_any():
    active, estimator = DAILY.notna().assign(KO=False), flexm.SkfolioCovariance(EWMA())
    for returns, mask in (DAILY, active.iloc[:, ::-1]), (DAILY.to_numpy(), active):
        estimator.fit(returns[:300], active_mask=mask[:300])
        estimator.partial_fit(returns[300:], active_mask=mask[300:])
        assert np.isnan(estimator.location_).tolist() == [True, False, False, False]


def test_numbered_assets_cannot_change_places():
    returns = DAILY.set_axis([11308, 11850, 47896, 14593], axis=1)
    estimator = flexm.SkfolioCovariance(EWMA()).fit(returns[:300])
    with pytest.raises(flexm.InputError, match="another order"):
        estimator.partial_fit(returns.iloc[300:, ::-1])


@pytest.mark.filterwarnings("ignore::flexm.FlexmWarning")
def test_nearest_makes_a_singular_forecast_definite():
    raw = flexm.SkfolioCovariance(Window(2), nearest=False).fit(DAILY).covariance_
    with pytest.warns(UserWarning, match="not positive definite"):
        repaired = flexm.SkfolioCovariance(Window(2)).fit(DAILY).covariance_
    assert np.linalg.matrix_rank(raw) == 2
    root = np.linalg.cholesky(repaired)
    np.testing.assert_allclose(root @ root.T, raw, atol=1e-12)


def test_a_nested_parameter_replaces_the_model():
    model = EWMA(0.06)
    estimator = flexm.SkfolioCovariance(model).fit(DAILY)
    outer, key = optimiser(estimator), "prior_estimator__covariance_estimator__model__weight"
    assert outer.set_params(**{key: 0.2}).get_params()[key] == 0.2
    assert model.weight == estimator.fit_.model.weight == 0.06
    assert estimator.set_params(model__length=9, model=Window()).model == Window(9)
    assert flexm.SkfolioCovariance().set_params(model__mean="zero").model == Auto(mean="zero")
    assert flexm.SkfolioCovariance("ewma").set_params(model__weight=0.1).model == EWMA(0.1)


@slow
def test_a_grid_search_in_other_processes_finds_the_weights_of_a_closed_form():
    from joblib import parallel_config
    from skfolio import RiskMeasure
    from skfolio.metrics import make_scorer
    from skfolio.model_selection import WalkForward
    from sklearn.model_selection import GridSearchCV

    def variance(weight, start):
        w = np.linalg.solve(ewma(DAILY[start - 200 : start], weight, 200), np.ones(4))
        return (DAILY[start : start + 100] @ w / w.sum()).var()

    grid, model = [0.01, 0.05, 0.3], EWMA()
    search = GridSearchCV(
        optimiser(flexm.SkfolioCovariance(model)).set_params(max_weights=None),
        {"prior_estimator__covariance_estimator__model__weight": grid},
        cv=WalkForward(train_size=200, test_size=100),
        scoring=make_scorer(RiskMeasure.VARIANCE),
        n_jobs=2,
        error_score="raise",
    )
    with parallel_config("loky", idle_worker_timeout=1):
        search.fit(DAILY)
    expected = [np.mean([variance(weight, start) for start in (200, 300)]) for weight in grid]
    np.testing.assert_allclose(-search.cv_results_["mean_test_score"], expected, rtol=1e-3)
    assert model == EWMA()


@slow
def test_skfolios_online_tools_carry_the_filter_on():
    from scipy.stats import multivariate_normal
    from skfolio.model_selection import OnlineGridSearch, online_predict

    sizes, starts = {"warmup_size": 300, "test_size": 25}, range(300, 400, 25)
    found = online_predict(optimiser(flexm.SkfolioCovariance(EWMA(0.02))), DAILY, **sizes)
    for start, portfolio in zip(starts, found, strict=True):
        w = np.linalg.solve(ewma(DAILY[:start], 0.02, 300), np.ones(4))
        np.testing.assert_allclose(portfolio.weights, w / w.sum(), atol=1e-3)

    def score(weight, start):
        law = multivariate_normal(DAILY[:300].mean(), ewma(DAILY[:start], weight, 300))
        return law.logpdf(DAILY[start : start + 25]).mean()

    grid = {"model__weight": [0.02, 0.2]}
    search = OnlineGridSearch(flexm.SkfolioCovariance(EWMA()), grid, **sizes).fit(DAILY)
    expected = [np.mean([score(w, start) for start in starts]) for w in grid["model__weight"]]
    np.testing.assert_allclose(search.cv_results_["mean_score"], expected)


@slow
def test_skfolios_own_evaluation_finds_a_horizon_calibrated():
    from skfolio.model_selection import online_covariance_forecast_evaluation

    returns = data.stock_prices()[list(DAILY)].pct_change()[-2500:]
    found = online_covariance_forecast_evaluation(
        flexm.SkfolioCovariance(horizon=10), returns, warmup_size=500, test_size=10
    )
    assert 0.7 < found.diagonal_calibration_ratio.mean() < 1.4


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({"model": EWMA}, {}, "EWMA is a class"),
        ({"model": "ewmaa"}, {}, 'Did you mean "ewma"'),
        ({"horizon": 0}, {}, "horizon cannot be 0"),
        ({"refit_every": 2.5}, {}, "refit_every cannot be 2.5"),
        ({}, {"active_mask": [True] * 3}, r"active_mask has the shape \(3,\)"),
        ({"model": flexm.BEKK()}, {"active_mask": DAILY < 0.05}, "BEKK cannot take missing"),
    ],
)
def test_bad_input_is_named(options, arguments, message):
    with pytest.raises(flexm.InputError, match=message):
        flexm.SkfolioCovariance(**options).fit(DAILY, **arguments)


def test_market_data_serves_as_its_table_does():
    market = flexm.read_data(data.stock_prices().iloc[-700:, :3], "prices", frequency="weekly")
    fitted = flexm.SkfolioCovariance().fit(market[:-5]).partial_fit(market[-5:])
    expected = flexm.Auto().fit(market[:-5]).filter(market[-5:]).next_covariance()
    np.testing.assert_allclose(fitted.covariance_, expected)
