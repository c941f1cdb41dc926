"""Gradients, recovery and standard errors of the models that maximise a likelihood."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arch.univariate import SkewStudent
from flexm.models.estimation.estimate import Estimate, Part
from flexm.models.families.parametric import Parametric
from numpy.testing import assert_allclose

from flexm import BEKK, CCC, DCC, GARCH, GOGARCH, LambdaGARCH, Tsay, TseTsui, Vech
from tests import data
from tests.models.cases import CASES, HISTORY, RECENT, fitted, for_model, short_name

PARAMETRIC = [model for model in CASES if isinstance(model, Parametric)]
every_parametric = pytest.mark.parametrize("model", PARAMETRIC, ids=short_name)


def steps_of(fit):
    sample = fit.state.sample.least_squares
    return fit.model.solve(sample, fit.model.univariate(sample, {}, Part()))


def check_gradients(fit, given=(), steps=()):
    given, checked = dict(given), 0
    for step in steps or steps_of(fit):
        if step.objective:
            # Between the start and the optimum, where the gradient is not zero.
            x = 0.7 * step.x + 0.3 * step.space.start

            def loss(x, step=step, given=given):
                return step.objective({**given, **step.space.decode(x)[0]}, False)[0].sum()

            params, pullback = step.space.decode(x)
            analytic = pullback(step.objective({**given, **params}, True)[1])
            numeric = [(loss(x + h) - loss(x - h)) / 2e-7 for h in 1e-7 * np.eye(len(x))]
            assert_allclose(analytic, numeric, rtol=1e-4, atol=1e-4)
            checked += 1
        given |= step.params
    assert checked


@every_parametric
def test_gradients_match_finite_differences(model):
    check_gradients(fitted(model)[0])


def test_gradients_of_loadings_over_a_chain_with_gaps():
    model = DCC(form="diagonal", asymmetric=True, likelihood="composite", distribution="t")
    fit = model.fit(data.changing_stocks())
    margins, *_, step = steps = steps_of(fit)
    assert margins.converged
    check_gradients(
        fit, {name: v for each in steps[:-1] for name, v in each.params.items()}, [step]
    )


def test_gradients_with_an_exogenous_term():
    check_gradients(CCC(method="joint", exogenous=-HISTORY.mean(axis=1)).fit(HISTORY))


@pytest.mark.parametrize(
    "model",
    [m for m in PARAMETRIC if getattr(m, "likelihood", "") != "composite"],
    ids=short_name,
)
def test_the_filter_reproduces_the_likelihood_that_was_maximised(model):
    check_likelihood(fitted(model)[0])


@pytest.mark.parametrize(
    "model",
    [
        GARCH(distribution="skewed_t", leverage=True, p=2, q=2),
        CCC(method="joint", spillovers=True, q=2),
        DCC(leverage=True),
        TseTsui(),
        Tsay(leverage=True),
        BEKK(form="full", asymmetric=True),
        BEKK(form="scalar", targeting=True),
        Vech(),
        LambdaGARCH(form="full"),
    ],
    ids=short_name,
)
def test_both_hold_with_a_joint_mean_which_raises_the_first_likelihood(model):
    returns = for_model(model, RECENT[-300:].iloc[:, :2])
    model = replace(model, mean={"own_lag": 1, "equations": {"KO": ["own lag"]}})
    first, joint = model.fit(returns), replace(model, joint_mean=True).fit(returns)
    check_gradients(joint)
    check_likelihood(joint)
    assert joint.parameter_count == first.parameter_count
    assert joint.mean_params.equals(joint.params["mean_params"])
    assert joint.mean_params.loc["constant", "KO"] == 0
    if not isinstance(model, DCC | TseTsui):
        assert joint.loglikelihood > first.loglikelihood + 1e-3


def check_likelihood(fit):
    steps, sample, model = steps_of(fit), fit.state.sample.least_squares, fit.model
    params = {name: value for step in steps for name, value in step.params.items()}
    maximised = -steps[-1].objective(params, False)[0].sum() if steps[-1].objective else None
    rows, covariances = fit.likelihood_rows, fit.covariances.to_numpy()
    variances = np.einsum("tii->ti", covariances)
    if maximised is None:  # two-step CCC, whose only likelihood is the margins'
        x = fit.residuals.to_numpy() / fit.state.sample.scale
        h = variances / fit.state.sample.scale**2
        expected = 0.5 * (np.log(2 * np.pi * h) + x * x / h).sum()
        if "margin_nu" in params:
            shapes = zip(params["margin_nu"], params["margin_skew"], strict=True)
            expected = -sum(map(SkewStudent().loglikelihood, shapes, x.T, h.T))
        assert steps[0].objective(params, False)[0].sum() == pytest.approx(expected)
        return
    if type(model).__name__ in ("DCC", "TseTsui"):  # their last step sees standardised residuals
        jacobian = 0.5 * np.log(variances).sum()
    else:
        jacobian = rows * np.log(sample.scale).sum()
    if "V" in params:
        jacobian += (
            0.5 * rows * np.linalg.slogdet(sample.unit_series @ sample.unit_series.T / rows)[1]
        )
    assert fit.loglikelihood == pytest.approx(maximised - jacobian, abs=0.05)


@pytest.mark.processes
@every_parametric
def test_simulated_parameters_are_recovered(model):
    truth = fitted(model)[0]
    if getattr(model, "theta", "") == "diagonal":  # on these returns, the thetas are not identified
        thetas = {"theta1": np.array([0.25, 0.2, 0.25]), "theta2": np.array([0.93, 0.95, 0.94])}
        estimate = Estimate({**truth.state.estimate.values, **thetas})
        first = replace(truth.state.first, inner=model.recursion(estimate, truth.state.sample))
        truth = type(truth)(model, replace(truth.state, estimate=estimate, first=first))
    returns = truth.simulate(5000, seed=1)
    fit = model.fit(returns)
    # Where parameters are barely identified, the covariances that they imply still are.
    true, found = (
        truth.filter(returns).covariances.to_numpy()[-4500:],
        fit.covariances.to_numpy()[-4500:],
    )
    scale = np.sqrt(np.einsum("tii,tjj->tij", true, true))
    assert np.median(np.abs(found - true) / scale) < 0.05
    errors, compared, params = fit.standard_errors(), 0, fit.params
    if isinstance(model, GOGARCH):  # components of about one size can come in another order
        order = np.abs(np.linalg.solve(params["V"], truth.params["V"])).argmax(axis=0)
        params, errors = ({k: v.to_numpy()[order] for k, v in d.items()} for d in (params, errors))
    # Targets and scales are sample moments, which converge slowly in a persistent process.
    for name in {*fit.params} - {"R", "N", "C", "V", "omega"}:
        # A BEKK loading and its negative are the same model.
        gaps = (np.abs(np.asarray(s * params[name] - truth.params[name])) for s in (1, -1))
        misses = min(gaps, key=np.sum)
        assert not (misses > 4 * np.asarray(errors[name]) + 0.02).any(), name
        compared += (
            np.isfinite(errors[name]).sum().sum()
            if np.ndim(errors[name])
            else np.isfinite(errors[name])
        )
    assert compared


def dcc_paths(paths, rows, rng):
    """Two assets with omega 0.1, alpha 0.1, beta 0.8, and a DCC with a 0.05, b 0.85 around 0.5."""
    target = np.array([[1, 0.5], [0.5, 1]])
    h, q, out = np.ones((paths, 2)), np.tile(target, (paths, 1, 1)), np.empty((rows, paths, 2))
    for t in range(rows):
        root = np.sqrt(np.einsum("pii->pi", q))
        factor = np.linalg.cholesky(q / root[:, :, None] / root[:, None, :])
        u = np.einsum("pij,pj->pi", factor, rng.standard_normal((paths, 2)))
        out[t] = np.sqrt(h) * u
        h, q = (
            0.1 + 0.1 * out[t] ** 2 + 0.8 * h,
            0.1 * target + 0.05 * u[:, :, None] * u[:, None, :] + 0.85 * q,
        )
    return out.transpose(1, 0, 2)


def test_two_step_standard_errors_match_the_spread_of_estimates():
    def picked(params):
        return [params["alpha"][0], params["R"][0][1], params["a"], params["b"]]

    fits = [DCC(mean="zero").fit(x) for x in dcc_paths(120, 4000, np.random.default_rng(0))]
    estimates = np.array([picked(fit.params) for fit in fits])
    assert_allclose(np.median(estimates, axis=0), [0.1, 0.5, 0.05, 0.85], rtol=0.05)
    for kind in ("sandwich", "hessian"):
        errors = np.mean([picked(fit.standard_errors(kind)) for fit in fits[:15]], axis=0)
        assert_allclose(errors, estimates.std(axis=0), rtol=0.25)


def test_an_estimate_on_a_bound_is_flagged_and_has_no_error():
    mirrored = -HISTORY.mean(axis=1)  # has the opposite asymmetry, which gamma cannot follow
    fit = GARCH(leverage=True).fit(mirrored)
    assert fit.params["gamma"] == 0
    assert fit.at_bound == {"omega": False, "alpha": False, "beta": False, "gamma": True}
    errors = pd.Series(fit.standard_errors())
    assert list(errors.isna()) == [False, False, False, True]
    assert_allclose(errors[:3], pd.Series(GARCH().fit(mirrored).standard_errors()), rtol=1e-3)
    assert "on a bound" in fit.summary()
