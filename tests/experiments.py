"""One draw of each test's p-value when its hypothesis is true, and when it is false.

The tests use 100 or 200 draws, and `benchmarks/size_power.py` 1,000.
"""

import warnings

import numpy as np
import pandas as pd
from flexm.analysis.bootstrap.placebo import PlaceboBootstrap
from flexm.risk.backtest import judged, record
from flexm.risk.student import tail_multiples
from scipy.signal import lfilter

import flexm

ROWS, ASSETS = 700, 3


def _losses(rng, gaps, horizon=1):
    """Losses whose differences are autocorrelated, and overlap at longer horizons."""
    noise = lfilter([1], [1, -0.2], rng.standard_normal((ROWS + horizon, len(gaps))), axis=0)
    return lfilter(np.ones(horizon) / horizon, [1], noise, axis=0)[horizon:] + gaps


def _shocks(rng, heavy=False, assets=ASSETS):
    z = rng.standard_normal((ROWS, assets))
    return z / np.sqrt(rng.chisquare(6, (ROWS, 1)) / 4) if heavy else z


def _garch(rng, false, heavy=False, assets=ASSETS):
    z, h = _shocks(rng, heavy, assets), np.ones(assets)
    for row in z if false else ():
        row *= np.sqrt(h)
        h = 0.05 + 0.15 * row**2 + 0.8 * h
    return z


def _correlated(rng, false, heavy=False):
    """Volatilities cluster. If the hypothesis is false, the correlations swing with the years."""
    z, share = _shocks(rng, heavy, ASSETS + 1), 0.5 + 0.4 * false * np.sin(np.arange(ROWS) / 30)
    z, h = (
        z[:, :1] * share[:, None] ** 0.5 + z[:, 1:] * (1 - share[:, None]) ** 0.5,
        np.ones(ASSETS),
    )
    for row in z:
        row *= np.sqrt(h)
        h = 0.05 + 0.1 * row**2 + 0.85 * h
    return z


def _hits(rng, false, clustered=False):
    draws = rng.random(ROWS)
    if not (clustered and false):
        return draws < (0.085 if false else 0.05)
    hits = np.zeros(ROWS, bool)
    for t in range(1, ROWS):
        hits[t] = draws[t] < (0.25 if hits[t - 1] else 0.0395)
    return hits


def _value_at_risk(rng, false):
    h = np.tile(np.eye(ASSETS) * (0.6 if false else 1.0), (ROWS, 1, 1))
    path = flexm.backtest_value_at_risk(h, _shocks(rng, heavy=True), [1, 1, 1], 0.05)
    return flexm.kupiec(path["hit"], 0.05)


def _shortfall(rng, false, nu=6, level=0.025):
    """The value-at-risk is right. If the hypothesis is false, losses beyond it go twice as far."""
    quantile, shortfall = tail_multiples(nu, level)
    z = rng.standard_t(nu, ROWS) * np.sqrt(1 - 2 / nu)
    z -= false * np.maximum(-z - quantile, 0)
    return flexm.shortfall_test(z, np.full(ROWS, quantile), np.full(ROWS, shortfall), level)


def _learnt(rng, false):
    """Figures that are learnt by historical simulation. If false, the volatility rises unseen."""
    z = _shocks(rng, True, 1) * (1.0 + 0.5 * false)
    options = {"method": "fhs", "history": _shocks(rng, True, 1)[:, 0]}
    path = flexm.backtest_value_at_risk(np.ones((ROWS, 1, 1)), z, [1], 0.025, **options)
    return path[["return", "value_at_risk", "expected_shortfall"]].to_numpy().T


def _all_together(rng, false):
    row = record(*_learnt(rng, false), 0.025, 1, 12)
    return None, float(judged(row | {"level": 0.025}, 0.05)["backtest"] != "failed")


def _overlapping(rng, false, level=0.05):
    """Ten years of daily ten-day returns, with their figures. If false, they are 30% too large."""
    gains = np.convolve(rng.standard_normal(2509), np.ones(10) / 10**0.5, "valid") * (
        1 + 0.3 * false
    )
    return gains, *(np.full(2500, figure) for figure in tail_multiples(np.inf, level))


def _overlapping_hits(rng, false, level=0.05):
    gains, quantile, _ = _overlapping(rng, false, level)
    return gains < -quantile, level


def _traffic_light(rng, false, colours):
    light = flexm.traffic_light(rng.random(250) < (0.04 if false else 0.01))
    return None, float(light not in colours)


def _confidence_set(rng, false):
    """Under the hypothesis all four models are best; otherwise the first should be ruled out."""
    table = flexm.model_confidence_set(_losses(rng, [0.25 * false, 0, 0, 0]), replications=300)
    return None, table["p_value"].iloc[0] if false else table["p_value"].min()


