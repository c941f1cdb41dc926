"""Results that R packages have published or recorded."""

import json
from dataclasses import dataclass

import multigarch
import numpy as np
import pandas as pd

import flexm

from .. import scalar
from ..common import daily_stocks, shared
from .page import row, section


def garch(published):
    section(
        "GARCH",
        "Fiorentini, Calzolari and Panattoni's benchmark on DEM/GBP, as quoted by tsgarch.\n"
        "Their mean is subtracted, and so counts as known in flexm's standard errors.",
    )
    returns = pd.read_csv(shared("data/dem_gbp.csv"))["ret_pct"] - published["coef"][0]
    fit = flexm.GARCH(mean="zero").fit(returns)
    for k, name in enumerate(fit.params, start=1):
        row(name, fit.params[name], published["coef"][k], 6, 1e-5)
    for kind, key in {"hessian": "se_hessian", "sandwich": "se_qml"}.items():
        for k, (name, error) in enumerate(fit.standard_errors(kind).items(), start=1):
            row(
                f"{name}, {kind} error",
                error,
                published[key][k],
                5,
                round(0.05 * published[key][k], 5),
            )
    row("Log-likelihood", fit.loglikelihood, published["loglik"], 4, 1e-3)


@dataclass(frozen=True, kw_only=True)
class GivenMargins(flexm.DCC):
    """DCC whose first step is replaced by rmgarch's estimates."""

    margins: dict

    def univariate(self, sample, done, part):
        fits = super().univariate(sample, done, part)
        for fit, asset, scale in zip(fits, sample.assets, sample.scale, strict=True):
            fit[:3] = [self.margins[f"[{asset}].{name}"] for name in ("omega", "alpha1", "beta1")]
            fit[0] /= scale**2
        return fits


def dcc():
    section(
        "DCC",
        "R's rmgarch 1.4.2 on five Dow stocks, as recorded by pymgarch, less its means.\n"
        "The surface is flat in a and b, so the likelihoods are the test. rmgarch stops at a\n"
        "lower local optimum for the Gaussian margin of BA, which happens to suit the t better.\n"
        "The last rows compare with multigarch on 2,000 days of the bundled stocks.",
    )
    reference = json.loads(shared("reference/rmgarch.json").read_text())
    returns = pd.read_csv(shared("data/dow5_daily_returns.csv"))
    forms = {"dcc_norm": {}, "dcc_t": {"distribution": "t"}, "adcc_norm": {"asymmetric": True}}
    for (key, options), title in zip(forms.items(), ("Gaussian", "t", "Asymmetric"), strict=True):
        means = [reference[key]["marginal_coefs"][f"[{name}].mu"] for name in returns]
        fit = flexm.DCC(mean="zero", **options).fit(returns - means)
        theirs = reference[key]["loglik"]
        row(f"{title}: log-likelihood", fit.loglikelihood, theirs, 2, None if title == "t" else 1)
        if title == "t":
            given = GivenMargins(mean="zero", margins=reference[key]["marginal_coefs"], **options)
            borrowed = given.fit(returns - means).loglikelihood
            row("t: log-likelihood with rmgarch's margins", borrowed, theirs, 2, 1)
            coefficients = [given.margins[f"[BA].{name}"] for name in ("omega", "alpha1", "beta1")]
            x = (returns - means)["BA"].to_numpy()
            local = -scalar.loss(np.array(coefficients), *scalar.variance_data(x, False))[0]
            ours = flexm.GARCH(mean="zero", start="sample").fit(x).loglikelihood
            row("Gaussian log-likelihood of the margin BA", ours, local, 2, 0, at_least=True)
        for name, theirs in {"a": "dcca1", "b": "dccb1", "g": "dccg1", "nu": "mshape"}.items():
            if name in fit.params:
                row(f"{title}: {name}", fit.params[name], reference[key]["stage2"][theirs], 4)
    stocks = daily_stocks()[-2000:]
    fit, peer = (
        flexm.DCC().fit(stocks),
        multigarch.DCC(n_jobs=1).fit((stocks - stocks.mean()).to_numpy()),
    )
    row("20 stocks: a", fit.params["a"], peer.a, 5, 0.001)
    row("20 stocks: b", fit.params["b"], peer.b, 5, 0.005)


def bekk(published):
    section("BEKK", "Log-likelihoods from the tests of R's BEKKs, which are rounded, with no mean.")
    for name in ("stocks_bonds.csv", "gold_stocks_bonds.csv"):
        returns = pd.read_csv(shared(f"data/{name}")).select_dtypes("number")
        for form, theirs in published[name]["fitted_loglik_rounded"].items():
            fit = flexm.BEKK(form=form, mean="zero").fit(returns)
            row(
                f"{returns.shape[1]} assets, {form}",
                fit.loglikelihood,
                theirs,
                2,
                0.5,
                at_least=True,
            )
