import numpy as np
import pytest

import flexm
from flexm import CCC, DCC, EWMA, VAR, Blend, FlexM, Regression
from tests.models.cases import CASES, HISTORY, short_name

OUTSIDE = HISTORY[["XOM"]].abs()
CONVERTED = {
    "mean by name": EWMA(mean="ar(2)"),
    "mean as a table": EWMA(mean={"lags": 2, "shrinkage": 0.5}),
    "VAR": FlexM(mean=VAR(2, equations={"KO": ["constant"]})),
    "predictors": EWMA(mean=Regression(OUTSIDE, local={"size": HISTORY**2})),
    "exogenous": CCC(exogenous=OUTSIDE),
    "fixed": CCC(fixed={"beta": {"KO": 0.9}}),
    "default members": Blend(),
    "recommended": Blend("recommended"),
    "members by kind": Blend(["ewma", "window"]),
    "named members": Blend({"slow": EWMA(0.01), "fast": EWMA(0.1)}, mean="zero"),
}
MODELS = {short_name(model): model for model in CASES} | CONVERTED


@pytest.mark.parametrize("name", MODELS)
def test_a_clone_is_an_equal_model(name):
    from sklearn import clone

    model = MODELS[name]
    for twin in clone(model), type(model)(**model.get_params(deep=False)):
        assert twin is not model
        assert twin == model
        assert twin.settings() == model.settings()


@pytest.mark.parametrize("name", ["predictors", "named members"])
def test_a_clone_fits_alike(name):
    from sklearn import clone

    ours, theirs = (m.fit(HISTORY).next_covariance() for m in (MODELS[name], clone(MODELS[name])))
    np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("name", MODELS)
def test_every_option_that_is_listed_can_be_set(name):
    model = MODELS[name]
    assert model.with_options(**model.get_params()).settings() == model.settings()


def test_a_members_option_is_changed_in_a_new_blend():
    blend = Blend({"a__b": EWMA(0.01), "dcc": DCC()}, mean="zero")
    other = blend.with_options(members__a__b__weight=0.2, members__dcc__leverage=True, prior=5)
    assert other == Blend({"a__b": EWMA(0.2), "dcc": DCC(leverage=True)}, 5, mean="zero")
    assert blend.get_params()["members__a__b__weight"] == 0.01
    assert Blend().with_options(members__ewma__weight=0.2).members[2].model == EWMA(0.2)
    assert blend.with_options(members=["ewma", "dcc"], members__ewma__weight=0.2).members[0] == (
        "ewma",
        EWMA(0.2),
        False,
    )


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (EWMA(), {"wieght": 0.1}, 'EWMA has no option "wieght". Did you mean "weight"'),
        (EWMA(), {"weight": 2}, "weight cannot be 2"),
        (Blend(), {"members__ewmaa__weight": 0.1}, 'names no member.*Did you mean "ewma"'),
        (Blend(), {"members__ewma": EWMA()}, "names no member of the blend and its option"),
        (Blend(), {"members__ewma__length": 5}, 'EWMA has no option "length"'),
    ],
)
def test_a_wrong_option_is_named(model, options, message):
    with pytest.raises(flexm.InputError, match=message):
        model.with_options(**options)
