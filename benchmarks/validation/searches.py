"""Checks models that have no published fit, by SciPy searches over independent likelihoods."""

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
        "No fit of this model is published, so the reference is a thorough search with SciPy,\n"
        "over a likelihood that is written separately from flexm's. It is the best of 56 searches\n"
        "for each asset, and of 48 for each pair of assets, on the last 2,000 days of eight\n"
        "bundled stocks. A shortfall is the amount by which flexm's log-likelihood is below that\n"
        "best.",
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
        'With `form="diagonal"`, each asset has its own weights, or loadings, in the\n'
        "correlation's equation. The reference is a Nelder-Mead search over a separately written\n"
        "likelihood, which starts from the ordinary scalar DCC. The data are the weekly returns\n"
        "of three national stock markets. Both figures are gains in log-likelihood over the\n"
        "scalar model.",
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
