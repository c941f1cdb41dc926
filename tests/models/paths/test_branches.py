"""Each model's batch of paths against its own recursion, taken one path at a time."""

import numpy as np
import pytest
from flexm.kernels import paths
from flexm.models.matrices.packing import pack
from flexm.models.recursions.batch import Batch
from flexm.models.recursions.recursion import Recursion
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import flexm
from tests import data
from tests.models.cases import every_model, fitted

DAILY = 100 * np.log(data.stock_prices()).diff()[-400:]


def assert_follows(fit, steps=4, rtol=1e-9, **options):
    end, rng = fit.state.end, np.random.default_rng(0)
    batch = Batch(np.arange(len(fit.assets)), 8, **options)
    together, one_by_one = end.branch(batch), Recursion.branch(end, batch)
    root = np.linalg.cholesky(end.forecast(1)[0])
    for _ in range(steps):
        x = root @ rng.standard_t(2, (len(root), 8))
        expected = one_by_one(x)
        assert_allclose(together(x), expected, rtol=rtol, atol=1e-10 * expected.max())


@every_model
def test_every_model(model):
    assert_follows(fitted(model)[0], steps=7)


@pytest.mark.filterwarnings("ignore:The forecast hides risk")
def test_a_window_forgets_simulated_rows_too():
    assert_follows(flexm.Window(4).fit(DAILY.iloc[:, :3]), steps=7)


def test_auto_with_days_within_its_periods():
    weekly = flexm.read_returns(data.stock_prices().iloc[-900:, :5], "prices", frequency="W-WED")
    assert_follows(flexm.Auto().fit(weekly))


def test_auto_with_twins_and_enough_assets_for_equal_betas():
    rng = np.random.default_rng(1)
    returns = DAILY.join(DAILY.iloc[:, :12].add_suffix("2") + rng.normal(0, 2, (400, 12)))
    fit = flexm.Auto().fit(returns.assign(twin=returns["KO"] + rng.normal(0, 0.1, 400)))
    assert len(fit.hedges) == 1
    assert_follows(fit, steps=2)


@pytest.mark.parametrize(
    ("model", "rtol"),
    [
        (flexm.FlexM(shrinkage=0.5), 1e-9),
        (flexm.DCC(), 1e-9),
        (flexm.OGARCH(), 1e-9),
        (flexm.Auto(), 0.2),
    ],
    ids=["FlexM", "DCC", "OGARCH", "Auto"],
)
def test_the_variances_alone(model, rtol):
    """Auto then holds its peers' moves where they are, which has a small part in a variance."""
    assert_follows(model.fit(DAILY.iloc[:, :6]), steps=2, rtol=rtol, whole=False)


@given(seed=st.integers(0, 1000), width=st.integers(1, 9), rank=st.integers(1, 12))
def test_coloured_shocks_have_the_matrix_as_their_covariance_even_if_it_is_singular(
    seed, width, rank
):
    loadings = (
        np.random.default_rng(seed).normal(size=(width, rank)) * np.logspace(-3, 3, width)[:, None]
    )
    h = loadings @ loadings.T
    factor, indefinite = paths.colour(pack(h)[:, None].repeat(12, axis=1), np.eye(width, 12))
    sd = np.sqrt(np.diag(h))
    assert_allclose((factor @ factor.T - h) / np.outer(sd, sd), 0.0, atol=1e-5)
    assert indefinite == 0


def test_an_indefinite_matrix_is_counted():
    h = np.tile([[1.0], [0.5], [1.0]], 4)
    h[1, 2] = 1.2
    assert paths.colour(h, np.ones((2, 4)))[1] == 1
