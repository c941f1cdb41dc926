import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from flexm.storage.model_files import load_tables
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.api import VAR

from flexm import CCC, EWMA, InputError, Regression, run_study
from tests import data
from tests.data import open_model, write_study

STOCKS = data.monthly_stocks()
RETURNS, GLOBAL = STOCKS[["KO", "XOM"]][12:300], STOCKS[["GE", "BAC"]]
LOCAL = STOCKS[["CVX", "PEP"]].set_axis(["XOM", "KO"], axis=1)


def test_var_matches_statsmodels():
    fit, peer = EWMA(mean="var(2)").fit(RETURNS), VAR(RETURNS.to_numpy()).fit(2)
    assert_allclose(fit.mean_params, peer.params)
    assert_allclose(fit.residuals, peer.resid)
    assert_allclose(fit.mean, peer.forecast(RETURNS.to_numpy()[-2:], 1)[0])
    assert fit.likelihood_rows == len(RETURNS) - 2


def test_a_simulated_var_has_its_autocorrelation():
    smooth = RETURNS.ewm(alpha=0.4).mean()
    fit = EWMA(0.0001, mean="var(1)").fit(smooth)
    again = EWMA(mean="var(1)").fit(fit.simulate(3000, seed=0))
    assert_allclose(again.mean_params[1:], fit.mean_params[1:], atol=0.06)


def test_regression_lags_its_predictors_and_tests_them():
    fit = EWMA(mean=Regression(GLOBAL, {"peer": LOCAL}, own_lag=True)).fit(RETURNS)
    known = sm.add_constant(GLOBAL.assign(peer=LOCAL["KO"], own=RETURNS["KO"]).loc[RETURNS.index])
    peer = sm.OLS(RETURNS["KO"][1:], known.shift()[1:]).fit()
    smaller = sm.OLS(RETURNS["KO"][1:], known.shift()[1:].iloc[:, :3]).fit()
    assert_allclose(fit.mean_params["KO"], peer.params)
    assert fit.mean["KO"] == pytest.approx(known.iloc[-1] @ peer.params)
    expected = [peer.rsquared, peer.fvalue, peer.f_pvalue, *peer.compare_f_test(smaller)[:2]]
    assert_allclose(fit.mean_tests.loc["KO"], expected)
    assert "r_squared" in fit.summary()


@pytest.mark.parametrize(
    ("mean", "message"),
    [
        (lambda: Regression(GLOBAL[:200]), 'predictors has no value of "GE" for 2006-11-30'),
        (lambda: Regression(local={"peer": LOCAL[["KO"]]}), 'peer has no column for "XOM"'),
        (lambda: Regression(GLOBAL.assign(twice=2 * GLOBAL["GE"])), "collinear"),
        (lambda: Regression(GLOBAL.reset_index(drop=True)), "Date both alike"),
        (lambda: "var(200)", "too few"),
        (lambda: {"equations": {"K0": []}}, 'names "K0", which is no asset'),
        (lambda: {"lags": 1, "equations": {"KO": ["KO lag1"]}}, 'Did you mean "KO lag 1"'),
        (lambda: {"equations": {"KO": "constant"}}, "Give a list of regressors by asset"),
        (lambda: {"shrinkage": 2}, "a weight from 0 to 1"),
        (lambda: {"lag": 2}, 'no option "lag"'),
    ],
)
def test_unusable_means_are_named(mean, message):
    with pytest.raises(InputError, match=message):
        EWMA(mean=mean()).fit(RETURNS)


def test_a_study_with_outside_series_equals_the_library_and_never_looks_ahead(tmp_path, client):
    backtest = (
        "first_forecast = 241\nrefit_every = 24\nmodels = [{model = 'ccc', "
        "exogenous = {file = 'global.csv', columns = ['GE']}, "
        "mean = {predictors = 'global.csv', local = {peer = 'local.csv'}}}]"
    )
    study = write_study(tmp_path, RETURNS, backtest)
    LOCAL.to_csv(tmp_path / "local.csv")
    changed = GLOBAL.copy()
    changed.loc[RETURNS.index[250] :] += 9.0
    for name, table in {"true": GLOBAL, "changed": changed}.items():
        table.to_csv(tmp_path / "global.csv")
        run_study(study, tmp_path / name, scheduler=client)
    stored, other = open_model(tmp_path / "true", "ccc"), open_model(tmp_path / "changed", "ccc")

    fit = CCC(mean=Regression(GLOBAL, {"peer": LOCAL}), exogenous=GLOBAL["GE"]).fit(RETURNS[:240])
    later = fit.filter(RETURNS[240:264])
    assert_allclose(stored["covariance"][:24], later.covariances, rtol=1e-5)
    assert_allclose(stored["mean"][:24], later.returns - later.residuals)
    assert_allclose(stored["mean_params"][0], fit.mean_params)
    for key in ("mean", "covariance"):
        assert_array_equal(stored[key][:11], other[key][:11])
    assert not np.allclose(stored["mean"][11], other["mean"][11])


