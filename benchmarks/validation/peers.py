"""Results that Python packages give on the same data."""

import multiarch
import numpy as np
import pandas as pd
import pymgarch
from arch import arch_model

import flexm

from ..common import daily_stocks, shared, shared_table
from .page import row, section


def _arch(x, fit, **options):
    """Fit the package arch's model to x, from the same presample variance as flexm's `fit`."""
    start = float(np.mean(fit.residuals.to_numpy() ** 2))
    return arch_model(x, **options).fit(disp="off", backcast=start, tol=1e-11)


def margins():
    section(
        "Skewed t and higher orders",
        "The reference is the Python package `arch`. Each case fits a GARCH model to the last\n"
        "2,000 days of one bundled stock. Here p is the number of past squared residuals in the\n"
        "variance, and q the number of past variances. The skewed t distribution has nu degrees\n"
        "of freedom, and the asymmetry skew.\n\n"
        "A margin of DCC is the GARCH model of one of its assets. Its variance starts from a\n"
        "different first value than in `arch`, which moves the estimates a little.",
    )
    stocks = daily_stocks()[-2000:]
    cases = {
        "Skewed t, with leverage": ("MSFT", 1, 1, "skewed_t", True),
        "ARCH(1)": ("PEP", 1, 0, "normal", False),
        "ARCH(5), t": ("CVX", 5, 0, "t", False),
        "p = 2, q = 1": ("WMT", 2, 1, "normal", False),
        "p = 2, q = 2, skewed t": ("AAPL", 2, 2, "skewed_t", False),
    }
    for title, (asset, p, q, distribution, leverage) in cases.items():
        model = flexm.GARCH(mean="zero", p=p, q=q, distribution=distribution, leverage=leverage)
        fit, shocks = model.fit(stocks[asset]), distribution.replace("ed_", "")
        peer = _arch(stocks[asset], fit, mean="Zero", p=p, o=int(leverage), q=q, dist=shocks)
        row(f"{title}: log-likelihood", fit.loglikelihood, peer.loglikelihood, 3, 1e-3)
        if distribution == "skewed_t":
            row(f"{title}: nu", fit.params["nu"], peer.params["eta"], 3, 0.01)
            row(f"{title}: skew", fit.params["skew"], peer.params["lambda"], 4, 1e-3)
    fit = flexm.GARCH(mean="ar(2)", joint_mean=True, distribution="skewed_t").fit(stocks["HD"])
    peer = _arch(stocks["HD"], fit, mean="AR", lags=2, dist="skewt")
    row(
        "Joint AR(2) mean, skewed t: log-likelihood", fit.loglikelihood, peer.loglikelihood, 3, 1e-3
    )
    fit = flexm.DCC(mean="zero", margins="skewed_t").fit(stocks[["BAC", "KO", "XOM"]])
    peer = arch_model(stocks["BAC"], mean="Zero", dist="skewt").fit(disp="off").params
    row("A margin of DCC: nu", fit.params["margin_nu"]["BAC"], peer["eta"], 3, 0.05)
    row("A margin of DCC: skew", fit.params["margin_skew"]["BAC"], peer["lambda"], 4, 2e-3)


def constant_correlation():
    section(
        "The test of constant correlation",
        "The figures are Engle and Sheppard's statistic with five lags, against those of the\n"
        "Python packages pymgarch and multiarch. The data are the daily returns of five Dow\n"
        "stocks, and the weekly returns of seven national stock markets.\n\n"
        "In the first two rows for each data set, the other package is given flexm's standardised\n"
        "residuals. multiarch subtracts their means before it takes their correlation, so it\n"
        "differs slightly. In the third row, multiarch starts from the returns. It then estimates\n"
        "each mean together with the variance, so flexm is set to do the same.",
    )
    panels = {
        "Five Dow stocks": pd.read_csv(shared("data/dow5_daily_returns.csv")),
        "Seven markets": shared_table("g7_weekly_returns.csv"),
    }
    for name, returns in panels.items():
        fit = flexm.CCC().fit(returns)
        u = fit.residuals.to_numpy() / np.sqrt(np.einsum("tii->ti", fit.covariances))
        ours = flexm.constant_correlation_test(returns).statistic
        row(f"{name}: pymgarch", ours, pymgarch.dcc_test(eps=u, n_lags=5).statistic, 3, 1e-3)
        row(
            f"{name}: multiarch",
            ours,
            multiarch.constant_correlation_test(std_resid=u)["statistic"],
            3,
        )
        theirs = multiarch.constant_correlation_test(returns)["statistic"]
        joint = flexm.constant_correlation_test(flexm.CCC(joint_mean=True).fit(returns)).statistic
        row(f"{name}: multiarch from returns, with `joint_mean`", joint, theirs, 3)
