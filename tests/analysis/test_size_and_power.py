import pytest

from tests.experiments import EXPERIMENTS, rejection_rate


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_true_hypothesis_is_seldom_rejected_and_a_false_one_mostly(name):
    # Subsamples of 100 in 700 periods are few, so that test's size is well above its level.
    most = 0.25 if name == "Combined Ljung-Box" else 0.12
    assert 0.01 <= rejection_rate(EXPERIMENTS[name], False, 200) <= most
    assert rejection_rate(EXPERIMENTS[name], True, 30) >= 0.7
