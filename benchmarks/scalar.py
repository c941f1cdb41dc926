"""The usual way to fit an element: SciPy over a compiled scalar likelihood and gradient.

It shares no code with the package, so it is both the speed baseline and the check on the optimum.
"""

import math

import numba
import numpy as np
from scipy.optimize import minimize

CAP = 0.9999


@numba.njit(error_model="numpy", fastmath={"contract", "reassoc", "arcp"})
def loss(params, p, v, q, stationary, n=None):
    """Return minus the log-likelihood and its gradient. An empty v means a variance.

    With n, the products of the negative parts, there is a fourth parameter g.
    """
    c, a, b, g = params[0], params[1], params[2], 0.0 if n is None else params[3]
    h, h_c, h_a, h_b = p.mean(), 0.0, 0.0, 0.0
    if stationary:
        h_c, h_a, h = 1 / (1 - b), h / (1 - b), (c + (a + g / 2) * h) / (1 - b)
        h_b = h / (1 - b)
    total = g_c = g_a = g_b = g_g = 0.0
    h_g = h_a / 2
    for t in range(len(p)):
        if len(v):
            determinant = v[t] - h * h
            if determinant <= 0:
                return 1e10, np.zeros(len(params))
            form = (q[t] - 2 * h * p[t]) / determinant
            slope = (h * (form - 1) - p[t]) / determinant
        else:
            determinant, form = h, p[t] / h
            slope = 0.5 * (1 - form) / h
        total += 0.5 * (math.log(determinant) + form)
        g_c, g_a, g_b = g_c + slope * h_c, g_a + slope * h_a, g_b + slope * h_b
        h_c, h_a, h_b = 1 + b * h_c, p[t] + b * h_a, h + b * h_b
        h = c + a * p[t] + b * h
        if n is not None:
            g_g, h_g, h = g_g + slope * h_g, n[t] + b * h_g, h + g * n[t]
    constant = len(p) * math.log(2 * math.pi) * (1 if len(v) else 0.5)
    return total + constant, np.array([g_c, g_a, g_b, g_g])[: len(params)]


def variance_data(x, stationary):
    return x * x, np.empty(0), np.empty(0), stationary


def pair_data(x, y, h_x, h_y, stationary):
    return x * y, h_x * h_y, x * x * h_y + y * y * h_x, stationary


def falls(x, y):
    return np.minimum(x, 0) * np.minimum(y, 0)


def search_variance(data, start):
    """Return the loss that SLSQP reaches from `start`."""
    shares = np.array([0, 1, 1, 0.5])[: len(start)]
    cap = {"type": "ineq", "fun": lambda p: CAP - shares @ p, "jac": lambda p: -shares}
    bounds = [(1e-8, 100), (0, CAP), (0, CAP), (0, 2 * CAP)][: len(start)]
    options = {"ftol": 1e-10, "maxiter": 300}
    found = minimize(
        loss, start, data, "SLSQP", jac=True, bounds=bounds, constraints=cap, options=options
    ).x
    found[1:] /= max(1.0, shares @ found / CAP)
    return loss(found, *data)[0]


def search_pair(data, upper, shares, **options):
    """Return the loss that L-BFGS-B reaches from the given shares of the upper bounds."""
    bounds = np.c_[upper * (-1, 0, 0, 0)[: len(upper)], upper]
    return minimize(
        loss, upper * shares, data, "L-BFGS-B", True, bounds=bounds, options=options
    ).fun
