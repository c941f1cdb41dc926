"""The three bootstraps at full size on two workers, their throughput and memory, and coverage.

Name some of the parts to run only those: python -m benchmarks.runs.bootstraps tsay scaling
"""

import re
import sys
import warnings

import numpy as np
from flexm.analysis.bootstrap.fee import FeeBootstrap
from flexm.analysis.bootstrap.parameters import ParameterBootstrap
from flexm.models.recursions.diagonal_vech import DiagonalVech
from flexm.tasks.cluster.connect import connect
from threadpoolctl import threadpool_limits

import flexm

from ..common import finish, peak_megabytes, shared, shared_table, timed, verdict
from ..validation.tsay import example_2

PREDICTORS = ["world_return", "default_spread", "term_spread", "div_yield", "t_bill"]


def paper_table(number):
    """Return C, A and B from a table of Ledoit, Santa-Clara and Wolf."""
    text = shared("papers/ledoit-santa-clara-wolf.txt").read_text().split(f"Table {number}:")[1]
    values = np.array(re.findall(r"\d\.\d{4}", text)[:84], float).reshape(3, 28)
    matrices, (i, j) = np.zeros((3, 7, 7)), np.tril_indices(7)
    matrices[:, i, j] = matrices[:, j, i] = values
    return matrices


def paper_samples(number):
    """Return the paper's parameters, projected, and fits to 1,356 weeks drawn from them."""
    c, a, b = paper_table(2)
    d, a, b = map(flexm.nearest_psd, (c / (1 - b), a, b))
    c, rng = d * (1 - b), np.random.default_rng(0)
    start = DiagonalVech(c, a, b, c / (1 - a - b))
    histories = (start.simulate(rng.standard_normal((1856, 7)))[0][500:] for _ in range(number))
    return dict(zip("CAB", (c, a, b), strict=True)), [flexm.FlexM().fit(x) for x in histories]


def coverage(client):
    truth, fits = paper_samples(100)
    results = [flexm.bootstrap_parameters(fit, 200, k, client) for k, fit in enumerate(fits)]
    lower = np.tril_indices(7)
    for name, published in zip("CAB", paper_table(3), strict=True):
        errors, low, high = (
            np.array([getattr(result, part)[name].to_numpy()[lower] for result in results])
            for part in ("standard_errors", "lower", "upper")
        )
        estimates, true = (
            np.array([f.params[name].to_numpy()[lower] for f in fits]),
            truth[name][lower],
        )
        ratio = np.median(np.median(errors, axis=0) / published[lower])
        verdict(f"errors of {name} over Table 3's", f"{ratio:.2f}", "0.5 to 2", 0.5 < ratio < 2)
        spread = np.median(np.median(errors, axis=0) / estimates.std(axis=0))
        print(
            f"     over the true spread {spread:.2f}; "
            f"95% coverage {np.mean((low <= true) & (true <= high)):.1%} by percentiles, "
            f"{np.mean(np.abs(estimates - true) < 1.96 * errors):.1%} by 1.96 errors"
        )


def seven_markets():
    return flexm.FlexM().fit(shared_table("g7_weekly_returns.csv"))


def show(name, result, seconds, guide):
    figure = f"{seconds:.0f} s, {result.failed} failed, {result.unconverged} unconverged"
    verdict(f"10,000 replications, {name}", figure, f"about {guide} s", seconds < 1.25 * guide)


def parameters(client):
    show("seven markets", *timed(flexm.bootstrap_parameters, seven_markets(), client=client), 120)


def tsay(client):
    returns = shared_table("tsay_example2.csv")
    fit = example_2().fit(returns)
    result, seconds = timed(flexm.bootstrap_ljung_box, fit, client=client)
    show("Tsay's", result, seconds, 60)
    published = [576.92, 553.68, 541.33, 1109.05, 1075.25, 1057.94, 1633.31, 1591.61, 1571.17]
    gap = np.abs(result.table.loc["levels"]["critical_value"] / published - 1).max()
    verdict("critical values against Table 5", f"within {gap:.2%}", "2%", gap < 0.02)
    print(result.table.round(2).to_string())


def fee_study():
    predictors = shared_table("predictors_monthly.csv")
    return flexm.diversification(
        shared_table("countries_monthly_returns.csv")[:219],
        ["US", "UK", "Japan", "Germany"],
        method="simple",
        units="decimal",
        periods_per_year=12,
        model=flexm.FlexM(mean=flexm.Regression(predictors[PREDICTORS], own_lag=True)),
        risk_free=predictors["risk_free"],
        first_forecast=60,
    )


def fee(client):
    study = fee_study()
    for method in ("model", "rows"):
        result, seconds = timed(
            flexm.bootstrap_fee, study, client=client, method=method, refit_every=12
        )
        show(f"the fee by {method}", result, seconds, 900)
        print(
            result.table.groupby(["risk_aversion", "set"]).mean().round(4).to_string(), flush=True
        )


def scaling(client):
    fit, study = seven_markets(), fee_study()
    cases = {
        "parameters": (
            ParameterBootstrap(fit.model, fit.state.estimate, fit.state.sample),
            lambda n: flexm.bootstrap_parameters(fit, n, client=client),
            2000,
        ),
        "fee": (
            FeeBootstrap(study.exercise.refitted_every(12), "model"),
            lambda n: flexm.bootstrap_fee(study, n, client=client, refit_every=12),
            400,
        ),
    }
    for name, (bootstrap, on_cluster, number) in cases.items():
        on_cluster(16)
        alone = timed(bootstrap.run, 0, range(number // 8))[1]
        together = timed(on_cluster, number)[1]
        ratio = 4 * (alone + timed(bootstrap.run, 0, range(number // 8))[1]) / together
        verdict(f"throughput over a bare loop, {name}", f"{ratio:.2f}", "1.7", ratio >= 1.7)
    monthly = timed(FeeBootstrap(study.exercise, "model").run, 0, range(5))[1] / 5
    print(f"     a replication of the fee with monthly refits: {monthly:.2f} s on one core")


def memory(client):
    fit = seven_markets()
    few, many = (
        peak_megabytes(lambda n=n: flexm.bootstrap_parameters(fit, n, client=client))
        for n in (1000, 10_000)
    )
    figure = f"{few:.0f} MB and {many:.0f} MB"
    verdict("memory at 1,000 and 10,000 replications", figure, "within 5%", many < 1.05 * few)


if __name__ == "__main__":
    warnings.simplefilter("ignore", flexm.FlexmWarning)
    parts = {f.__name__: f for f in (memory, scaling, parameters, tsay, coverage, fee)}
    with threadpool_limits(1), connect(workers=2, seconds=np.inf) as cluster:
        for name in sys.argv[1:] or parts:
            parts[name](cluster)
    finish()
