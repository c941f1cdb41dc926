"""Parameters that the user fixes or supplies."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from flexm.models.families.fixed import Fixable
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import flexm
from flexm import BEKK, CCC, DCC, GARCH, OGARCH, FlexM, InputError, LambdaGARCH, Tsay, TseTsui, Vech
from tests import data
from tests.models.cases import CASES, RECENT, fitted, for_model, history_of, short_name

PAIR = RECENT[["KO", "JPM"]][-400:]


@pytest.mark.parametrize(
    "model", [m for m in CASES if isinstance(m, Fixable) and m != Vech(form="full")], ids=short_name
)
def test_a_fits_own_parameters_give_its_forecasts(model):
    fit = fitted(model)[0]
    supplied = replace(model, fixed=fit.params)
    again = type(model)(**{**vars(model), "fixed": json.loads(json.dumps(supplied.fixed))})
    assert again == supplied
    found = supplied.fit(history_of(model)[:-40].iloc[:, ::-1])
    order = {"asset_i": list(fit.assets), "asset_j": list(fit.assets)}
    assert_allclose(found.forecast(3).sel(order), fit.forecast(3), rtol=1e-9)
    assert found.parameter_count == (0 if "mean_params" in fit.params else fit.mean_params.size)
    assert "Log-likelihood" in found.summary()


@pytest.mark.parametrize(
    ("model", "fixed", "count"),
    [
        (GARCH(distribution="skewed_t", joint_mean=True), {"nu": 5.0, "mean_params": 0.1}, 2),
        (CCC(), {"beta": {"JPM": 0.8}, "R": [[1, 0.3], [0.3, 1]]}, 2),
        (CCC(method="joint", spillovers=True), {"R": np.eye(2), "alpha": {"KO": {"JPM": 0.02}}}, 2),
        (CCC(exogenous=RECENT["AAPL"]), {"delta": 0.2, "omega": [0.5, None]}, 3),
        (DCC(distribution="t", asymmetric=True), {"a": 0.05, "nu": 6.0}, 2),
        (DCC(form="diagonal"), {"b": 0.9, "a": {"KO": 0.2}}, 3),
        (TseTsui(), {"theta1": 0.06, "theta2": 0.94}, 2),
        (Tsay(theta="diagonal"), {"theta2": 0.9, "omega": 0.4}, 4),
        (BEKK(form="full"), {"B": 0.0, "A": {"KO": {"JPM": 0.1}}}, 5),
        (BEKK(form="scalar"), {"C": [[0.5, 0.2], [0.2, 1.0]]}, 3),
        (Vech(), {"B": 0.0}, 3),
        (OGARCH(), {"beta": {"2": 0.5}}, 1),
        (LambdaGARCH(form="full"), {"beta": 0.0, "omega": {"1": 0.9}}, 5),
    ],
    ids=lambda value: type(value).__name__,
)
def test_fixed_entries_hold_and_the_others_are_estimated(model, fixed, count):
    returns = PAIR[["JPM"]] if isinstance(model, GARCH) else PAIR
    free, fit = model.fit(returns), replace(model, fixed=fixed).fit(returns)
    assert fit.converged
    assert free.parameter_count - fit.parameter_count == count
    assert fit.loglikelihood < free.loglikelihood
    errors = fit.standard_errors()
    for name, value in fit.model.given(fit.state.sample).items():
        held = ~np.isnan(value)
        assert_array_equal(np.asarray(fit.params[name])[held], value[held])
        assert np.isnan(np.asarray(errors[name])[held]).all()
    assert any(np.isfinite(np.asarray(each)).any() for each in errors.values())
    assert "fixed\n" in fit.summary() + "\n"


def test_the_free_parameters_maximise_archs_likelihood():
    fit, x = GARCH(mean="zero", fixed={"beta": 0.6}).fit(PAIR["JPM"]), PAIR["JPM"]
    peer = arch_model(x, mean="Zero")

    def loss(p):
        h, bounds = np.empty(len(x)), np.tile([1e-9, 1e9], (len(x), 1))
        peer.volatility.compute_variance(
            np.array([*p, 0.6]), x.to_numpy(), h, np.mean(x * x), bounds
        )
        return -peer.distribution.loglikelihood([], x.to_numpy(), h)

    best = optimize.minimize(loss, [2.0, 0.2], bounds=[(0.01, 20), (0, 0.3999)], tol=1e-12)
    assert_allclose([fit.params["omega"], fit.params["alpha"]], best.x, rtol=1e-3)
    assert flexm.likelihood_ratio(fit, GARCH(mean="zero").fit(x)).degrees_of_freedom == 1


def test_riskmetrics_is_a_garch_with_given_weights():
    given = GARCH(start="sample", fixed={"omega": 0, "alpha": 0.06, "beta": 0.94}).fit(PAIR["KO"])
    assert_allclose(given.covariances, flexm.EWMA().fit(PAIR["KO"]).covariances)
    with pytest.raises(InputError, match="Every parameter is fixed"):
        given.standard_errors()


def test_the_published_bekk_has_its_likelihood(shared):
    case = json.loads((shared / "reference/published.json").read_text())["bekks"][
        "stocks_bonds.csv"
    ]
    theta, returns = np.array(case["theta"]), pd.read_csv(shared / "data/stocks_bonds.csv")
    lower, (a, b) = np.array([[theta[0], 0], theta[1:3]]), theta[3:].reshape(2, 2, 2)
    model = BEKK(form="full", mean="zero", fixed={"C": lower @ lower.T, "A": a, "B": b})
    found = model.fit(returns.select_dtypes("number")).loglikelihood
    assert found == pytest.approx(case["loglik_at_theta"], abs=0.01)


@pytest.mark.filterwarnings("ignore:Kept .* missing values")
def test_a_study_takes_fixed_values_for_assets_that_come_and_go(tmp_path, client):
    models = "[{model = 'dcc', fixed = {a = 0.02, b = 0.95, beta = {KO = 0.7, PG = 0.6}}}]"
    text = f"first_forecast = 151\nrefit_every = 140\nmodels = {models}"
    study = data.write_study(tmp_path, data.changing_stocks(), text)
    flexm.run_study(study, tmp_path, scheduler=client)
    stored = data.open_model(tmp_path, "dcc")
    assert_array_equal(stored["beta"].sel(asset=["KO", "PG"]), [[0.7, np.nan], [0.7, 0.6]])
    assert_array_equal(stored["b"], 0.95)


FLEXM = {"C": [[0.2, 0.1], [0.1, 0.2]], "A": 0.05, "B": 0.9}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: GARCH(fixed=0.9), "Give values by name"),
        (lambda: GARCH(fixed={"beta": "high"}), "cannot hold 'high'"),
        (lambda: GARCH(fixed={"betta": 0.9}), 'Did you mean "beta"'),
        (lambda: GARCH(fixed={"beta": [0.9]}), "where one number belongs"),
        (lambda: GARCH(fixed={"alpha": -0.1}), "alpha cannot be negative"),
        (lambda: GARCH(fixed={"alpha": 0.2, "beta": 0.9}), '"alpha", "beta" add up to 1.1'),
        (lambda: GARCH(distribution="t", fixed={"nu": 2}), "above 2"),
        (lambda: CCC(fixed={"beta": {"JMP": 0.9}}), 'unknown label "JMP". Did you mean "JPM"'),
        (lambda: CCC(fixed={"beta": [0.9]}), "has 1 entries"),
        (lambda: CCC(fixed={"R": 0.5}), "ones on the diagonal"),
        (lambda: CCC(fixed={"R": [[1, 1.5], [1.5, 1]]}), "R is not positive semi-definite"),
        (lambda: DCC(fixed={"a": 0.3, "b": 0.8}), "add up to 1.1"),
        (lambda: DCC(fixed={"a": 0.3, "b": 0.8, "R": np.eye(2)}), "intercept is not positive"),
        (lambda: BEKK(targeting=True, fixed={"C": np.eye(2)}), "only together with all"),
        (lambda: Vech(fixed={"B": 0.9}), "only at zero"),
        (lambda: FlexM(fixed={"B": 0.9}), 'Give every entry of "C", "A" too'),
        (lambda: FlexM(fixed={**FLEXM, "B": 1}), "B entries below one"),
        (lambda: FlexM(fixed={**FLEXM, "A": [[0.05, 0.06], [0.06, 0.05]]}), "A is not positive"),
    ],
)
def test_values_that_make_no_model_are_named(make, message):
    with pytest.raises(InputError, match=message):
        (model := make()).fit(for_model(model, PAIR))
