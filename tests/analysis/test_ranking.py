import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.regression.linear_model import OLS

from flexm import InputError, diebold_mariano, model_confidence_set


@pytest.fixture
def losses():
    noise = np.random.default_rng(3).standard_normal((501, 5))
    return pd.DataFrame(noise[1:] + 0.5 * noise[:-1] + [0, 0.05, 0.15, 0.25, 1], columns=[*"abcde"])


@pytest.mark.parametrize(("horizon", "lags"), [(1, 5), (4, 11)])
def test_diebold_mariano_is_a_corrected_newey_west_t_statistic(losses, horizon, lags):
    fit = OLS(losses["a"] - losses["c"], np.ones(500)).fit(
        cov_type="HAC", cov_kwds={"maxlags": lags}
    )
    expected = fit.tvalues.iloc[0] * np.sqrt((500 - horizon) * (501 - horizon)) / 500
    found = diebold_mariano(losses["a"], losses["c"], horizon=horizon)
    assert found.statistic == pytest.approx(expected)
    assert found.p_value == pytest.approx(2 * stats.t(499).sf(abs(expected)))


def test_the_confidence_set_agrees_with_arch(losses):
    theirs = MCS(losses, 0.05, reps=5000, block_size=16, method="R", bootstrap="circular", seed=1)
    theirs.compute()
    ours = model_confidence_set(losses, block=16)
    assert_allclose(ours["p_value"], theirs.pvalues["Pvalue"][ours.index], atol=0.025)
    assert list(ours.index[ours["included"]]) == sorted(theirs.included)
    assert 1 < ours["included"].sum() < 5


@given(order=st.permutations(range(4)), scale=st.sampled_from([1e-9, 1.0, 1e6]))
def test_order_and_units_do_not_change_the_set(order, scale):
    losses = pd.DataFrame(np.random.default_rng(0).normal([0, 0.1, 0.2, 0.3], size=(100, 4)))
    expected = model_confidence_set(losses, replications=200)["p_value"]
    found = model_confidence_set(scale * losses[order], replications=200)["p_value"]
    assert_allclose(found.sort_index(), expected)


def test_copies_tie_and_a_constant_gap_decides(losses):
    a = losses["a"]
    assert diebold_mariano(a, a * (1 + 1e-15))[:2] == (0.0, 1.0)
    assert diebold_mariano(a, a + 0.1).p_value < 1e-12
    table = model_confidence_set(pd.DataFrame({"a": a, "copy": a * (1 + 1e-15), "worse": a + 0.1}))
    assert list(table["p_value"]) == [1.0, 1.0, 0.0]


def test_too_few_or_different_periods_are_refused(losses):
    with pytest.raises(InputError, match="at least 20 periods, and has 10"):
        model_confidence_set(losses[:10])
    with pytest.raises(InputError, match="different periods"):
        diebold_mariano(losses["a"][1:], losses["b"][:-1])
