"""Results that R packages have published or recorded."""

import json

import multigarch
import numpy as np
import pandas as pd

import flexm

from .. import scalar
from ..common import daily_stocks, shared
from .page import row, section


def garch(published):
    section(
        "GARCH with a joint mean",
        "Fiorentini, Calzolari and Panattoni's benchmark on DEM/GBP, as quoted by tsgarch.",
    )
    fit = flexm.GARCH(joint_mean=True).fit(pd.read_csv(shared("data/dem_gbp.csv"))["ret_pct"])
    found = {
        "": (fit.params, "coef"),
        ", hessian error": (fit.standard_errors("hessian"), "se_hessian"),
        ", sandwich error": (fit.standard_errors(), "se_qml"),
    }
    for kind, (values, key) in found.items():
        ours = np.concatenate([*values.values()], axis=None)
        for name, *pair in zip(published["order"], ours, published[key], strict=True):
            row(name + kind, *pair, 6, 2e-5 if kind else 1e-5)
    row("Log-likelihood", fit.loglikelihood, published["loglik"], 4, 1e-3)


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
            recorded = reference[key]["marginal_coefs"]
            fixed = {
                name.rstrip("1"): {asset: recorded[f"[{asset}].{name}"] for asset in returns}
                for name in ("omega", "alpha1", "beta1")
            }
            given = flexm.DCC(mean="zero", fixed=fixed, **options).fit(returns - means)
            row(
                "t: log-likelihood with rmgarch's margins `fixed`",
                given.loglikelihood,
                theirs,
                2,
                1,
            )
            coefficients = [values["BA"] for values in fixed.values()]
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
    case = published["stocks_bonds.csv"]
    theta, returns = np.array(case["theta"]), pd.read_csv(shared("data/stocks_bonds.csv"))
    lower, (a, b) = np.array([[theta[0], 0], theta[1:3]]), theta[3:].reshape(2, 2, 2)
    model = flexm.BEKK(form="full", mean="zero", fixed={"C": lower @ lower.T, "A": a, "B": b})
    ours = model.fit(returns.select_dtypes("number")).loglikelihood
    row("2 assets, with its published parameters `fixed`", ours, case["loglik_at_theta"], 2, 0.01)


def gogarch():
    section(
        "GOGARCH", "rmgarch's log-likelihood by independent components, on the five Dow stocks."
    )
    theirs = json.loads(shared("reference/rmgarch.json").read_text())["gogarch_norm"]["loglik"]
    returns = pd.read_csv(shared("data/dow5_daily_returns.csv"))
    for method in ("ica", "moments"):
        ours = flexm.GOGARCH(method=method).fit(returns).loglikelihood
        row(f'`method="{method}"`', ours, theirs, 2, 0, at_least=True)
