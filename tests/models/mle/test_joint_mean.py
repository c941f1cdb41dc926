"""Means that are fitted together with the covariance."""

import json

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose

import flexm
from flexm import BEKK, CCC, DCC, GARCH, OGARCH, InputError
from tests import data

WEEKS = data.weekly_stocks()[["KO", "AAPL", "JPM"]][-700:]


def test_the_published_joint_fit_of_dem_gbp(shared):
    published = json.loads((shared / "reference/published.json").read_text())["garch_benchmark"]
    fit = GARCH(joint_mean=True).fit(pd.read_csv(shared / "data/dem_gbp.csv")["ret_pct"])
    found = {"coef": fit.params, "se_qml": fit.standard_errors()}
    for key, values in {**found, "se_hessian": fit.standard_errors("hessian")}.items():
        assert_allclose(np.concatenate([*values.values()], axis=None), published[key], rtol=2e-4)


def test_an_autoregression_with_skewed_shocks_matches_arch():
    fit = GARCH(mean="ar(2)", joint_mean=True, distribution="skewed_t").fit(WEEKS["JPM"])
    peer = arch_model(WEEKS["JPM"], mean="AR", lags=2, dist="skewt")
    peer = peer.fit(disp="off", backcast=float((fit.residuals**2).mean().iloc[0]), tol=1e-11)
    assert fit.loglikelihood == pytest.approx(peer.loglikelihood, abs=1e-3)
    assert_allclose(np.concatenate([*fit.params.values()], axis=None), peer.params, atol=3e-3)
    errors = np.concatenate([*fit.standard_errors().values()], axis=None)
    assert_allclose(errors, peer.std_err, rtol=0.03)
    assert fit.mean.iloc[0] == pytest.approx(peer.forecast().mean.iloc[-1, 0], abs=3e-3)
    assert "mean_params[own lag 2, JPM]" in fit.summary()


def test_a_two_step_model_fits_each_mean_with_its_variance():
    fit, alone = DCC(joint_mean=True).fit(WEEKS), GARCH(joint_mean=True, start="sample")
    assert_allclose(fit.mean, [alone.fit(WEEKS[name]).mean.iloc[0] for name in WEEKS], rtol=1e-4)


@pytest.mark.processes
def test_a_backtest_and_a_bootstrap_use_the_joint_mean(client):
    model = BEKK(form="scalar", joint_mean=True)
    terms = {"first_forecast": 661, "refit_every": 100, "progress": False}
    result = flexm.backtest(WEEKS, {"joint": model}, client=client, keep="parameters", **terms)
    fit = model.fit(WEEKS[:660])
    assert (fit.mean - WEEKS[:660].mean()).abs().max() > 0.03
    assert_allclose(result.covariances("joint")[:-1], fit.filter(WEEKS[660:]).covariances, 1e-6)
    assert_allclose(result.means("joint").iloc[-1], fit.mean, rtol=1e-6)
    errors = flexm.bootstrap_parameters(fit, 30, client=client).standard_errors["mean_params"]
    assert_allclose(errors, fit.standard_errors()["mean_params"], rtol=0.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: GARCH(mean="zero", joint_mean=True).fit(WEEKS["KO"]), "the mean has 0"),
        (lambda: CCC(mean="shrunk", joint_mean=True), "cannot be shrunk"),
        (lambda: OGARCH(joint_mean=True), "use LambdaGARCH"),
        (lambda: DCC(joint_mean=True).fit(data.changing_stocks()), "Leave out joint_mean"),
        (lambda: flexm.Blend([CCC(joint_mean=True), DCC()]).fit(WEEKS), "a mean of its own"),
    ],
)
def test_what_cannot_be_joint_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
