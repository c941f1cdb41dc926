"""A guess about units that changes a result is stated, or is not made."""

import numpy as np
import pandas as pd
import pytest
from flexm.analysis.portfolio.diversification import known_rates
from flexm.tasks.planning.plan import make_plan
from numpy.testing import assert_allclose

import flexm
from flexm import EWMA, FlexmWarning, InputError
from tests import data

PRICES = data.stock_prices()[["KO", "XOM", "PG"]][-900:]
SIMPLE = PRICES.pct_change()[1:]
LOGS = 100 * np.log1p(SIMPLE)
EQUAL = np.full(3, 1 / 3)
GAINS = SIMPLE.mean(axis=1)
SHARPE = (GAINS.mean() - 0.03 / 252) / GAINS.std()
YEARLY = {"periods_per_year": 252, "risk_free": 0.03}


def test_a_portfolio_s_backtest_knows_decimals_by_their_size_and_says_so():
    with pytest.warns(FlexmWarning, match='taken as "decimal simple"'):
        found = flexm.backtest_portfolio(EQUAL, SIMPLE, **YEARLY)
    assert found.statistics["sharpe"] == pytest.approx(SHARPE * 252**0.5)
    found = flexm.backtest_portfolio(EQUAL, LOGS, **YEARLY)
    assert found.statistics["sharpe"] == pytest.approx(SHARPE * 252**0.5)
    assert 'taken as "percent log"' in found.notes[0]


@pytest.mark.parametrize("method", ["log", "simple"])
@pytest.mark.parametrize("units", ["percent", "decimal"])
def test_it_needs_no_guess_for_what_the_reader_made(method, units):
    returns = flexm.read_returns(PRICES, "prices", method=method, units=units)
    found = flexm.backtest_portfolio(EQUAL, returns, **YEARLY)
    assert found.statistics["sharpe"] == pytest.approx(SHARPE * 252**0.5)
    assert found.notes == ()


def test_a_yearly_rate_is_spread_over_the_year():
    with pytest.warns(FlexmWarning, match="spread over 252 periods"):
        found = flexm.backtest_portfolio(EQUAL, LOGS, risk_free=0.03)
    assert found.statistics["sharpe"] == pytest.approx(SHARPE)
    with pytest.raises(InputError, match=r"no dates\. Set periods_per_year"):
        flexm.backtest_portfolio(EQUAL, LOGS.to_numpy(), risk_free=0.03)
    with pytest.raises(InputError, match="300% a year"):
        flexm.backtest_portfolio(EQUAL, LOGS, risk_free=3, periods_per_year=252)


@pytest.mark.parametrize(
    ("volatility", "gain", "taken"),
    [(1.2, 2.0, "percent"), (0.2, 1.5, "percent"), (1.2, 0, "decimal")],
)
def test_short_bonds_in_percent_are_not_silently_decimals(tmp_path, volatility, gain, taken):
    z = (LOGS - LOGS.mean()) / LOGS.std()
    bonds = z * volatility / 252**0.5 + gain / 252 * (1 if volatility < 1 else 1.5)
    plan = make_plan(data.write_study(tmp_path, bonds), tmp_path / "out")
    assert plan.data.convention.units == taken
    assert any(f"taken as {taken}. Set file_units" in message for message in plan.warnings)
    with pytest.warns(FlexmWarning, match=f"taken as {taken}"):
        EWMA().fit(bonds).risk(EQUAL)
    study = data.write_study(tmp_path, bonds, data='file_units = "percent"')
    assert make_plan(study, tmp_path / "out").warnings == ()


@pytest.mark.parametrize("returns", [SIMPLE, LOGS])
def test_stocks_leave_no_doubt(tmp_path, returns):
    assert make_plan(data.write_study(tmp_path, returns), tmp_path / "out").warnings == ()


@pytest.mark.parametrize("rows", [2, 5, 99])
@pytest.mark.parametrize(
    ("fitted", "later", "message"),
    [
        (LOGS, PRICES[1:], 'kind="prices"'),
        (LOGS, SIMPLE, "other units"),
        (SIMPLE, LOGS, "other units"),
    ],
)
def test_filter_says_when_later_rows_are_prices_or_in_other_units(fitted, later, message, rows):
    fit = EWMA().fit(fitted[:800])
    with pytest.warns(FlexmWarning, match=message):
        carried = fit.filter(later[800 : 800 + rows])
    assert message in carried.notes[0]


def test_filter_refuses_what_the_reader_made_in_another_way():
    fit = EWMA().fit(flexm.read_returns(PRICES[:800], "prices"))
    for option in ({"units": "decimal"}, {"method": "simple"}):
        with pytest.raises(InputError, match=f"the same {next(iter(option))}"):
            fit.filter(flexm.read_returns(PRICES[800:], "prices", **option))
    with pytest.warns(FlexmWarning) as caught:
        fit.filter(flexm.read_returns(PRICES[800:], "prices", frequency="weekly"))
    assert "are weekly, and the fit's are daily" in str(caught[0].message)


def test_a_crash_is_not_taken_for_other_units():
    returns = 100 * np.log(data.stock_prices()).diff()
    fit = EWMA().fit(returns["2018":"2020-03-06"])
    for rows in (returns["2020-03-16":][:1], returns["2020-03-09":][:20]):
        assert fit.filter(rows.to_numpy()).notes == ()


def test_a_yearly_yield_does_not_pass_as_a_monthly_rate():
    months = pd.date_range("2001-01-31", periods=264, freq="ME")
    bills = pd.Series(
        np.interp(range(264), [0, 30, 70, 100, 264], [0.05, 0.01, 0.05, 0, 0.01]), months
    )
    with pytest.raises(InputError, match=r'5\d% a year.*risk_free_per to "year"'):
        known_rates(bills, months.to_numpy(), 12)
    with pytest.warns(FlexmWarning, match=r"2\d% a year"):
        known_rates(bills / 2, months.to_numpy(), 12)
    assert_allclose(known_rates(bills, months.to_numpy(), 12, "year"), bills / 12)
    assert_allclose(known_rates(bills, months.to_numpy(), 12, "period"), bills)
    assert_allclose(known_rates(bills / 12, months.to_numpy(), 12), bills / 12)


def test_the_rate_of_the_portfolio_table_is_always_yearly(tmp_path):
    tables = (
        '[portfolio]\nrisk_free = 0.002\n[diversification]\nbase = ["KO"]\nrisk_free_per = "period"'
    )
    plan = make_plan(data.write_study(tmp_path, LOGS, tables), tmp_path / "out")
    assert_allclose(plan.diversification.exercise.rates, 0.002 / 252)


def test_a_stress_test_doubts_a_covariance_as_small_as_that_of_decimals():
    with pytest.warns(FlexmWarning, match="as small as that of decimals"):
        flexm.stress_test(SIMPLE.cov(), EQUAL, {"KO": -0.1})
