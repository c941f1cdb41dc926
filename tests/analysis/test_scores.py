import numpy as np
import pytest
from flexm.analysis.scores import PeriodScores, losses_and_weights, overall_scores


def period_scores(covariances, means, returns):
    everything = np.ones(returns.shape, bool)
    qlike, weights = losses_and_weights(covariances, returns - means, everything, everything)
    return PeriodScores(qlike, (weights * returns).sum(axis=1))


def test_scores_of_diagonal_matrices_by_hand():
    covariances = np.array([np.diag([1.0, 4.0])] * 2)
    scores = period_scores(covariances, np.ones((2, 2)), np.array([[2.0, 3.0], [1.0, 1.0]]))
    assert scores.qlike == pytest.approx([np.log(4) + 2, np.log(4)])
    assert scores.gmv_return == pytest.approx([0.8 * 2 + 0.2 * 3, 1.0])
    overall = overall_scores(scores, periods_per_year=50)
    assert overall["qlike"] == pytest.approx(np.log(4) + 1)
    assert overall["gmv_sd"] == pytest.approx(1.2 / np.sqrt(2) * np.sqrt(50))


def test_singular_and_indefinite_forecasts_are_counted_not_skipped():
    covariances = np.array([np.eye(2), np.ones((2, 2)), [[1, 2], [2, 1]]])
    overall = overall_scores(period_scores(covariances, np.zeros((3, 2)), np.ones((3, 2))), 52)
    assert overall["unusable"] == 2
    assert np.isnan([overall["qlike"], overall["gmv_sd"]]).all()
