"""The blend as a single fit. ../test_every_model.py has what it shares with the other models."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import flexm
from flexm import CCC, DCC, EWMA, GARCH, Blend, FlexM, FlexmWarning, InputError, Window
from tests import data

RETURNS = data.weekly_stocks()[["KO", "XOM", "JPM"]][-620:]
PAST, LATER = RETURNS[:600], RETURNS[600:]
MEMBERS = [FlexM(), DCC(), EWMA()]


def test_it_is_the_weighted_mean_of_its_members_own_fits():
    fit, members = Blend(members=MEMBERS).fit(PAST), [model.fit(PAST) for model in MEMBERS]
    weights = fit.params["weights"]
    assert list(weights.index) == ["flexm", "dcc", "ewma"]
    assert weights.sum() == pytest.approx(1)
    assert weights.min() >= 0
    for look in (lambda f: f.covariances, lambda f: f.filter(LATER).forecast(5)):
        assert_allclose(look(fit), np.tensordot(weights, [look(f) for f in members], 1))
    assert f"dcc    {weights['dcc']:.4f}  DCC(" in fit.summary()


def test_its_weights_minimise_the_expanded_qlike_of_the_last_quarter():
    x, members = PAST - PAST.mean(), [FlexM(mean="zero"), DCC(mean="zero"), EWMA(mean="zero")]
    h = np.array([model.fit(x[:450]).filter(x[450:]).covariances for model in members])
    equal = np.full(3, 1 / 3)

    def qlike(w):
        return flexm.qlike(np.tensordot(w, h, 1), x[450:].to_numpy()).sum()

    slope = np.array([qlike(equal + s) - qlike(equal - s) for s in 1e-6 * np.eye(3)]) / 2e-6
    ratios = np.linalg.solve(h.mean(axis=0), h)
    curvature = (1 + 20 / 150) * np.einsum("ktij,ltji->kl", ratios, ratios)
    expected = minimize(
        lambda w: slope @ (w - equal) + 0.5 * (w - equal) @ curvature @ (w - equal),
        equal,
        bounds=[(0, 1)] * 3,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    ).x
    assert np.abs(expected - equal).max() > 0.05
    assert_allclose(Blend(MEMBERS).fit(PAST).params["weights"], expected, atol=1e-4)


def test_it_reverts_as_slowly_as_its_slowest_member():
    members = [flexm.BEKK(form="scalar", targeting=True), CCC()]
    fit = Blend(members, prior=1000).fit(PAST)
    assert fit.spectral_radius == max(model.fit(PAST).spectral_radius for model in members)
    assert_allclose(fit.forecast(5000)[-1], fit.unconditional_covariance, rtol=1e-6)


def test_the_model_that_made_the_data_gets_the_weight():
    returns = GARCH().fit(PAST["XOM"]).simulate(6000, seed=3)
    fit = Blend({"true": GARCH(), "stale": Window(500)}).fit(returns)
    assert fit.params["weights"]["true"] > 0.85


def test_without_members_it_is_the_recommended_blend():
    spelt_out = Blend([FlexM(shrinkage="auto"), DCC(shrinkage=True), EWMA(0.01)])
    assert Blend("recommended") == spelt_out
    assert_array_equal(Blend().fit(PAST).forecast(), spelt_out.fit(PAST, threads=1).forecast())


def test_members_are_named_by_their_kind_or_their_key():
    blend = Blend([EWMA(0.01), "window", EWMA(), {"model": "ewma", "name": "fast", "weight": 0.2}])
    assert list(blend.fit(PAST).params["weights"].index) == ["ewma", "window", "ewma-2", "fast"]


def test_its_mean_is_its_members_unless_it_has_its_own():
    news = data.weekly_stocks()["GE"].abs()
    theirs = Blend([CCC(mean="var(1)", exogenous=news), EWMA(mean="var(1)")]).fit(PAST)
    own = Blend([CCC(mean="zero", exogenous=news), EWMA()], mean="var(1)").fit(PAST)
    pd.testing.assert_series_equal(theirs.mean, EWMA(mean="var(1)").fit(PAST).mean)
    assert_array_equal(own.filter(LATER).covariances, theirs.filter(LATER).covariances)


def test_trouble_in_a_member_or_in_the_weights_is_shown():
    with pytest.warns(FlexmWarning) as caught:
        fit = Blend([Window(2), Window(3)]).fit(data.weekly_stocks().iloc[:100, :5])
    assert "singular in every period, so the weights stay equal" in str(caught[0].message)
    assert "window-2: A window of 3 rows gives singular" in " ".join(fit.notes)
    with pytest.warns(FlexmWarning, match="window, on three quarters of the rows: The sample is"):
        Blend([Window(500), EWMA()]).fit(PAST)


@pytest.mark.parametrize(
    ("options", "rows", "message"),
    [
        ({"members": [EWMA()]}, 600, "fewer than two"),
        ({"members": EWMA()}, 600, "Give a list of models"),
        ({"members": [EWMA, DCC]}, 600, r"Pass a model: flexm.EWMA\(\)"),
        ({"members": ["flexn", "dcc"]}, 600, 'Did you mean "flexm"'),
        ({"members": [Blend(), EWMA()]}, 600, "a blend itself"),
        ({"members": [FlexM(start="sample"), EWMA()]}, 600, "may be indefinite"),
        ({"members": [EWMA(mean="zero"), DCC()]}, 600, "have different means"),
        ({"members": [GARCH(), EWMA()]}, 600, 'In the member "garch": .* at most 1 asset'),
        ({"members": [DCC(), EWMA()]}, 39, "Blend needs at least 40 rows"),
        ({"prior": -1}, 600, "prior cannot be -1"),
    ],
)
def test_a_mistake_is_named(options, rows, message):
    with pytest.raises(InputError, match=message):
        Blend(**options).fit(PAST[:rows])
