"""Recompute the one-period value-at-risk and expected shortfall from a study's store.

This follows docs/methods/risk.md and uses nothing from flexm. It covers fixed positions,
complete data, an expanding window and the default options, with log or simple returns.
"""

from statistics import NormalDist

import numpy as np
import xarray as xr
from numpy.testing import assert_allclose

HISTORY = 2000
CUTS = np.array([0, 1 / 256, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 1])


#: Step 2's table: the fast weight a, the slow share b and the size k, by model.
RULES = {"auto": (0.1, 0.25, 0.96), "ewma": (0.06, 0.0, None)}
USUAL_RULE = 0.1, 0.25, 1.0


def assert_recomputed(store, model):
    """Require that the figures in the store are the recomputed ones, in every period."""
    stored = xr.open_zarr(store, group=f"evaluation/{model}", consolidated=False)
    value_at_risk, expected_shortfall = recompute(store, model, stored["level"].values)
    assert_allclose(stored["value_at_risk"], value_at_risk, rtol=1e-10, equal_nan=False)
    assert_allclose(stored["expected_shortfall"], expected_shortfall, rtol=1e-10, equal_nan=False)


def recompute(store, model, levels):
    """Return the value-at-risk and the expected shortfall, each as (time, portfolio, level)."""
    data = xr.open_zarr(store, group="data", consolidated=False)
    holdings = xr.open_zarr(store, group="holdings", consolidated=False)
    forecasts = xr.open_zarr(store, group=f"models/{model}", consolidated=False)
    H = forecasts["covariance"].values
    r = data["returns"].values
    first = len(r) + 1 - len(H)  # The last forecast is for the period after the returns.
    a, b, size = RULES.get(model, USUAL_RULE)
    s = 100 if "percent" in data.attrs["convention"] else 1
    is_log = "log" in data.attrs["convention"]

    value_at_risk = np.empty((len(H), holdings.sizes["portfolio"], len(levels)))
    expected_shortfall = np.empty_like(value_at_risk)
    for portfolio, w in enumerate(holdings["weights"].values):
        u = 100 if holdings.attrs["units"][portfolio] == "percent" else 1
        sigma = np.sqrt(w @ H @ w)  # Step 1
        z = shocks(r @ w, a, b)  # Step 2
        for t in range(len(H)):
            losses = standardised_losses(z[: first + t], size)
            L = revaluation(w, H[t], sigma[t], s, u, is_log)
            for level, alpha in enumerate(levels):
                Q, M = tail(losses, alpha)
                value_at_risk[t, portfolio, level] = L(Q(alpha))  # Step 5
                expected_shortfall[t, portfolio, level] = shortfall(L, M, alpha)
    return value_at_risk, expected_shortfall


def one_period(r, w, H, alpha, rule=USUAL_RULE, mu=0.0):
    """Return the two figures after percent log returns r, in the units of the positions w."""
    a, b, size = rule
    Q, M = tail(standardised_losses(shocks(r @ w, a, b), size), alpha)
    L = revaluation(w, H, np.sqrt(w @ H @ w), s=100, u=1, is_log=True, mu=mu)
    return L(Q(alpha)), shortfall(L, M, alpha)


def shocks(p, a=0.1, b=0.25):
    """Step 2: standardise the portfolio's returns p by their own past."""
    mean = p[:20].mean()
    fast = slow = p[:20].var()
    z = np.empty(len(p))
    for t in range(len(p)):
        volatility = np.sqrt((1 - b) * fast + b * slow)
        z[t] = (p[t] - mean) / volatility
        e = volatility * min(max(z[t], -5), 5)
        mean += e / (t + 21)
        fast += a * (e**2 - fast)
        slow += max(1 / (t + 21), 0.005) * (e**2 - slow)
    return z


def standardised_losses(z, size):
    """Step 2: turn the earlier shocks into losses, sorted from the largest down."""
    z = z[-HISTORY:]
    factor = 1.0 if size is None else size / np.sqrt(np.mean(np.clip(z, -6, 6) ** 2))
    return factor * np.sort(-np.clip(z, -40, 40))[::-1]


def tail(losses, alpha):
    """Step 3: return the functions Q and M. The page's l(j) is losses[j - 1]."""
    n = len(losses)
    k = int(max(0.1 * n, min(20, n // 3)))
    if n < 20:
        return gaussian_tail()
    if alpha * n >= min(20, k):
        return empirical_tail(losses, n)
    return pareto_tail(losses, n, k)


def empirical_tail(losses, n):
    """Step 3: read Q and M from the sorted losses."""

    def Q(p):
        return np.interp(p * (n + 1), np.arange(1, n + 1), losses)

    def M(p):
        j = int(p * n)
        return (losses[:j].sum() + (p * n - j) * losses[j]) / (p * n)

    return Q, M


def pareto_tail(losses, n, k):
    """Step 3: fit a generalised Pareto tail to the k largest losses."""
    tau = losses[k]
    y = losses[:k] - tau
    a0 = y.sum() / k
    a1 = np.arange(k) @ y / (k * (k - 1))
    xi_raw = np.clip(2 - a0 / max(a0 - 2 * a1, 1e-12), -1, 1)
    xi = min((k * xi_raw + 50 * 0.1) / (k + 50), 0.5)
    beta = a0 * (1 - xi)

    def Q(p):
        ratio = (k + 1) / ((n + 1) * p)
        return tau + beta * (np.log(ratio) if xi == 0 else (ratio**xi - 1) / xi)

    return Q, lambda p: Q(p) + (beta + xi * (Q(p) - tau)) / (1 - xi)


def gaussian_tail():
    """Step 3: take Q and M from the standard normal distribution."""
    normal = NormalDist()
    return lambda p: normal.inv_cdf(1 - p), lambda p: normal.pdf(normal.inv_cdf(1 - p)) / p


def revaluation(w, H, sigma, s, u, is_log, mu=0.0):
    """Step 4: return the portfolio's loss L as a function of x."""
    d = H @ w / sigma
    v = np.diag(H) - d**2
    if is_log:
        return lambda x: -u * w @ (np.exp((mu - x * d) / s + v / (2 * s**2)) - 1)
    return lambda x: -u * w @ (mu - x * d) / s


def shortfall(L, M, alpha):
    """Step 5: average L over the seven slices of the tail."""
    cM = [0] + [c * M(c * alpha) for c in CUTS[1:]]
    x = np.diff(cM) / np.diff(CUTS)
    return np.diff(CUTS) @ [L(x_j) for x_j in x]
