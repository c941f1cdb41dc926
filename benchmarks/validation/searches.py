"""Models with no published fit, against SciPy searches over likelihoods written apart."""

import numpy as np
from scipy.optimize import minimize

import flexm
from tests import plain

from ..common import daily_stocks, shared_table
from ..optimum import shortfalls
from .page import row, section


def leverage():
    section(
        "FlexM with leverage",
        "No fit of this model is published. The reference is the best of 56 SciPy searches for\n"
        "each asset and 48 for each pair, on the last 2,000 days of eight bundled stocks.",
    )
    found = shortfalls(daily_stocks().to_numpy()[-2000:, :8], stationary=True, leverage=True)
    for name, gaps in zip(("an asset", "a pair"), found, strict=True):
        row(f"Largest shortfall in the log-likelihood of {name}", max(*gaps, 0), 0, 4, 0.01)


def _correlation_loss(loadings, u, target):
    new, old = (np.outer(each, each) for each in loadings.reshape(2, -1))
    if np.linalg.eigvalsh(intercept := (1 - new - old) * target)[0] <= 0:
        return np.inf
    q = [target]
    for z in u[:-1]:
        q.append(intercept + new * z * z[:, None] + old * q[-1])
    roots = np.sqrt(np.einsum("tii->ti", q))
    return -plain.loglikelihood(q / (roots[:, None] * roots[:, :, None]), u)


def loadings():
    section(
        "DCC with loadings",
        "Three of the seven markets by week. The reference is a simplex search over the equation,\n"
        "from the scalar model. Both figures are gains in log-likelihood over that model.",
    )
    returns = shared_table("g7_weekly_returns.csv").iloc[:, :3]
    scalar, fit = (flexm.DCC(form=form).fit(returns) for form in ("scalar", "diagonal"))
    u = fit.residuals.to_numpy() / np.sqrt(np.einsum("tii->ti", fit.covariances))
    data = u, fit.params["R"].to_numpy()
    start = np.sqrt(np.repeat([scalar.params["a"], scalar.params["b"]], 3))
    options = {"maxfev": 5000, "fatol": 1e-6, "adaptive": True}
    best = minimize(_correlation_loss, start, data, "Nelder-Mead", options=options).fun
    ours, theirs = fit.loglikelihood - scalar.loglikelihood, _correlation_loss(start, *data) - best
    row('`form="diagonal"`', ours, theirs, 3, 0.01, at_least=True)
