"""skfolio's walk-forward minimum-variance portfolio, with Auto and with its own estimators.

Each table has the annualised standard deviation out of sample, in percent, and the p-value of a
Diebold-Mariano test against Auto at its default, on the daily squared deviations from the mean.
"""

import inspect
import warnings

import numpy as np
import pandas as pd
from skfolio import moments
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior
from threadpoolctl import threadpool_limits

import flexm

from .common import finish, shared, verdict
from .panels import BUNDLED, MEMBERS

#: The rows to fit and to hold: as in skfolio's README, and five years with monthly trades.
WINDOWS = [(252, 60), (1260, 21)]
LEAST_WEIGHTS = {"long only": 0.0, "with shorts": -1.0}
CANNOT_RUN = {"ImpliedCovariance": "needs implied volatilities, which prices do not give"}
AUTO, HELD = "Auto", "Auto, horizon = holding period"


def read(path, **options):
    return flexm.read_returns(path, "prices", method="simple", units="decimal", **options)


def other_stocks():
    """The first 40 members of the S&P 500 that have every return and are not bundled."""
    members = read(shared(f"data/{MEMBERS}"), clean=True).dropna(axis=1)
    return members[members.columns.difference(read(BUNDLED).columns)[:40]]


def own_estimators():
    """Return every covariance estimator that skfolio has and that can run, at its defaults."""
    return {
        name: kind()
        for name, kind in inspect.getmembers(moments, inspect.isclass)
        if issubclass(kind, moments.BaseCovariance)
        and not inspect.isabstract(kind)
        and name not in CANNOT_RUN
    }


def walk_forward(estimator, returns, train, test, least, expand=False):
    """Return the portfolio's daily returns. They are NaN while a fit or its solver has failed."""
    prior = EmpiricalPrior(covariance_estimator=estimator)
    optimiser = MeanRisk(prior_estimator=prior, min_weights=least, raise_on_failure=False)
    folds = WalkForward(train_size=train, test_size=test, expand_train=expand)
    return pd.Series(cross_val_predict(optimiser, returns, cv=folds).returns)


def against(ours, theirs, test):
    """Compare two portfolios over the days that both have."""
    both = ours.notna() & theirs.notna()
    squares = [(each[both] - each[both].mean()) ** 2 for each in (theirs, ours)]
    sd, own_sd = (100 * np.sqrt(252 * each.mean()) for each in squares)
    return {
        "sd": sd,
        "less Auto's": sd - own_sd,
        "p": flexm.diebold_mariano(*squares).p_value,
        "failed folds": theirs.isna().sum() // test,
    }


def compare(what, returns, train, test, least):
    estimators = {
        AUTO: flexm.SkfolioCovariance(threads=1),
        HELD: flexm.SkfolioCovariance(horizon=test, threads=1),
        **own_estimators(),
    }
    found = {name: walk_forward(e, returns, train, test, least) for name, e in estimators.items()}
    rows = {name: against(found[AUTO], each, test) for name, each in found.items()}
    table = pd.DataFrame.from_dict(rows, orient="index").sort_values("sd")
    print(f"\n{what}: {len(found[AUTO]):,} days\n{table.to_string(float_format='{:.3f}'.format)}")
    best = table["less Auto's"].drop([AUTO, HELD]).idxmin()
    for name in AUTO, HELD:
        gap = against(found[name], found[best], test)
        margin = gap["less Auto's"]
        figure = f"{margin:+.3f} for {best}, p = {gap['p']:.3f}"
        verdict(f"{what}; {name}", figure, "every other is less calm", margin > 0)


def explain(returns, train, test, least):
    """Show where in a holding period Auto loses, and what more rows to learn from would change.

    This was added after the results were seen, so it has no verdict.
    """
    rows = {}
    for name, estimator in {
        AUTO: flexm.SkfolioCovariance(threads=1),
        "GerberCovariance": moments.GerberCovariance(),
    }.items():
        for history, expand in {f"{train} rows": False, "all earlier rows": True}.items():
            found = walk_forward(estimator, returns, train, test, least, expand)
            thirds = found.groupby(found.index % test * 3 // test + 1).std().add_prefix("third ")
            rows[name, history] = 100 * np.sqrt(252) * pd.Series({"all": found.std(), **thirds})
    print(f"\n{pd.DataFrame(rows).T.to_string(float_format='{:.3f}'.format)}")


def main():
    for name, reason in CANNOT_RUN.items():
        print(f"{name} is left out: it {reason}.")
    for panel, load in {
        "20 bundled stocks": lambda: read(BUNDLED),
        "40 others": other_stocks,
    }.items():
        returns = load()
        for train, test in WINDOWS:
            for limits, least in LEAST_WEIGHTS.items():
                compare(f"{panel}, fit {train}, hold {test}, {limits}", returns, train, test, least)
    explain(read(BUNDLED), *WINDOWS[0], LEAST_WEIGHTS["with shorts"])


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
    finish()