def test_each_asset_has_its_own_equation():
    equations = {"KO": ["GE", "own lag 2"], "XOM": []}
    returns = STOCKS[["KO", "XOM", "PG"]][12:300]
    fit = EWMA(mean=Regression(GLOBAL, own_lag=2, equations=equations)).fit(returns)

    def known(asset):
        own = {"own lag": returns[asset], "own lag 2": returns[asset].shift()}
        return sm.add_constant(GLOBAL.loc[returns.index].assign(**own)).shift()[2:]

    chosen = sm.OLS(returns["KO"][2:], known("KO")[equations["KO"]]).fit()
    assert_allclose(fit.mean_params["KO"], [0, chosen.params["GE"], 0, 0, chosen.params.iloc[1]])
    assert_allclose(fit.residuals["KO"], chosen.resid)
    assert_allclose(fit.residuals["PG"], sm.OLS(returns["PG"][2:], known("PG")).fit().resid)
    assert_array_equal(fit.residuals["XOM"], returns["XOM"][2:])
    expected = [chosen.rsquared, chosen.fvalue, chosen.f_pvalue, chosen.tvalues.iloc[1] ** 2]
    assert_allclose(fit.mean_tests.loc["KO"][:4], expected)
    assert fit.mean_tests.loc["XOM"].isna().all()
    assert fit.parameter_count == EWMA(mean="zero").fit(returns).parameter_count + 2 + 5


def test_means_without_a_constant():
    fit = EWMA(mean={"lags": 2, "constant": False}).fit(RETURNS)
    assert_allclose(fit.mean_params, VAR(RETURNS.to_numpy()).fit(2, trend="n").params)
    fit = EWMA(mean={"equations": {"KO": [], "CVX": []}}).fit(data.changing_stocks())
    assert list(fit.mean_params.loc["constant"] == 0) == [True, False, False, False, True]


def test_a_simulated_autoregression_has_its_coefficients():
    fit = EWMA(0.0001, mean="ar(2)").fit(RETURNS.rolling(3).mean()[2:])
    again = EWMA(mean="ar(2)").fit(fit.simulate(3000, seed=0))
    assert fit.mean_params.loc["own lag 2"].abs().min() > 0.12
    assert_allclose(again.mean_params[1:], fit.mean_params[1:], atol=0.06)


def test_a_given_shrinkage_moves_every_prediction_towards_the_common_average():
    plain, moved = (EWMA(mean=Regression(GLOBAL, shrinkage=k)).fit(RETURNS) for k in (0.0, 0.3))
    expected = 0.7 * (plain.returns - plain.residuals) + 0.3 * plain.returns.mean(axis=None)
    assert_allclose(moved.returns - moved.residuals, expected)


@pytest.mark.parametrize(("signal", "most"), [(0.0, 0.25), (0.1, 0.7), (1.0, 1.02)])
def test_shrunk_means_are_nearer_the_truth(signal, most):
    rng, errors = np.random.default_rng(0), np.zeros(2)
    for _ in range(20):
        x = pd.DataFrame(rng.standard_normal((100, 4)))
        truth = 1.0 + signal * (rng.standard_normal(12) + x.to_numpy() @ rng.normal(size=(4, 12)))
        returns = np.roll(truth, 1, axis=0) + rng.standard_normal((100, 12))
        for k, shrinkage in enumerate([0.0, "auto"]):
            fit = EWMA(0.01, mean=Regression(x, shrinkage=shrinkage)).fit(returns)
            errors[k] += np.square((fit.returns - fit.residuals) - truth[:-1]).mean(axis=None)
    assert errors[1] < most * errors[0]


def test_a_shrunk_constant_takes_gaps():
    returns = data.changing_stocks()
    plain, moved = (EWMA(mean=mean).fit(returns).mean_params for mean in ("constant", "shrunk"))
    assert np.ptp(moved.to_numpy()) < 0.5 * np.ptp(plain.to_numpy())
    assert plain.min(axis=None) < moved.mean(axis=None) < plain.max(axis=None)


def test_a_file_of_predictors_can_give_changes(tmp_path):
    GLOBAL.to_csv(tmp_path / "global.csv")
    table = load_tables({"predictors": {"file": "global.csv", "changes": "GE"}}, tmp_path)
    assert list(table["predictors"]) == ["GE change", "BAC"]
    assert_allclose(table["predictors"], GLOBAL.assign(GE=GLOBAL["GE"].diff()))
    with pytest.raises(InputError, match=r"changes has 'BA'.* Did you mean \"BAC\""):
        load_tables({"predictors": {"file": "global.csv", "changes": ["BA"]}}, tmp_path)
