"""How a fund's lines are named, priced and converted, and what is said when they cannot be."""

import pickle

import numpy as np
import pandas as pd
import pytest

import flexm


def test_shares_are_valued_at_the_fits_latest_prices_through_every_door(tmp_path, prices):
    fund = flexm.Fund({"KO": 1000, "XOM": -500}, measure="shares", nav=1e5)
    earlier = flexm.EWMA().fit(flexm.read_returns(prices[:-3], "prices"))
    moved = earlier.filter(flexm.read_returns(prices, "prices"))
    moved.save(tmp_path / "fit.zarr")
    doors = [moved, flexm.load_fit(tmp_path / "fit.zarr"), pickle.loads(pickle.dumps(moved))]
    for fit, row in [(earlier, -4), *((fit, -1) for fit in doors)]:
        expected = prices[["KO", "XOM"]].iloc[row] * [1000, -500]
        assert fit.risk(fund).contributions["weight"].tolist() == pytest.approx(expected.tolist())


def test_the_callers_price_prevails_and_the_files_is_the_last_resort(tmp_path, fit, prices):
    (file := tmp_path / "fund.csv").write_text("Ticker,Shares,Price\nKO,1,60\nPG,1,150\nNEW,1,7\n")
    held = fit.risk(flexm.Fund(file, prices={"PG": 140})).contributions["weight"]
    assert held.to_dict() == {"KO": prices["KO"].iloc[-1], "PG": 140, "NEW": 7}


def test_a_price_far_from_the_files_is_a_sign_of_a_split(tmp_path, fit):
    (file := tmp_path / "fund.csv").write_text("Ticker,Shares,Price\nKO,1000,6.2\n")
    assert (
        'prices of "KO" are far from those in the holdings' in fit.risk(flexm.Fund(file)).notes[0]
    )


def test_shares_without_any_price_are_refused(fit):
    with pytest.raises(flexm.InputError, match='shares of "NEW" must be multiplied'):
        fit.risk(flexm.Fund({"KO": 1000, "NEW": 10}, measure="shares"))


def test_a_line_in_yen_is_converted_and_the_missing_currency_risk_is_named(tmp_path, fit):
    (file := tmp_path / "fund.csv").write_text("Ticker,Currency,Value\nKO,USD,2400\nPG,JPY,90000\n")
    risk = fit.risk(flexm.Fund(file, currency="USD", rates={"JPY": 1 / 150}))
    assert risk.value_at_risk == pytest.approx(fit.risk({"KO": 2400, "PG": 600}).value_at_risk)
    assert '"PG" were not converted to USD' in risk.notes[0]


@pytest.fixture
def rates(tmp_path, prices):
    """A file of euros per dollar."""
    steps = np.random.default_rng(0).normal(0.0, 0.006, len(prices))
    pd.DataFrame({"EUR": 0.9 * np.exp(steps.cumsum())}, prices.index).to_csv(tmp_path / "fx.csv")
    return tmp_path / "fx.csv"


def test_foreign_cash_hedges_once_its_currency_is_an_asset(tmp_path, prices, rates):
    euros = 1000 * prices["KO"].iloc[-1]
    rows = f"Ticker,Currency,Shares\nKO,EUR,1000\nEUR,EUR,{-euros}\nUSD,USD,50000\n"
    (file := tmp_path / "fund.csv").write_text(rows)
    fund = flexm.Fund(file, currency="USD")

    def risk(**currencies):
        returns = flexm.read_returns(prices, "prices", fx=rates, currencies=currencies)
        return flexm.Window(200).fit(returns).risk(fund)

    assert 'add EUR = "EUR" to the currencies' in risk(KO="EUR").notes[0]
    hedged = risk(KO="EUR", EUR="EUR")
    local = flexm.Window(200).fit(flexm.read_returns(prices, "prices"))
    dollars = hedged.contributions["weight"]["KO"]
    assert hedged.volatility == pytest.approx(local.risk({"KO": dollars}).volatility)
    assert hedged.notes == ()


def test_rates_that_end_before_the_prices_are_named(prices, rates):
    rates.write_text("\n".join(rates.read_text().splitlines()[:-3]))
    report = flexm.read_data(prices, "prices", fx=rates, currencies={"KO": "EUR"}).report
    assert 'fx.csv has no recent rate for "EUR"' in report.newest[0]


@pytest.mark.parametrize("name", ["BRK.B", "BRK/B US Equity"])
def test_another_spelling_finds_the_asset_and_says_so(returns, name):
    fit = flexm.EWMA().fit(returns.rename(columns={"JPM": "BRK-B"}))
    risk = fit.risk(flexm.Fund({name: 1e6}))
    assert risk.coverage == 1
    assert f"{name} as BRK-B" in risk.notes[0]


def test_an_asset_that_has_delisted_follows_a_proxy(returns):
    gone = returns.copy()
    gone.iloc[-60:, 0] = float("nan")
    risk = flexm.EWMA().fit(gone).risk(flexm.Fund({"KO": 1e5, "PEP": 3e5}, proxies={"KO": "PEP"}))
    assert (risk.proxies["proxy"].to_dict(), risk.coverage) == ({"KO": "PEP"}, 0.75)


def test_a_proxy_without_a_forecast_is_named_and_passed_over(fit):
    risk = fit.risk(flexm.Fund({"NEW": 1e5}, proxies={"NEW": "XLK"}))
    assert risk.proxies["proxy"].tolist() == ["the market"]
    assert 'The proxy "XLK" has no forecast' in risk.notes[1]


def test_the_proxy_cash_takes_a_position_out_of_the_risk(fit):
    risk = fit.risk(flexm.Fund({"KO": 6e5, "BILLS": 4e5}, proxies={"BILLS": "cash"}))
    assert (risk.cash, risk.nav, risk.coverage) == (4e5, 1e6, 1)
    assert risk.value_at_risk == pytest.approx(fit.risk({"KO": 6e5}).value_at_risk)


def test_of_dated_holdings_the_latest_count(fit):
    dates = pd.to_datetime(["2022-01-31", "2022-06-30"])
    fund = flexm.Fund(pd.DataFrame({"KO": [1e5, 0.0], "XOM": [1e5, 3e5]}, dates))
    assert fit.risk(fund).value_at_risk == pytest.approx(fit.risk({"XOM": 3e5}).value_at_risk)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"holdings": {}}, "holdings cannot be {}"),
        ({"holdings": {"KO": "a lot"}}, "has 'a lot' for \"KO\""),
        ({"holdings": "missing.csv"}, "missing.csv"),
        ({"benchmark": "missing.csv"}, "missing.csv"),
        ({"benchmark": "SPX"}, 'None of the benchmark\'s "SPX" is an asset'),
        ({"nav": -1}, "nav cannot be -1"),
        ({"currency": "percent"}, "currency cannot be"),
        ({"rates": {"JPY": 0}}, 'rates has 0 for "JPY"'),
        ({"proxies": ["KO"]}, "proxies cannot be"),
        ({"labels": 3}, "labels cannot be 3"),
        ({"measure": "lots"}, "measure"),
        ({"sheet": 2}, "sheet is an option for a file"),
    ],
)
def test_a_bad_argument_is_named(fit, arguments, message):
    with pytest.raises(flexm.InputError, match=message):
        fit.risk(flexm.Fund(**({"holdings": {"KO": 1e5}} | arguments)))
