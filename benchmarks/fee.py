"""The diversification example's fees against placebos, and the size of the placebo test.

`python -m benchmarks.fee example` or `size` runs one part.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import flexm
from tests.experiments import placebo_p_values

from .common import finish, shared_table, verdict

SAMPLES, PLACEBOS = 300, 39


def example():
    returns = shared_table("countries_monthly_returns.csv")[:"2022"]
    known = shared_table("predictors_monthly.csv")
    levels = known[["world_return", "default_spread", "term_spread", "div_yield", "t_bill"]]
    changes = levels.assign(term_spread=levels["term_spread"].diff())
    terms = {"method": "simple", "units": "decimal", "periods_per_year": 12, "first_forecast": 60}
    means = {
        "The term spread's level": flexm.Regression(levels, own_lag=True),
        "Its change, as in the example": flexm.Regression(changes, own_lag=True),
        "The same, shrunk": flexm.Regression(changes, own_lag=True, shrinkage="auto"),
    }
    for name, mean in means.items():
        model = flexm.FlexM(mean=mean)
        with warnings.catch_warnings(action="ignore"):
            study = flexm.diversification(
                returns, list(returns)[:4], model=model, risk_free=known["risk_free"], **terms
            )
        table = study.realised[["fee", "lower", "upper"]].assign(forecast=study.summary["mean"])
        r_squared = study.predictability["out_of_sample_r_squared"]
        print(f"{name}: median R2 {r_squared.median():.1%}, {(r_squared < 0).sum()} negative")
        print((100 * table).round(1), flush=True)
        if name == "The term spread's level":
            placebo = flexm.bootstrap_fee(study, replications=100, method="placebo_iid").table
            print((100 * placebo[["placebo", "placebo_mc"]]).round(1), flush=True)


def _p_values(seed, **options):
    with threadpool_limits(1):
        return placebo_p_values(np.random.default_rng(seed), placebos=PLACEBOS, **options)


def size():
    cases = [("placebo", "iid"), ("placebo", "stormy"), ("placebo", "valuation")]
    with ProcessPoolExecutor() as pool:
        for method, world in [*cases, ("placebo_iid", "iid"), ("placebo_iid", "stormy")]:
            found = pool.map(partial(_p_values, method=method, world=world), range(SAMPLES))
            rates = (np.array(list(found)) <= 0.05).mean(axis=0)
            what = f"{method} in the {world} world"
            figure = "forecast fee {:.1%}, realised fee {:.1%}, recession {:.1%}".format(*rates)
            if (method, world) == ("placebo_iid", "stormy"):
                print(f"     {what}: {figure}")
            else:
                verdict(what, figure, "2.5% to 8%", ((rates >= 0.025) & (rates <= 0.08)).all())
        found = pool.map(partial(_p_values, alpha=0.01), range(100))
        print("     power at 12% a year:", (np.array(list(found)) <= 0.05).mean(axis=0)[:2])


if __name__ == "__main__":
    for part in sys.argv[1:] or ("example", "size"):
        {"example": example, "size": size}[part]()
    finish()