def placebo_p_values(rng, method="placebo", world="iid", alpha=0.0, placebos=19):
    """The p-values of the forecast fee, the realised fee and a recession's effect.

    Over 15 years, three added markets are a share of the base plus noise and `alpha`. Two
    persistent predictors say nothing of any mean. In the "stormy" world, volatility is higher in
    the first years and in recessions, which a predictor follows. In the "valuation" world, the
    other moves against the base's return, as a dividend yield does.
    """
    rows, news = 180, rng.standard_normal((180, 2))
    recession = (np.arange(rows) % 70 >= 58).astype(float)
    size = 1 + (world == "stormy") * (recession + 0.7 * (np.arange(rows) < 40))
    z = rng.standard_t(6, (rows, 5)) * (size / 1.5**0.5)[:, None]
    base = 0.005 + 0.04 * (z[:, :2] @ [[1, 0.6], [0, 0.8]])
    added = alpha + 0.4 * base.sum(axis=1, keepdims=True) + 0.06 * z[:, 2:]
    news[:, 0] += (world == "stormy") * recession
    news[:, 1] -= (world == "valuation") * 2 * z[:, 0]
    mean = flexm.Regression(pd.DataFrame(lfilter([1], [1, -0.95], news, axis=0)), own_lag=True)
    terms = {"method": "simple", "units": "decimal", "periods_per_year": 12, "risk_aversion": 5}
    terms |= {"model": flexm.EWMA(0.01, mean=mean), "first_forecast": 61, "refit_every": 24}
    with warnings.catch_warnings(action="ignore"):
        study = flexm.diversification(np.c_[base, added], [0, 1], **terms)
    events = pd.DataFrame({"recession": recession[60:]}, study.fees.index)
    placebo = PlaceboBootstrap(study.exercise, method, events, None)
    draws = placebo.run(int(rng.integers(2**31)), range(placebos)).values
    return placebo.table(placebo.summarise(draws, slice(None), 0.95))["p_value"].to_numpy()[:3]


EXPERIMENTS = {
    "Diebold-Mariano": lambda r, f: flexm.diebold_mariano(*_losses(r, [0.2 * f, 0]).T),
    "Diebold-Mariano, 4 periods": lambda r, f: flexm.diebold_mariano(
        *_losses(r, [0.2 * f, 0], 4).T, horizon=4
    ),
    "Model confidence set": _confidence_set,
    "Combined Ljung-Box": lambda r, f: flexm.combined_ljung_box(_garch(r, f)),
    "Shuffled Ljung-Box": lambda r, f: flexm.shuffled_ljung_box(_garch(r, f), shuffles=19),
    "Portmanteau, levels": lambda r, f: flexm.portmanteau(
        lfilter([1], [1, -0.15 * f], _shocks(r), axis=0)
    ),
    "Portmanteau, squares": lambda r, f: flexm.portmanteau(_garch(r, f), of="squares"),
    "Portmanteau, products": lambda r, f: flexm.portmanteau(_garch(r, f), of="products"),
    "ARCH regression": lambda r, f: flexm.arch_test(_garch(r, f)),
    "Constant correlation": lambda r, f: flexm.constant_correlation_test(_correlated(r, f)),
    "Jarque-Bera": lambda r, f: flexm.jarque_bera(_shocks(r, heavy=f)),
    "Kupiec": lambda r, f: flexm.kupiec(_hits(r, f), 0.05),
    "Kupiec, on a fitted t tail": _value_at_risk,
    "Christoffersen": lambda r, f: flexm.christoffersen(_hits(r, f, True), 0.05),
    "Ljung-Box of hits": lambda r, f: flexm.ljung_box(_hits(r, f, True)),
    "Expected shortfall": lambda r, f: _shortfall(r, f, level=0.05),
    "Kupiec, 10 overlapping periods": lambda r, f: flexm.kupiec(
        *_overlapping_hits(r, f), horizon=10
    ),
}
#: These take too long for a test, or are not meant to have a size of 5%.
FURTHER = {
    "Kupiec, the same at 1%": lambda r, f: flexm.kupiec(*_overlapping_hits(r, f, 0.01), horizon=10),
    "Kupiec, if that overlap is ignored": lambda r, f: flexm.kupiec(*_overlapping_hits(r, f)),
    "Christoffersen, 10 overlapping periods": lambda r, f: flexm.christoffersen(
        *_overlapping_hits(r, f), horizon=10
    ),
    "Expected shortfall, 10 overlapping periods": lambda r, f: flexm.shortfall_test(
        *_overlapping(r, f), 0.05, horizon=10
    ),
    "Expected shortfall at 2.5%, t(4) shocks": lambda r, f: _shortfall(r, f, 4),
    "Expected shortfall at 2.5%, t(100) shocks": lambda r, f: _shortfall(r, f, 100),
    "Expected shortfall at 2.5%, on a learnt tail": lambda r, f: flexm.shortfall_test(
        *_learnt(r, f), 0.025
    ),
    "Any backtest of those figures fails": _all_together,
    "Traffic light, yellow or red": lambda r, f: _traffic_light(r, f, ("yellow", "red")),
    "Traffic light, red": lambda r, f: _traffic_light(r, f, ("red",)),
}
HEAVY_TAILED = {
    "Constant correlation": lambda r, f: flexm.constant_correlation_test(_correlated(r, f, True)),
    "Combined Ljung-Box": lambda r, f: flexm.combined_ljung_box(_garch(r, f, True)),
    "Combined Ljung-Box, 20 assets": lambda r, f: flexm.combined_ljung_box(_garch(r, f, True, 20)),
    "Shuffled Ljung-Box, 20 assets": lambda r, f: flexm.shuffled_ljung_box(
        _garch(r, f, True, 20), shuffles=19
    ),
    "Portmanteau, squares": lambda r, f: flexm.portmanteau(_garch(r, f, True), of="squares"),
    "Portmanteau, products": lambda r, f: flexm.portmanteau(_garch(r, f, True), of="products"),
    "ARCH regression": lambda r, f: flexm.arch_test(_garch(r, f, True)),
}


def rejection_rate(experiment, false, draws):
    """Return the share of draws in which the test rejects at 5%."""
    rng = np.random.default_rng(0)
    return np.mean([experiment(rng, false)[1] <= 0.05 for _ in range(draws)])
