import numpy as np
import pytest
from flexm.risk.backtest import judged, record
from scipy import stats

import flexm


def hits_in(rows, number):
    return np.arange(rows) >= rows - number


def test_the_traffic_light_has_the_zones_of_the_basel_committee():
    lights = [flexm.traffic_light(hits_in(250, number)) for number in range(12)]
    assert lights == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
    assert (
        flexm.traffic_light(hits_in(300, 50)[::-1]) == flexm.traffic_light([False] * 3) == "green"
    )
    assert flexm.traffic_light(hits_in(2500, 40), horizon=10) == "green"


def test_the_shortfall_test_against_a_simulation_of_its_hypothesis():
    gains = np.zeros(500)
    gains[:8] = -2.0 - np.linspace(0.2, 2.8, 8)
    result = flexm.shortfall_test(gains, np.full(500, 2.0), np.full(500, 3.0), 0.01)
    rng = np.random.default_rng(0)
    totals = rng.gamma(rng.binomial(500, 0.01, 200_000) / 1.5, 1.5)
    assert result.statistic == pytest.approx(12 / 5)
    assert result.p_value == pytest.approx((totals >= 12).mean(), rel=0.05)
    assert flexm.shortfall_test(0 * gains, np.ones(500), np.full(500, 2.0), 0.01).p_value == 1


def test_overlapping_hits_are_tested_apart():
    hits = np.repeat(np.arange(100) % 10 == 0, 5)
    assert flexm.kupiec(hits, 0.05, horizon=5).p_value == 5 * flexm.kupiec(hits[::5], 0.05).p_value
    assert (
        flexm.christoffersen(hits).p_value
        < 1e-9
        < 0.5
        < flexm.christoffersen(hits, horizon=5).p_value
    )


@pytest.mark.parametrize(
    ("rows", "change", "expected"),
    [
        (1000, lambda z: z, ("passed", "")),
        (1000, lambda z: 0.6 * z, ("failed", "too few hits")),
        (1000, lambda z: 1.5 * z, ("failed", "too many hits; shortfall too low; red light")),
        (1000, lambda z: np.sort(z), ("failed", "hits come in runs")),
        (1000, lambda z: np.where(z < -1.65, 1.5 * z, z), ("failed", "shortfall too low")),
        (15, lambda z: z, ("untested", "too few periods")),
    ],
)
def test_a_record_is_judged(rows, change, expected):
    z = np.random.default_rng(1).permutation(stats.norm.ppf((np.arange(rows) + 0.5) / rows))
    found = record(change(z), np.full(rows, 1.6449), np.full(rows, 2.0627), 0.05, 1, 5)
    assert tuple(judged(found | {"level": 0.05}, 0.05).values()) == expected


def test_bad_arguments_are_named():
    with pytest.raises(flexm.InputError, match="expected_shortfall above that"):
        flexm.shortfall_test([0, 0], [2, 2], [-3, -3], 0.01)
    with pytest.raises(flexm.InputError, match="needs at least 20 periods, and has 15"):
        flexm.kupiec([False] * 15, 0.01, horizon=10)


def test_a_record_s_quantile_loss_and_shortfall_ratio_by_hand():
    gains, losses, shortfalls = np.array([[1.0, -5.0, -1.0, -3.0], [2.0] * 4, [4.0, 4.0, 4.0, 3.0]])
    found = record(gains, losses, shortfalls, 0.1, 1, 1)
    assert found["quantile_loss"] == pytest.approx((0.1 * 3 + 0.9 * 3 + 0.1 * 1 + 0.9 * 1) / 4)
    assert found["shortfall_ratio"] == pytest.approx((5 / 4 + 3 / 3) / 2)
