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
        "The reference is Fiorentini, Calzolari and Panattoni's benchmark for GARCH(1,1), as the\n"
        "R package tsgarch quotes it. The data are returns of the exchange rate between the\n"
        "German mark and the pound. The mean mu is estimated together with the variance's\n"
        "constant omega, the weight alpha of the last squared residual, and the weight beta of\n"
        "the last variance. Each estimate has two standard errors: one from the Hessian, and the\n"
        "sandwich form, which allows for shocks that are not Gaussian.",
    )
    fit = flexm.GARCH(joint_mean=True).fit(pd.read_csv(shared("data/dem_gbp.csv"))["ret_pct"])
    found = {
        "": (fit.params, "coef"),
        ", standard error from the Hessian": (fit.standard_errors("hessian"), "se_hessian"),
        ", sandwich standard error": (fit.standard_errors(), "se_qml"),
    }
    for kind, (values, key) in found.items():
        ours = np.concatenate([*values.values()], axis=None)
        for name, *pair in zip(published["order"], ours, published[key], strict=True):
            row(name + kind, *pair, 6, 2e-5 if kind else 1e-5)
    row("Log-likelihood", fit.loglikelihood, published["loglik"], 4, 1e-3)


def dcc():
    section(
        "DCC",
        "The reference is R's rmgarch 1.4.2, as recorded by the Python package pymgarch, on the\n"
        "daily returns of five Dow stocks. flexm is fitted to the returns less rmgarch's\n"
        "estimates of their means. The three models have Gaussian shocks, Student's t shocks with\n"
        "nu degrees of freedom, and asymmetric correlations. In the correlation's equation, a is\n"
        "the weight of the latest shocks, b that of the previous value, and g the extra weight of\n"
        "joint falls.\n\n"
        "The likelihood is almost flat in a and b, so quite different values fit equally well.\n"
        "The checks are therefore on the log-likelihoods.\n\n"
        "With t shocks, flexm's log-likelihood is the lower one. The cause is the margin, or own\n"
        "GARCH model, of Boeing (BA). Both packages fit that margin by its Gaussian likelihood,\n"
        "and rmgarch stops at a lower local optimum, which happens to suit the t distribution\n"
        "better. With rmgarch's margins, flexm agrees.\n\n"
        "The last two rows compare with the Python package multigarch, on 2,000 days of the\n"
        "bundled stocks.",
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
                "t: log-likelihood with rmgarch's margins",
                given.loglikelihood,
                theirs,
                2,
                1,
            )
            coefficients = [values["BA"] for values in fixed.values()]
            x = (returns - means)["BA"].to_numpy()
            local = -scalar.loss(np.array(coefficients), *scalar.variance_data(x, False))[0]
            ours = flexm.GARCH(mean="zero", start="sample").fit(x).loglikelihood
            row("Gaussian log-likelihood of BA's margin", ours, local, 2, 0, at_least=True)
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
    section(
        "BEKK",
        "The figures are log-likelihoods, and the references come from the tests of the R package\n"
        "BEKKs. The two assets are stocks and bonds, and the third is gold. The mean is zero. The\n"
        "references for fitted models are rounded to whole numbers, so flexm may be up to 0.5\n"
        "below them. In the last row, flexm estimates nothing, and only evaluates the likelihood\n"
        "at that package's parameters.",
    )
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
    row("2 assets, with the reference's parameters", ours, case["loglik_at_theta"], 2, 0.01)


def gogarch():
    section(
        "GOGARCH",
        "The figures are log-likelihoods on the five Dow stocks, for two of flexm's ways to find\n"
        "the factors. The reference is that of rmgarch, which finds them as independent\n"
        "components. Those components are not unique, so the check is that flexm fits at least as\n"
        "well.",
    )
    theirs = json.loads(shared("reference/rmgarch.json").read_text())["gogarch_norm"]["loglik"]
    returns = pd.read_csv(shared("data/dow5_daily_returns.csv"))
    for method in ("ica", "moments"):
        ours = flexm.GOGARCH(method=method).fit(returns).loglikelihood
        row(f'`method="{method}"`', ours, theirs, 2, 0, at_least=True)
