import numpy as np
import pytest
from flexm.analysis.lagged_sums import add_lagged_sums
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import flexm


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 80), st.sampled_from([3, 64, 101]), st.integers(1, 15))
def test_against_a_sum_over_periods(rows, width, lags):
    x = np.random.default_rng(rows).standard_t(3, (lags + rows, width))
    sums = np.ones((lags + 1, width, width))
    add_lagged_sums(sums, x)
    for k, found in enumerate(sums):
        expected = sum(np.outer(x[t], x[t - k]) for t in range(lags, len(x)))
        assert_allclose(found, 1 + expected, atol=1e-9)


def test_a_repeated_series_among_many_is_refused():
    z = np.random.default_rng(0).normal(size=(200, 70))
    with pytest.raises(flexm.InputError, match="a mix of the others"):
        flexm.portmanteau(z[:, [*range(70), 0]])
