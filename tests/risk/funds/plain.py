"""A fund's figures in plain NumPy, as docs/methods/funds.md defines them, with nothing of flexm."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from tests.docs import recomputed_risk as method


def lines_covariance(H, names, baskets, own_variances):
    """Return B and B H B' + D. `baskets` lists the assets that each proxied line follows."""
    B = pd.DataFrame(0.0, names, H.columns)
    D = pd.Series(0.0, names)
    variances = pd.Series(np.diag(H), H.columns)
    explained = H.sum(axis=1) ** 2 / (variances * H.to_numpy().sum())
    share = max(1 - explained.median(), 0.25)
    for name in names:
        members = baskets.get(name, [name])
        B.loc[name, members] = 1 / len(members) if members else 0.0
        if name in baskets:
            D[name] = own_variances.get(name, share * variances[members].median())
    return B.to_numpy(), B.to_numpy() @ H.to_numpy() @ B.to_numpy().T + np.diag(D)


def assert_plain(risk, fit, returns, amounts, nav, benchmark, baskets=(), own_variances=()):
    """Require Auto's 99% figures for daily percent log returns to be the plain ones.

    `amounts` are in money, and `benchmark` has weights. Foreign cash is named as in "JPY cash".
    """
    names = list(dict.fromkeys([*amounts.keys(), *benchmark.keys()]))
    w = np.array([amounts.get(name, 0.0) for name in names])
    b = nav * np.array([benchmark.get(name, 0.0) for name in names])
    B, S = lines_covariance(fit.next_covariance(), names, dict(baskets), dict(own_variances))
    lines = returns.fillna(0.0).to_numpy() @ B.T
    value_at_risk, shortfall = method.one_period(lines, w, S, 0.01, method.RULES["auto"])
    of_benchmark, _ = method.one_period(lines, b, S, 0.01, method.RULES["auto"])
    sigma, active = np.sqrt(w @ S @ w), w - b
    active_sigma = np.sqrt(active @ S @ active)
    invested = w * [not name.endswith(" cash") for name in names]
    covered = np.abs(invested)[[name not in baskets for name in names]]
    expected = {
        "nav": nav,
        "value_at_risk": value_at_risk,
        "expected_shortfall": shortfall,
        "volatility": sigma / 100,
        "value_at_risk_percent": 100 * value_at_risk / nav,
        "expected_shortfall_percent": 100 * shortfall / nav,
        "volatility_percent": sigma / nav,
        "annual_volatility": np.sqrt(252) * sigma / nav,
        "tracking_error": np.sqrt(252) * active_sigma / nav,
        "beta": (w @ S @ b) / (b @ S @ b),
        "relative_value_at_risk": value_at_risk / of_benchmark,
        "gross_exposure": 100 * np.abs(invested).sum() / nav,
        "net_exposure": 100 * invested.sum() / nav,
        "coverage": covered.sum() / np.abs(invested).sum(),
        "largest_weight": 100 * np.abs(invested).max() / nav,
        "largest_contribution": 100 * (w * (S @ w)).max() / sigma**2,
        "largest_active_contribution": 100 * (active * (S @ active)).max() / active_sigma**2,
    }
    for name, value in expected.items():
        assert_allclose(getattr(risk, name), value, rtol=1e-9, err_msg=name)

    parts = risk.contributions.loc[names]
    assert len(parts) == len(risk.contributions)
    assert_allclose(parts["weight"], w, rtol=1e-9)
    assert_allclose(parts["volatility"], w * (S @ w) / sigma / 100, rtol=1e-7)
    active_parts = np.sqrt(252) * active * (S @ active) / active_sigma / nav
    assert_allclose(parts["tracking_error"], active_parts, rtol=1e-7)
    assert_allclose(parts["value_at_risk"].sum(), value_at_risk)
    assert {*risk.proxies.index} == {*baskets}
