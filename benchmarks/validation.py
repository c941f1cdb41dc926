"""Compares the models with published results, and rewrites docs/validation.md."""

import json
from dataclasses import dataclass

import multigarch
import numpy as np
import pandas as pd

import flexm

from . import scalar
from .common import ROOT, daily_stocks, finish, shared, shared_table, verdict

HEAD = """# Validation

`python -m benchmarks.validation` rebuilds this page. It needs the reference data that
[Performance](performance.md) describes. A row with a limit is a check; the others are for reading.
"""
lines = [HEAD]

# Tsay's Table 2: omega, beta and alpha of each asset, then nu, theta2 and theta1.
TABLE_2 = {
    "a": ([41, 88, 71, 150], [9701, 9515, 9636, 9531], [214, 281, 326, 461], [78729, 9808, 137]),
    "b": ([66, 66, 80, 108], [9606] * 4, [255, 240, 355, 385], [78772, 9809, 137]),
    "c": ([67, 67, 61, 148], [9603] * 4, [248, 248, 372, 372], [79180, 9809, 137]),
    "d": ([64, 66, 128, 210], [9600] * 4, [254, 236, 241, 286], [84527, 9810, 132]),
}
TABLE_2_ERRORS = {
    "a": ([33, 38, 53, 136], [114, 126, 92, 155], [75, 84, 87, 164], [4693, 29, 25]),
    "b": ([28, 23, 52, 86], [68] * 4, [68, 59, 68, 73], [7144, 42, 25]),
    "c": ([21, 21, 44, 84], [63] * 4, [48, 48, 61, 61], [6952, 42, 28]),
    "d": ([27, 23, 55, 99], [65] * 4, [63, 54, 56, 62], [7556, 44, 27]),
}
TABLE_4 = (
    [77, 211, 763, 170, 185, 279, 342, 281, 369, 309],
    [9658] * 10,
    [154, 174, 168, 298, 191, 206, 187, 110, 128, 192],
    [95400, 9864, 70],
)
TABLE_4_ERRORS = (
    [10, 42, 121, 67, 31, 54, 74, 48, 61, 58],
    [24] * 10,
    [31, 26, 38, 30, 29, 41, 37, 38, 28, 37],
    [4170, 16, 6],
)


def section(title, text):
    lines.extend(
        [f"## {title}\n\n{text}\n", "| Quantity | flexm | Reference | Limit |", "|---|---|---|---|"]
    )


def row(what, ours, theirs, digits, within=None, at_least=False):
    limit = "" if within is None else f"{'at most ' * at_least}{within:g}{' below' * at_least}"
    limit = "not below" if within == 0 else limit
    lines.append(f"| {what} | {ours:.{digits}f} | {theirs:.{digits}f} | {limit} |")
    if within is not None:
        gap = theirs - ours if at_least else abs(ours - theirs)
        verdict(what, f"{ours:.{digits}f} against {theirs:.{digits}f}", limit, gap <= within)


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


def largest_gap(title, fit, estimates, errors, within=None):
    params = fit.params
    names = [f"{name} of {asset}" for name in ("omega", "beta", "alpha") for asset in fit.assets]
    names += ["nu", "theta2", "theta1"]
    ours = np.hstack(
        [params[name] for name in ("omega", "beta", "alpha", "nu", "theta2", "theta1")]
    )
    gaps = np.abs(1e4 * ours - np.hstack(estimates)) / np.hstack(errors)
    row(f"{title}: median gap, in the paper's standard errors", np.median(gaps), 0, 2)
    row(f"{title}: largest gap, for {names[gaps.argmax()]}", gaps.max(), 0, 2, within)


def tsay():
    section(
        "Tsay",
        'Table 2 of Tsay\'s "Multivariate volatility models", on his data, swaps the thetas.\n'
        "Table 4 is on data rebuilt from other vendors, so it can only be close.",
    )
    returns, stocks = pd.read_csv(shared("data/tsay_example1.csv")), ["IBM", "DELL"]
    currencies, shared_beta = ["USEU", "JPUS"], {"beta": True}
    panels = {
        "a": ({}, -9175.80),
        "b": ({"equal": shared_beta}, -9176.62),
        "c": (
            {"equal": {**shared_beta, "omega": currencies, "alpha": [currencies, stocks]}},
            -9177.44,
        ),
        "d": ({"equal": shared_beta, "leverage": stocks, "integrated": stocks}, -9169.04),
    }
    for panel, (options, theirs) in panels.items():
        fit, title = flexm.Tsay(**options).fit(returns), f"Table 2({panel})"
        row(f"{title}: log-likelihood", fit.loglikelihood, theirs, 2, 1 if panel == "a" else None)
        largest_gap(
            title, fit, TABLE_2[panel], TABLE_2_ERRORS[panel], 0.5 if panel == "a" else None
        )
    fit = example_2().fit(shared_table("tsay_example2.csv"))
    largest_gap("Table 4", fit, TABLE_4, TABLE_4_ERRORS)
    leverage = np.array([178, 168, 126, 44, 152, 107, 155, 210, 143, 115]) / 1e4
    row("Table 4: mean gamma", fit.params["gamma"].mean(), leverage.mean(), 4)
    for name, theirs in {"beta": 0.9658, "nu": 9.54, "theta1": 0.0070, "theta2": 0.9864}.items():
        row(f"Table 4: {name}", np.mean(fit.params[name]), theirs, 4)


def example_2():
    integrated = ["IBM", "DELL", "GE", "GM"]
    return flexm.Tsay(mean="var(3)", leverage=True, integrated=integrated, equal={"beta": True})


if __name__ == "__main__":
    published = json.loads(shared("reference/published.json").read_text())
    for part in (
        lambda: garch(published["garch_benchmark"]),
        dcc,
        lambda: bekk(published["bekks"]),
        tsay,
    ):
        part()
        lines.append("")
    (ROOT / "docs/validation.md").write_text("\n".join(lines))
    finish()
