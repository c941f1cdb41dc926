import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import flexm
from tests import data


@pytest.fixture
def daily():
    return 100 * np.log(data.stock_prices().iloc[-400:, :3]).diff().iloc[1:]


@pytest.mark.parametrize("horizon", [1, 3])
def test_realised_covariance_sums_the_days_of_each_week(daily, horizon):
    weeks = list(daily.resample("W-WED"))
    weekly, mean = daily.resample("W-WED").sum()[3:-2], np.array([0.1, 0.2, 0.3])
    found = flexm.realised_covariance(weekly, daily, horizon=horizon, mean=mean)
    products = [(d - mean / len(d)).T @ (d - mean / len(d)) for _, d in weeks[3:-2]]
    assert list(found.indexes["time"]) == list(weekly.index[: len(weekly) - horizon + 1])
    assert_allclose(found, [sum(products[t : t + horizon]) for t in range(len(found))])


def test_without_finer_data_the_proxy_is_the_periods_own_products(weekly):
    x = weekly.to_numpy()
    assert_allclose(flexm.realised_covariance(weekly), x[:, :, None] * x[:, None, :])


def test_rmse_and_mad_by_hand():
    errors = np.array([[[1.0, 2.0], [2.0, -3.0]], [[0.0, 0.0], [0.0, 2.0]]])
    assert flexm.forecast_accuracy(errors + 5, np.full((2, 2, 2), 5)) == (np.sqrt(22 / 8), 10 / 8)


def test_qlike_is_the_gaussian_log_density(weekly):
    fit = flexm.EWMA().fit(weekly)
    pairs = zip(fit.covariances.to_numpy(), fit.residuals.to_numpy(), strict=True)
    logs = np.array([stats.multivariate_normal(cov=h).logpdf(x) for h, x in pairs])
    assert_allclose(flexm.qlike(fit.covariances, fit.residuals), -2 * logs - 4 * np.log(2 * np.pi))


def test_inputs_that_do_not_belong_together_are_refused(weekly, daily):
    fit = flexm.EWMA().fit(weekly)
    with pytest.raises(flexm.InputError, match='"AAPL" where the other input has "BBY"'):
        flexm.qlike(fit.covariances, fit.residuals.iloc[:, ::-1])
    with pytest.raises(flexm.InputError, match="Select the same dates"):
        flexm.forecast_accuracy(fit.covariances[1:], flexm.realised_covariance(weekly, horizon=2))
    with pytest.raises(flexm.InputError, match="one matrix for each row"):
        flexm.qlike(fit.covariances[1:], fit.residuals)
    with pytest.raises(flexm.InputError, match="fine has no row in the period to 2015"):
        flexm.realised_covariance(weekly.iloc[:, :3], daily)
    with pytest.raises(flexm.InputError, match="missing or infinite value at position"):
        flexm.qlike(np.full((1, 1, 1), np.inf), pd.DataFrame([1.0]))
