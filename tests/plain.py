"""Slow and obvious versions of the kernels, written from the paper's equations."""

import numpy as np
from scipy import optimize, signal, stats


def falls(x, y):
    return np.minimum(x, 0) * np.minimum(y, 0)


def element_path(params, products, stationary, falls=0.0):
    c, a, b, g = (*params, 0.0)[:4]
    moment = products.mean()
    first = (c + (a + g / 2) * moment) / (1 - b) if stationary else moment
    return signal.lfilter([1], [1, -b], np.r_[first, (c + a * products + g * falls)[:-1]])


def variance_loglikelihood(params, x, stationary):
    h = element_path(params, x * x, stationary, falls(x, x))
    return -0.5 * np.sum(np.log(2 * np.pi * h) + x * x / h)


def pair_loglikelihood(params, x, y, h_x, h_y, stationary):
    rho = element_path(params, x * y, stationary, falls(x, y)) / np.sqrt(h_x * h_y)
    if np.abs(rho).max() >= 1:
        return -1e10
    u, v = x / np.sqrt(h_x), y / np.sqrt(h_y)
    form = (u * u - 2 * rho * u * v + v * v) / (1 - rho**2)
    return -np.sum(np.log(2 * np.pi) + 0.5 * np.log(h_x * h_y * (1 - rho**2)) + 0.5 * form)


def best_of_starts(loglikelihood, starts, bounds):
    searches = (
        optimize.minimize(lambda p: -loglikelihood(p), start, bounds=bounds, method="L-BFGS-B")
        for start in starts
    )
    return max(-search.fun for search in searches)


def vech_path(c, a, b, h, residuals, g=0.0):
    """H for each row, and for the period after."""
    path = [h]
    for x in residuals:
        path.append(c + a * np.outer(x, x) + g * falls(x[:, None], x) + b * path[-1])
    return np.array(path)


def loglikelihood(covariances, residuals):
    pairs = zip(covariances, residuals, strict=True)
    return sum(stats.multivariate_normal.logpdf(x, cov=h) for h, x in pairs)


def alternating_projections(matrix, steps=5000):
    """Higham's method for the nearest matrix, with Dykstra's correction."""
    current, correction = matrix.copy(), 0.0
    for _ in range(steps):
        shifted = current - correction
        values, vectors = np.linalg.eigh(shifted)
        current = (vectors * np.maximum(values, 0)) @ vectors.T
        correction = current - shifted
        gap = np.abs(np.diag(current) - np.diag(matrix)).max()
        np.fill_diagonal(current, np.diag(matrix))
        if gap < 1e-13:
            break
    return current


def smallest_correlation_eigenvalue(covariances):
    scale = np.sqrt(np.einsum("tii->ti", covariances))
    return np.linalg.eigvalsh(covariances / scale[:, :, None] / scale[:, None, :]).min()


def has_forecast(returns, min_history=21, max_gap=5):
    """The rule for each row from the second on, and for the period after the last."""
    seen = returns.notna().to_numpy()
    return np.array(
        [
            (seen[:t].sum(axis=0) >= min(min_history, t)) & seen[:t][-max_gap - 1 :].any(axis=0)
            for t in range(1, len(seen) + 1)
        ]
    )


def expected_products(u, correlation):
    """E[u u'] for one Gaussian row with NaN in it."""
    gone = np.isnan(u)
    beta = correlation[np.ix_(gone, ~gone)] @ np.linalg.inv(correlation[np.ix_(~gone, ~gone)])
    filled = u.copy()
    filled[gone] = beta @ u[~gone]
    products = np.outer(filled, filled)
    products[np.ix_(gone, gone)] += correlation[gone][:, gone] - beta @ correlation[~gone][:, gone]
    return products


def present(covariances, residuals):
    """Yield each period's matrix and residuals, over the assets that have both."""
    for h, x in zip(np.asarray(covariances), np.asarray(residuals), strict=True):
        own = ~np.isnan(np.diag(h) + x)
        yield h[np.ix_(own, own)], x[own]


def wealth_by_shares(prices, trades, cost):
    """Return the wealth at each later close, when `trades` maps a row to weights bought there."""
    first = min(trades)
    shares, cash, path = np.zeros(prices.shape[1]), 1.0, []
    for row in range(first, len(prices) - 1):
        if row in trades:
            wealth = cash + shares @ prices[row]
            traded = np.abs(trades[row] * wealth - shares * prices[row]).sum()
            wealth -= cost * traded * (row > first)
            shares, cash = trades[row] * wealth / prices[row], (1 - trades[row].sum()) * wealth
        path.append(cash + shares @ prices[row + 1])
    return np.array(path)
