"""A fund's figures against plain NumPy, on the bundled prices and on the reference data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flexm
from tests.risk.funds.plain import assert_plain

INDEX = {"KO": 0.2, "PEP": 0.2, "PG": 0.1, "XOM": 0.2, "CVX": 0.1, "JPM": 0.2}
#: Real prices raise alarms, and have holidays.
real_data = pytest.mark.filterwarnings("ignore::flexm.FlexmWarning")


def test_a_fund_with_cash_a_future_and_three_kinds_of_proxy(tmp_path, fit, returns):
    (file := tmp_path / "fund.csv").write_text(
        "Ticker,Sector,Asset class,Market value,Notional\n"
        "KO,Staples,Equity,400000,\nXOM,Energy,Equity,300000,\n"
        "NEWOIL,Energy,Equity,100000,\nNEWBANK,,Equity,50000,\nODD,,,-30000,\n"
        "KOH3,,Futures,0,-80000\nUSD,,Cash,180000,\n"
    )
    proxies = {"NEWBANK": "JPM", "KOH3": "KO"}
    risk = fit.risk(flexm.Fund(file, INDEX, labels={"CVX": "Energy"}, proxies=proxies))
    amounts = {"KO": 4e5, "XOM": 3e5, "NEWOIL": 1e5, "NEWBANK": 5e4, "ODD": -3e4, "KOH3": -8e4}
    baskets = {"NEWOIL": ["XOM", "CVX"], "NEWBANK": ["JPM"], "ODD": list(INDEX), "KOH3": ["KO"]}
    own = {"KOH3": 0.01 * fit.next_covariance().loc["KO", "KO"]}
    assert_plain(risk, fit, returns, amounts, 1e6, INDEX, baskets, own)
    assert risk.cash == 180_000
    assert risk.proxies["proxy"].to_dict() == {
        "NEWOIL": "sector Energy",
        "KOH3": "KO",
        "NEWBANK": "JPM",
        "ODD": "the market",
    }
    assert 'coverage is 72.9%. Each follows a proxy: "NEWOIL" (sector Energy)' in risk.notes[0]


def assert_plain_in_shares(folder, prices, per_dollar, shares, currencies):
    """Check a long-short book that also has yen in cash. `per_dollar` is named by currency."""
    foreign = {name: code for name, code in currencies.items() if code != "USD"}
    per_dollar.to_csv(folder / "rates.csv")
    returns = flexm.read_returns(prices, "prices", fx=folder / "rates.csv", currencies=foreign)
    fit = flexm.Auto().fit(returns)
    rows = [f"{name},{currencies[name]},{number}" for name, number in shares.items()]
    rows += ["USD,USD,2000000", "JPY,JPY,50000000"]
    (file := folder / "book.csv").write_text("\n".join(["Ticker,Currency,Shares", *rows]))
    benchmark = next(iter(shares))
    risk = fit.risk(flexm.Fund(file, benchmark, currency="USD"))

    rates = {"USD": 1.0, **per_dollar.loc[prices.index[-1]]}
    amounts = {n: k * prices[n].iloc[-1] / rates[currencies[n]] for n, k in shares.items()}
    amounts["JPY cash"] = 50e6 / rates["JPY"]
    nav = sum(amounts.values()) + 2e6
    yen = {"JPY cash": []}, {"JPY cash": 10.0**2 / 252}
    assert_plain(risk, fit, returns, amounts, nav, {benchmark: 1.0}, *yen)
    assert risk.unit == "USD"


def test_a_long_short_book_in_shares_and_three_currencies(tmp_path, prices):
    steps = np.random.default_rng(0).normal(0.0, 0.005, (len(prices), 2))
    per_dollar = pd.DataFrame([0.9, 130.0] * np.exp(steps.cumsum(0)), prices.index, ["EUR", "JPY"])
    shares = {"KO": 9000, "PEP": -2000, "XOM": 4000, "CVX": -100_000}
    currencies = {"KO": "USD", "PEP": "EUR", "XOM": "EUR", "CVX": "JPY"}
    assert_plain_in_shares(tmp_path, prices, per_dollar, shares, currencies)


@real_data
def test_the_same_book_in_real_markets(tmp_path, shared):
    def table(name):
        return pd.read_csv(shared / "data" / name, index_col=0, parse_dates=True)["2011":"2014-11"]

    per_dollar = table("fx_daily_per_usd.csv").rename(columns={"Euro": "EUR", "Japan": "JPY"})
    prices = table("g7_daily_prices_local.csv")[["US", "France", "Germany", "Japan"]]
    shares = {"US": 500, "France": -150, "Germany": 60, "Japan": -4000}
    currencies = {"US": "USD", "France": "EUR", "Germany": "EUR", "Japan": "JPY"}
    assert_plain_in_shares(tmp_path, prices, per_dollar[["EUR", "JPY"]], shares, currencies)


@real_data
def test_sixty_stocks_against_a_sponsors_index_fund(shared):
    returns = flexm.read_returns(shared / "data/sp500_471_daily_prices.csv", "prices")[-500:]
    fit = flexm.Auto().fit(returns)
    file = shared / "data/holdings/ishares_IVV_2023.csv"
    index = pd.read_csv(file, skiprows=9, thousands=",").dropna(subset="Asset Class")
    spelt = {name.replace("/", ""): name for name in returns}
    index = index.set_index(index["Ticker"].map(lambda name: spelt.get(name, name)))
    held = index[index["Asset Class"].isin(["Equity", "Futures"]) & (index["Notional Value"] != 0)]
    weights = held["Notional Value"] / index["Market Value"].sum()
    sectors = held["Sector"].reindex(returns.columns)
    baskets = {
        name: list(returns.columns[sectors == sector]) or list(returns)
        for name, sector in held["Sector"].items()
        if name not in returns
    }
    assert len(baskets) > 20

    rng = np.random.default_rng(0)
    amounts = dict(zip(rng.permutation(list(returns))[:60], rng.uniform(1e5, 2e6, 60), strict=True))
    risk = fit.risk(flexm.Fund(amounts | {"cash": 1e6}, file, currency="USD"))
    assert_plain(risk, fit, returns, amounts, sum(amounts.values()) + 1e6, weights, baskets)


@real_data
def test_a_fund_of_exchange_traded_funds(shared):
    bars = pd.read_parquet(shared / "data/etf_daily_bars.parquet")
    prices = bars.pivot(index="date", columns="ticker", values="close")[-750:].dropna(axis=1)
    returns = flexm.read_returns(prices.drop(columns="QQQ"), "prices")
    fit = flexm.Auto().fit(returns)
    weights = {"SPY": 0.3, "QQQ": 0.15, "EFA": 0.15, "TLT": 0.2, "LQD": 0.1, "GLD": 0.07}
    benchmark, labels = {"SPY": 0.6, "IEF": 0.4}, shared / "data/etf_classes.csv"
    risk = fit.risk(flexm.Fund(weights, benchmark, labels=labels, nav=5e7, currency="USD"))
    classes = pd.read_csv(labels, index_col="ticker")["asset_class"]
    basket = [name for name in returns if classes[name] == classes["QQQ"]]
    amounts = {name: 5e7 * weight for name, weight in weights.items()}
    assert_plain(risk, fit, returns, amounts, 5e7, benchmark, {"QQQ": basket})
    assert risk.cash == pytest.approx(0.03 * 5e7)


def test_values_weights_and_shares_of_one_fund_agree(fit, prices):
    values = {"KO": 6e5, "XOM": 3e5, "cash": 1e5}
    shares = {name: values[name] / prices[name].iloc[-1] for name in ("KO", "XOM")} | {"cash": 1e5}
    funds = [
        flexm.Fund(values, INDEX),
        flexm.Fund({"KO": 0.6, "XOM": 0.3}, INDEX, nav=1e6),
        flexm.Fund(shares, INDEX, measure="shares"),
    ]
    plain = fit.risk({"KO": 6e5, "XOM": 3e5})
    first = fit.risk(funds[0])
    for risk in map(fit.risk, funds):
        assert risk.value_at_risk == pytest.approx(plain.value_at_risk)
        assert (risk.tracking_error, risk.nav) == pytest.approx((first.tracking_error, 1e6))
    in_percent = fit.risk(flexm.Fund({"KO": 0.6, "XOM": 0.3}))
    assert in_percent.value_at_risk == pytest.approx(first.value_at_risk_percent)


@pytest.mark.parametrize(("method", "units"), [("log", "decimal"), ("log", "percent")])
def test_the_figures_do_not_depend_on_the_returns_units(prices, method, units):
    fund = flexm.Fund({"KO": 6e5, "NEW": 3e5, "EUR": 1e5}, INDEX, currency="USD")
    risk, usual = (
        flexm.EWMA().fit(flexm.read_returns(prices, "prices", **options)).risk(fund)
        for options in ({"method": method, "units": units}, {})
    )
    for figure in ("value_at_risk", "value_at_risk_percent", "tracking_error", "annual_volatility"):
        assert getattr(risk, figure) == pytest.approx(getattr(usual, figure))


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_fund_that_holds_its_benchmark_has_no_active_risk(fit, horizon):
    index = INDEX | {"JPM": 0.1, "NEW.B": 0.1}
    held = {name.replace(".", "-"): 1e6 * weight for name, weight in index.items()}
    risk = fit.risk(flexm.Fund(held, index), horizon=horizon, paths=1000)
    assert (risk.tracking_error, risk.beta) == pytest.approx((0, 1), abs=1e-9)
    assert risk.relative_value_at_risk == pytest.approx(1)


def test_a_fund_in_cash_has_no_risk_but_its_benchmarks(fit):
    risk = fit.risk(flexm.Fund({"cash": 1e6}, INDEX, currency="USD"))
    assert (risk.value_at_risk, risk.beta, risk.gross_exposure, risk.coverage) == (0, 0, 0, 1)
    assert risk.tracking_error == pytest.approx(fit.risk(flexm.Fund(INDEX)).annual_volatility)


def test_a_position_without_a_forecast_is_riskier_than_its_proxy_on_the_paths_too(fit):
    proxied = flexm.Fund({"NEW": 1e6}, proxies={"NEW": "KO"})
    new, own = (fit.risk(held, horizon=10, paths=4000) for held in (proxied, {"KO": 1e6}))
    daily = fit.risk(proxied).volatility ** 2 - fit.risk({"KO": 1e6}).volatility ** 2
    assert new.volatility**2 - own.volatility**2 == pytest.approx(10 * daily, rel=0.15)


def test_without_a_net_asset_value_there_is_money_but_no_percent(fit):
    risk = fit.risk(flexm.Fund({"KO": 1e6, "PEP": -1e6}, limits={"value_at_risk": "2%"}))
    assert risk.value_at_risk == fit.risk({"KO": 1e6, "PEP": -1e6}).value_at_risk
    assert np.isnan(risk.value_at_risk_percent)
    assert risk.limits["status"].tolist() == ["unknown"]
    assert "give nav" in risk.notes[0]


amounts = st.dictionaries(
    st.sampled_from([*INDEX, "NEW", "OTHER"]), st.integers(-(10**6), 10**6).filter(bool), min_size=1
)


@given(held=amounts, scale=st.sampled_from([2, 1000]))
def test_parts_add_up_and_percentages_do_not_depend_on_the_size(fit, held, scale):
    held = held | {"cash": 10**7}
    risk = fit.risk(flexm.Fund(held, INDEX))
    for figure in ("volatility", "value_at_risk", "expected_shortfall", "tracking_error"):
        assert risk.contributions[figure].sum() == pytest.approx(getattr(risk, figure))
    larger = fit.risk(flexm.Fund({name: scale * held[name] for name in reversed(held)}, INDEX))
    for figure in ("value_at_risk_percent", "tracking_error", "beta", "coverage"):
        assert getattr(larger, figure) == pytest.approx(getattr(risk, figure))
