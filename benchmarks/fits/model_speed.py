"""DCC on one thread against three Python peers, and the time of the joint models."""

import warnings

import multiarch
import multigarch
import numba
import pymgarch
from threadpoolctl import threadpool_limits

import flexm

from ..common import daily_stocks, finish, race, shared_table, verdict
from ..validation.tsay import example_2


def dcc_against_peers(assets):
    returns = daily_stocks().iloc[-2000:, :assets]
    x = returns - returns.mean()
    peers = {
        "multigarch": lambda: multigarch.DCC(n_jobs=1, low_memory=True).fit(x.to_numpy()),
        "multiarch": lambda: multiarch.DCC(x, mean="zero").fit(se=None),
        "pymgarch": lambda: pymgarch.DCC().fit(x, compute_se=False),
    }
    model = flexm.DCC(mean="zero")
    ours, *theirs = race(lambda: model.fit(x, threads=1), *peers.values(), rounds=3)
    print("    ", ", ".join(f"{name} {t:.2f} s" for name, t in zip(peers, theirs, strict=True)))
    ratio = min(theirs) / ours
    figure = f"{ratio:.1f} times faster than the fastest, in {ours:.3f} s"
    verdict(f"DCC, {assets} assets", figure, "3 times", ratio >= 3)
    gain = model.fit(x).loglikelihood - peers["multigarch"]().loglik_
    verdict("  its log-likelihood less multigarch's", f"{gain:+.2f}", "-0.5 or more", gain > -0.5)


def joint_models():
    markets, stocks = shared_table("g7_weekly_returns.csv"), shared_table("tsay_example2.csv")
    cases = {
        "joint CCC, seven markets": (flexm.CCC(method="joint"), markets, 1),
        "diagonal BEKK, seven markets": (flexm.BEKK(), markets, 1),
        "Tsay's ten-asset model": (example_2(), stocks, 10),
    }
    for name, (model, returns, guide) in cases.items():
        [seconds] = race(lambda model=model, returns=returns: model.fit(returns), rounds=2)
        verdict(name, f"{seconds:.2f} s", f"about {guide} s", seconds < 1.5 * guide)


if __name__ == "__main__":
    warnings.simplefilter("ignore", FutureWarning)
    numba.set_num_threads(1)
    with threadpool_limits(1):
        dcc_against_peers(7)
        dcc_against_peers(20)
        joint_models()
    finish()
