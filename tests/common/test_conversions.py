import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import flexm
from flexm import FlexmWarning, InputError
from tests import data

PRICES = data.stock_prices()[["XOM", "KO", "JPM"]][-1200:]


def read(**options):
    return flexm.read_returns(PRICES, kind="prices", **options)


@pytest.fixture(scope="module")
def result(client):
    terms = {"kind": "prices", "frequency": "W-WED", "horizons": [4], "refit_every": 200}
    return flexm.backtest(PRICES, "ewma", client=client, progress=False, **terms)


@pytest.mark.parametrize(("own", "other"), [("percent", "decimal"), ("decimal", "percent")])
def test_other_units_give_what_a_fit_in_those_units_does(own, other):
    ours, theirs = (flexm.FlexM().fit(read(units=each)) for each in (own, other))
    assert_allclose(ours.next_covariance(3, units=other), theirs.next_covariance(3), rtol=1e-6)
    assert_array_equal(ours.next_covariance(3, units=own), ours.next_covariance(3))


@pytest.mark.parametrize(("frequency", "periods"), [(None, 252), ("W-WED", 52), ("ME", 12)])
def test_a_yearly_rate_does_not_grow_with_the_horizon(frequency, periods):
    returns = read(frequency=frequency)
    fit = flexm.EWMA().fit(returns[:-1]).filter(returns[-1:])  # one row does not tell the spacing
    for horizon in (1, 5):
        yearly = fit.next_covariance(horizon, units="decimal", annualised=True)
        assert_allclose(yearly, fit.next_covariance() * periods / 1e4)


def test_what_is_not_known_is_not_guessed_in_silence():
    fit = flexm.EWMA().fit(PRICES.pct_change().to_numpy()[1:])
    with pytest.warns(FlexmWarning, match='taken as "decimal simple". Set convention'):
        guessed = fit.next_covariance(units="percent")
    assert_allclose(guessed, 1e4 * fit.next_covariance())
    assert_array_equal(fit.next_covariance(units="percent", convention="decimal simple"), guessed)
    with pytest.raises(InputError, match="no dates"):
        fit.next_covariance(annualised=True)
    with pytest.raises(InputError, match='Did you mean "decimal"'):
        fit.next_covariance(units="decimals")


def test_the_table_of_a_fit_uses_only_earlier_rows():
    returns = read()
    fit, later = flexm.FlexM().fit(returns[:-10]), returns[-10:]
    table = fit.filter(later).covariance_table(units="decimal")
    assert table.index.names == ["time", "asset"]
    for k, time in enumerate(later.index):
        before = fit.filter(later[:k]) if k else fit
        assert_allclose(table.loc[time], before.next_covariance() / 1e4)
        assert list(table.loc[time].index) == list(table) == list(returns)
    with pytest.warns(FlexmWarning, match="looks ahead"):
        fit.covariance_table()


def test_results_convert_as_fits_do(result):
    yearly = result.forecast("ewma", horizon=4, units="decimal", annualised=True)
    assert_allclose(yearly, result.forecast("ewma") * 52 / 1e4)
    table, time = result.covariance_table("ewma", 4, units="decimal"), result.returns.index[-5]
    assert_allclose(table.loc[time], result.forecast("ewma", time, 4) / 1e4)
    assert np.shape(table) == (3 * len(result.covariances("ewma")), 3)
