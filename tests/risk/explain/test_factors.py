"""Splits by factor on matrices whose structure is known, and the reading of factors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import flexm
from tests.data import stock_prices

DAYS, ASSETS = 504, [f"S{k}" for k in range(30)]
NAMES = ["market", "value", "size"]
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal([1.0, 0.0, 0.0], [0.3, 1.0, 1.0], (30, 3)), ASSETS, NAMES)
F = np.array([[1.0, 0.1, -0.05], [0.1, 0.2, 0.02], [-0.05, 0.02, 0.1]])
D = RNG.uniform(0.5, 3.0, 30)
W, B = (pd.Series(RNG.dirichlet(np.ones(30)), ASSETS) for _ in range(2))


def structured(exposures, covariance):
    """Return a fit whose forecast is exactly X F X' + D, and its factors' returns."""
    k = len(covariance)
    draws = np.random.default_rng(1).normal(size=(DAYS, k + 30))
    white = np.sqrt(DAYS) * np.linalg.qr(draws - draws.mean(axis=0))[0]
    values, vectors = np.linalg.eigh(covariance)
    factors = white[:, :k] @ (vectors * np.sqrt(values.clip(0))).T
    dates = pd.bdate_range("2021-01-04", periods=DAYS)
    returns = pd.DataFrame(
        factors @ exposures.T.to_numpy() + white[:, k:] * np.sqrt(D), dates, ASSETS
    )
    terms = {"kind": "returns", "file_method": "simple", "file_units": "percent"}
    fit = flexm.Window(DAYS).fit(flexm.read_data(returns, periods_per_year=252, **terms))
    x = exposures.to_numpy()
    assert_allclose(fit.next_covariance(), x @ covariance @ x.T + np.diag(D), atol=1e-12)
    factors = pd.DataFrame(factors, dates, exposures.columns)
    return fit, factors


@pytest.fixture(scope="module")
def known():
    fit, factors = structured(X, F)
    risk = fit.risk(flexm.Fund(W, B))
    return risk, {"exposures": risk.by_factor(exposures=X), "returns": risk.by_factor(factors)}


@pytest.mark.parametrize("source", ["exposures", "returns"])
def test_a_known_structure_is_recovered(known, source):
    risk, table = known[0], known[1][source]
    assert_allclose(table["factor_volatility"][NAMES], np.sqrt(252 * np.diag(F)), rtol=1e-8)
    for w, exposure, figure in (
        (W, "exposure", "volatility"),
        (W - B, "active_exposure", "tracking_error"),
    ):
        b = w @ X
        variances = np.r_[b * (F @ b), w**2 @ D]
        assert_allclose(table[exposure][NAMES], b, rtol=1e-8)
        assert_allclose(
            table[figure], getattr(risk, figure) * variances / variances.sum(), rtol=1e-7
        )


@pytest.mark.parametrize("source", ["exposures", "returns"])
def test_the_split_equals_skfolios(known, source):
    attribution = pytest.importorskip("skfolio.attribution")
    table = known[1][source]
    for w, figure, year in ((W, "volatility", 1.0), (W - B, "tracking_error", 252.0)):
        theirs = attribution.predicted_factor_attribution(
            w, X, F, D, ASSETS, NAMES, annualization_factor=year
        )
        ours = table.loc[list(theirs.factors.names), figure]
        assert_allclose(ours, theirs.factors.vol_contrib, rtol=1e-7)
        assert_allclose(table.loc["specific", figure], theirs.idio.vol_contrib, rtol=1e-7)


def test_sectors_are_recovered_as_returns_beyond_the_market():
    sectors = pd.Series(np.repeat(list("abc"), [5, 10, 15]), ASSETS, name="sector")
    exposures = pd.get_dummies(sectors, dtype=float).assign(market=1.0)[["market", *"abc"]]
    # Sector returns whose mean over the assets is zero.
    beyond = np.eye(3) - np.outer(np.ones(3), exposures[list("abc")].mean())
    covariance = np.zeros((4, 4))
    covariance[0, 0], covariance[1:, 1:] = 1.0, beyond @ np.diag([0.5, 0.3, 0.2]) @ beyond.T
    risk = structured(exposures, covariance)[0].risk(flexm.Fund(W))
    table, b = risk.by_factor(exposures=sectors.to_frame()), W @ exposures
    assert table["kind"].tolist() == ["market", *["sector"] * 3, "specific"]
    expected = np.r_[b * (covariance @ b), W**2 @ D] / risk.volatility
    assert_allclose(table["volatility"], expected, rtol=1e-7)


def test_the_units_of_an_exposure_change_no_contribution(known):
    table = X.assign(group=list("abc") * 10)
    splits = [known[0].by_factor(exposures=table.assign(size=X["size"] * k)) for k in (1, 1e12)]
    assert_allclose(*(each["volatility"] for each in splits), atol=1e-10)


def test_without_input_there_are_the_market_the_sectors_and_the_styles():
    returns = flexm.read_returns(stock_prices().loc["2020":], "prices")
    fit = flexm.EWMA(weight=0.02).fit(returns)
    sectors = {"XOM": "Energy", "CVX": "Energy", "KO": "Staples", "PG": "Staples", "GE": "Alone"}
    winner = returns[-252:-21].mean().idxmax()
    table = fit.risk(flexm.Fund({winner: 1.0}, labels=sectors)).by_factor()
    styles = ["beta", "volatility", "momentum"]
    assert table.index.tolist() == ["market", "Energy", "Staples", *styles, "specific"]
    assert table.loc["momentum", "exposure"] > 1
    equal = fit.risk(flexm.Fund(dict.fromkeys(returns, 0.05))).by_factor()
    assert_allclose(equal.loc[styles, "exposure"], 0, atol=1e-12)
    assert equal.loc["market", "volatility"] > 0.85 * equal["volatility"].sum()


def test_a_few_assets_have_only_the_market(fit):
    assert fit.risk(flexm.Fund({"KO": 1.0})).by_factor().index.tolist() == ["market", "specific"]


def test_files_of_factors_give_what_their_tables_give(known, tmp_path):
    risk, tables = known
    X.rename_axis("Ticker").assign(Name="A firm").to_csv(tmp_path / "x.csv", sep=";", decimal=",")
    assert_frame_equal(risk.by_factor(exposures=tmp_path / "x.csv"), tables["exposures"])
    (structured(X, F)[1] / 100).assign(RF=0.0001).to_csv(tmp_path / "f.csv")
    assert_frame_equal(risk.by_factor(tmp_path / "f.csv"), tables["returns"])


@pytest.mark.parametrize("frequency", [None, "W-WED", "monthly"])
def test_daily_factors_are_compounded_to_the_returns_periods(frequency):
    prices = stock_prices().loc["2015":, ["KO", "XOM", "JPM"]]
    returns = flexm.read_returns(prices, "prices", frequency=frequency)
    factors = flexm.read_returns(prices[["KO", "JPM"]], "prices", method="simple", units="decimal")
    table = flexm.EWMA().fit(returns).risk(flexm.Fund({"KO": 0.7, "JPM": 0.3})).by_factor(factors)
    assert_allclose(table["exposure"][:2], [0.7, 0.3], rtol=1e-9)
    assert table.loc["specific", "volatility"] == pytest.approx(0, abs=1e-3)


def test_doubtful_factors_get_a_warning(known):
    risk, factors = known[0], structured(X, F)[1]
    with pytest.warns(flexm.FlexmWarning, match='missing for 2 assets.*"S0", "S29"'):
        risk.by_factor(exposures=X[1:].assign(size=X["size"][:-1]))
    with pytest.warns(flexm.FlexmWarning, match="combinations of the others'"):
        risk.by_factor(exposures=X.assign(twice=2 * X["size"]))
    with pytest.warns(flexm.FlexmWarning, match='"size", "twin" are nearly combinations'):
        risk.by_factor(factors.assign(twin=factors["size"] + 0.01 * factors["value"] ** 2))
    with pytest.warns(flexm.FlexmWarning, match="if they are moved by one period"):
        risk.by_factor(factors.shift(1)[1:])
    with pytest.warns(flexm.FlexmWarning, match="The factor returns end on 2021-12-31"):
        risk.by_factor(factors[:"2021"])


def test_faulty_factors_are_refused(known, tmp_path):
    risk, factors = known[0], structured(X, F)[1]
    (tmp_path / "x.csv").write_text("Ticker,Size\nS0,0.5\nS1,big\n")
    cases = {
        "name none of the assets": {"exposures": X.add_prefix("x", axis=0)},
        'two rows for "s0"': {"exposures": pd.concat([X, X[:1].rename(str.lower)])},
        'line 3 has "big"': {"exposures": tmp_path / "x.csv"},
        "one at a time": {"returns": factors, "exposures": X},
        "too coarse": {"returns": factors.resample("ME").sum()},
        "share 10 periods": {"returns": factors[-10:]},
        "matched by date": {"returns": 5 * factors.reset_index(drop=True)},
        "look like prices": {"returns": 100 + factors},
    }
    for message, arguments in cases.items():
        with pytest.raises(flexm.InputError, match=message):
            risk.by_factor(**arguments)
