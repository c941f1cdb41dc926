import numpy as np
import pytest

import flexm
from flexm import EWMA, Auto
from tests import data
from tests.adapters.returns import DAILY, with_gaps


def least_cvar(scenarios, beta):
    """The long-only weights, from Rockafellar and Uryasev's linear program."""
    from scipy.optimize import linprog

    rows, width = scenarios.shape
    cost = np.r_[np.zeros(width), 1.0, np.full(rows, 1 / (rows * (1 - beta)))]
    excess = -np.hstack([scenarios, np.ones((rows, 1)), np.eye(rows)])
    bounds = [(0, None)] * width + [(None, None)] + [(0, None)] * rows
    budget = [np.r_[np.ones(width), np.zeros(rows + 1)]]
    return linprog(cost, excess, np.zeros(rows), budget, [1.0], bounds).x[:width]


def test_scenarios_are_compounded_paths_with_their_own_moments():
    found = flexm.SkfolioPrior(horizon=10, paths=500, seed=3).fit(DAILY).return_distribution_
    expected = (1 + Auto().fit(DAILY).simulate_paths(10, 500, 3).to_numpy()).prod(axis=1) - 1
    np.testing.assert_allclose(found.returns, expected, atol=1e-15)
    np.testing.assert_allclose(found.mu, expected.mean(axis=0))
    np.testing.assert_allclose(found.covariance, np.cov(expected.T))


def test_they_have_the_size_of_the_whole_horizon():
    prior = flexm.SkfolioPrior(EWMA(0.01), horizon=5, paths=20_000).fit(DAILY)
    found, variances = prior.return_distribution_, np.diag(prior.fit_.next_covariance(5))
    np.testing.assert_allclose(np.diag(found.covariance), variances, rtol=0.05)
    errors = found.mu - ((1 + DAILY.mean()) ** 5 - 1)
    assert (errors.abs() < 4 * np.sqrt(variances / 20_000)).all()


def test_no_scenario_loses_more_than_everything():
    wild = (20 * DAILY).clip(lower=-0.9)
    with pytest.warns(flexm.FlexmWarning, match="seem to be in percent"):
        prior = flexm.SkfolioPrior(EWMA(), horizon=10, paths=500).fit(wild)
    assert prior.return_distribution_.returns.min() == -1


@pytest.mark.processes
def test_skfolio_minimises_the_cvar_of_the_assets_with_a_forecast():
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    prior = flexm.SkfolioPrior(horizon=5, paths=1000)
    found = MeanRisk(risk_measure=RiskMeasure.CVAR, prior_estimator=prior).fit(with_gaps())
    scenarios = found.prior_estimator_.return_distribution_.returns
    assert np.isnan(scenarios[:, 2:]).all()
    expected = [*least_cvar(scenarios[:, :2], 0.95), 0, 0]
    np.testing.assert_allclose(found.weights_, expected, atol=1e-4)
    book = dict(zip(DAILY.columns[:2], found.weights_[:2], strict=True))
    risk = found.prior_estimator_.fit_.risk(book, 0.05, 5, mean=True, convention="decimal simple")
    assert found.problem_values_["risk"] == pytest.approx(risk.expected_shortfall, rel=0.15)


@pytest.mark.processes
def test_it_works_online_and_under_another_prior():
    from skfolio import RiskMeasure
    from skfolio.model_selection import online_predict
    from skfolio.optimization import MeanRisk
    from skfolio.prior import EntropyPooling

    prior = flexm.SkfolioPrior(EWMA(), paths=500)
    optimiser = MeanRisk(risk_measure=RiskMeasure.CVAR, prior_estimator=prior)
    last = online_predict(optimiser, DAILY, warmup_size=300, test_size=25)[-1]
    paths = EWMA().fit(DAILY[:300]).filter(DAILY[300:375]).simulate_paths(1, 500, 0)
    np.testing.assert_allclose(last.weights, least_cvar(paths[:, 0].to_numpy(), 0.95), atol=1e-4)
    pooled = EntropyPooling(prior, mean_views=["KO == 0.002"]).fit(DAILY).return_distribution_
    assert pooled.sample_weight @ pooled.returns[:, 0] == pytest.approx(0.002, rel=1e-3)


def test_an_asset_that_is_not_active_has_no_scenarios():
    active, prior = np.ones(DAILY.shape, bool), flexm.SkfolioPrior(EWMA(), paths=100)
    active[-1, 0] = False
    found = prior.fit(DAILY, active_mask=active).return_distribution_
    assert found.investable_mask.tolist() == [False, True, True, True]
    assert np.isfinite(found.investable_subset().covariance).all()
    active[-1] = False
    with pytest.raises(flexm.InputError, match="No asset with a forecast is active"):
        prior.fit(DAILY, active_mask=active)


def test_returns_in_another_convention_are_refused():
    path = data.ROOT / "storage/samples/stocks20.csv.gz"
    returns = flexm.read_returns(path, kind="prices", assets=["KO", "XOM"], start="2022-01-01")
    for given, words in (returns, "percent log"), (returns / 100, "decimal log"):
        with pytest.raises(flexm.InputError, match=f'are {words}.*method="simple"'):
            flexm.SkfolioPrior().fit(given)


@pytest.mark.parametrize("options", [{"paths": 1}, {"shocks": "normal"}, {"seed": -1}])
def test_a_wrong_option_is_named(options):
    with pytest.raises(flexm.InputError, match=f"{next(iter(options))} cannot be"):
        flexm.SkfolioPrior(EWMA(), **options).fit(DAILY)
