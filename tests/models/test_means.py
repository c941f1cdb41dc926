import numpy as np
import pytest
import statsmodels.api as sm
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
