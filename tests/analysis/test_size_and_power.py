import pytest

from tests.experiments import EXPERIMENTS, rejection_rate


@pytest.mark.parametrize("name", EXPERIMENTS)
@pytest.mark.processes
def test_a_true_hypothesis_is_seldom_rejected_and_a_false_one_mostly(name):
    assert 0.01 <= rejection_rate(EXPERIMENTS[name], False, 200) <= 0.12
    assert rejection_rate(EXPERIMENTS[name], True, 100) >= 0.7
