"""The refit-and-filter loop against fits that the library makes one by one."""

import numpy as np
import pytest
from flexm.analysis.rolling import Failure, Rolling, rolling_forecasts
from flexm.analysis.schedule import Schedule
from flexm.common.observations import Observations
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from flexm import EWMA, FlexM, InputError, Window
from tests import data

RETURNS = data.weekly_stocks().iloc[-130:, :3]
models = st.sampled_from([FlexM(), EWMA(mean="var(2)"), Window(50)])
schedules = st.builds(
    Schedule, st.just(130), st.integers(90, 120), st.integers(1, 12), st.sampled_from([None, 70])
)


@given(models, schedules, st.data())
def test_any_rows_get_the_last_successful_refit_filtered_up_to_them(model, schedule, draws):
    failed = draws.draw(st.sets(st.integers(0, 5)))
    first = draws.draw(st.integers(schedule.first, 130))
    rows = range(first, min(first + 14, 131))
    rolling = Rolling(model, schedule, Observations.of(RETURNS))
    found = rolling.forecasts(
        rows, [1, 3], lambda refit: Failure("") if refit in failed else rolling.estimate(refit)
    )
    for row, (mean, sums) in zip(rows, found, strict=True):
        origins = range(schedule.first, row + 1, schedule.refit_every)
        if not (made := [origin for k, origin in enumerate(origins) if k not in failed]):
            assert np.isnan(mean).all()
            assert np.isnan(sums).all()
            continue
        fit = model.fit(RETURNS[made[-1] - schedule.window if schedule.window else 0 : made[-1]])
        fit = fit.filter(RETURNS[made[-1] : row]) if row > made[-1] else fit
        assert_allclose(mean, fit.mean, rtol=1e-9)
        assert_allclose(sums, [fit.next_covariance(k) for k in (1, 3)], rtol=1e-7)


@given(models, schedules, st.integers(120, 129))
def test_no_forecast_looks_ahead(model, schedule, changed):
    moved = RETURNS.copy()
    moved.iloc[changed:] = 3 * moved.iloc[changed:] + 5
    old, new = (
        rolling_forecasts(model, schedule, Observations.of(x)) for x in (RETURNS.copy(), moved)
    )
    same = changed - schedule.first + 1
    assert_array_equal(old.covariances[:same], new.covariances[:same])
    assert_array_equal(old.means[:same], new.means[:same])
    if np.allclose(old.covariances[same], new.covariances[same]):
        # Only a window that shows no response to shocks at all may leave the next forecast alone.
        window = RETURNS[schedule.seen(same // schedule.refit_every)]
        assert not model.fit(window).params["A"].any(axis=None)


def test_in_memory_a_failed_refit_is_counted_unless_it_is_the_first():
    returns = RETURNS.copy()
    returns.iloc[60:110, 1] = 0.0
    assert (
        rolling_forecasts(EWMA(), Schedule(130, 90, 10, 40), Observations.of(returns)).troubled == 2
    )
    with pytest.raises(InputError, match='"AMD" is constant'):
        rolling_forecasts(EWMA(), Schedule(130, 100, 10, 40), Observations.of(returns))
