import numpy as np
import pytest
from numpy.testing import assert_allclose

from flexm import EWMA, FlexmWarning, Window


def test_ewma_matches_pandas(weekly):
    x = weekly - weekly.mean()
    expected = (x["AAPL"] * x["BAC"]).ewm(alpha=0.1, adjust=False).mean()
    fit = EWMA(0.1).fit(weekly)
    assert_allclose(fit.covariances[-50:, 0, 2], expected.shift()[-50:])
    assert_allclose(fit.covariances[0], weekly.cov(ddof=0))
    assert_allclose(fit.forecast(4)[:, 0, 2], expected.iloc[-1])
    assert fit.params == {"weight": 0.1}


def test_window_matches_pandas(weekly):
    expected = (weekly["AAPL"] * weekly["BAC"]).rolling(104).mean()
    fit = Window(mean="zero").fit(weekly)
    assert_allclose(fit.covariances[104:, 0, 2], expected.shift()[104:])
    assert_allclose(fit.forecast(4)[:, 0, 2], expected.iloc[-1])


def test_a_window_longer_than_the_sample_says_so(weekly):
    with pytest.warns(FlexmWarning, match="shorter than the window of 104"):
        fit = Window().fit(weekly[:60])
    assert_allclose(fit.forecast()[0], weekly[:60].cov(ddof=0))


@pytest.mark.filterwarnings("ignore:The (volatility )?forecast ")
def test_a_window_shorter_than_the_assets_has_no_likelihood(weekly):
    with pytest.warns(FlexmWarning, match="singular matrices for 4 assets"):
        fit = Window(3).fit(weekly)
    with pytest.warns(FlexmWarning, match="log-likelihood is NaN"):
        assert np.isnan(fit.loglikelihood)
