"""The usual way to fit an element: SciPy over a compiled scalar likelihood and gradient.

It shares no code with the package, so it is both the speed baseline and the check on the optimum.
"""

import math

import numba
import numpy as np
from scipy.optimize import minimize

CAP = 0.9999


@numba.njit(error_model="numpy", fastmath={"contract", "reassoc", "arcp"})
def loss(params, p, v, q, stationary):
    """Return minus the log-likelihood and its gradient. An empty v means a variance."""
    c, a, b = params
    h, h_c, h_a, h_b = p.mean(), 0.0, 0.0, 0.0
    if stationary:
        h_c, h_a, h = 1 / (1 - b), h / (1 - b), (c + a * h) / (1 - b)
        h_b = h / (1 - b)
    total = g_c = g_a = g_b = 0.0
    for t in range(len(p)):
        if len(v):
            determinant = v[t] - h * h
            if determinant <= 0:
                return 1e10, np.zeros(3)
            form = (q[t] - 2 * h * p[t]) / determinant
            slope = (h * (form - 1) - p[t]) / determinant
        else:
            determinant, form = h, p[t] / h
            slope = 0.5 * (1 - form) / h
        total += 0.5 * (math.log(determinant) + form)
        g_c, g_a, g_b = g_c + slope * h_c, g_a + slope * h_a, g_b + slope * h_b
        h_c, h_a, h_b = 1 + b * h_c, p[t] + b * h_a, h + b * h_b
        h = c + a * p[t] + b * h
    return total + len(p) * math.log(2 * math.pi) * (1 if len(v) else 0.5), np.array(
        [g_c, g_a, g_b]
    )


def variance_data(x, stationary):
    return x * x, np.empty(0), np.empty(0), stationary


def pair_data(x, y, h_x, h_y, stationary):
    return x * y, h_x * h_y, x * x * h_y + y * y * h_x, stationary


def search_variance(data, start):
    """Return the loss that SLSQP reaches from `start`."""
    cap = {"type": "ineq", "fun": lambda p: CAP - p[1] - p[2], "jac": lambda p: [0, -1, -1]}
    bounds = [(1e-8, 100), (0, CAP), (0, CAP)]
    options = {"ftol": 1e-10, "maxiter": 300}
    c, a, b = minimize(
        loss, start, data, "SLSQP", jac=True, bounds=bounds, constraints=cap, options=options
    ).x
    return loss(np.array([c, a, min(b, CAP - a)]), *data)[0]


def search_pair(data, upper, shares, **options):
    """Return the loss that L-BFGS-B reaches from the given shares of the upper bounds."""
    bounds = np.c_[upper * (-1, 0, 0), upper]
    return minimize(
        loss, upper * shares, data, "L-BFGS-B", True, bounds=bounds, options=options
    ).fun
