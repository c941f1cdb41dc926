"""Small fits on one thread, against three peers' DCC. Also FlexM's pairs against SciPy."""

import warnings
from functools import partial
from itertools import combinations

import multiarch
import multigarch
import numba
import numpy as np
import pandas as pd
import pymgarch
from flexm.common.observations import Observations
from flexm.kernels.first_step import elements
from flexm.models.estimation.sample import Sample
from threadpoolctl import threadpool_limits

import flexm

from .. import scalar
from ..common import daily_stocks, finish, race, verdict

#: Each model, and how many times as fast as the fastest peer it should be.
MODELS = {
    "Auto": (flexm.Auto(), 5),
    "FlexM": (flexm.FlexM(), 10),
    "FlexM with shrinkage": (flexm.FlexM(shrinkage="auto"), 1),
    "DCC": (flexm.DCC(mean="zero"), 3),
}


def pairs_against_scipy(rows=1356):
    x = Sample(
        Observations.of(pd.DataFrame(daily_stocks().to_numpy()[-rows:])), "constant"
    ).unit_series
    margins = elements.fit_variances(x, True)
    h = elements.variance_paths(x, margins, True)
    pairs = np.array(list(combinations(range(20), 2)))

    def with_scipy():
        for i, j in pairs:
            data = scalar.pair_data(x[i], x[j], h[i], h[j], True)
            upper = np.sqrt(margins[i, :3] * margins[j, :3])
            scalar.search_pair(data, upper, (data[0].mean(), 0.7, 0.98))

    ours, theirs = race(lambda: elements.fit_pairs(x, margins, pairs, True), with_scipy) / len(
        pairs
    )
    figure = f"{theirs / ours:.1f} times faster, {ours * 1e3:.3f} against {theirs * 1e3:.2f} ms"
    verdict("a pair against single-start L-BFGS-B", figure, "8 times", theirs / ours >= 8)


def fits_against_peers(assets, names):
    """flexm's fits include their forecast. The peers' standard errors are turned off."""
    returns = daily_stocks().iloc[-2000:, :assets]
    x = returns - returns.mean()
    ours = {name: partial(fit_and_forecast, MODELS[name][0], x) for name in names}
    peers = {
        "multigarch": lambda: multigarch.DCC(n_jobs=1, low_memory=True).fit(x.to_numpy()),
        "multiarch": lambda: multiarch.DCC(x, mean="zero").fit(se=None),
        "pymgarch": lambda: pymgarch.DCC().fit(x, compute_se=False),
    }
    contenders = ours | peers
    seconds = dict(zip(contenders, race(*contenders.values(), rounds=9), strict=True))
    print(f"{assets} assets:", ", ".join(f"{name}'s DCC {seconds[name]:.3g} s" for name in peers))
    for name in names:
        _, target = MODELS[name]
        ratio = min(seconds[peer] for peer in peers) / seconds[name]
        figure = f"{ratio:.1f} times as fast as the fastest peer, in {seconds[name]:.3g} s"
        verdict(name, figure, f"{target} times", ratio >= target)
    gain = flexm.DCC(mean="zero").fit(x).loglikelihood - peers["multigarch"]().loglik_
    verdict("DCC's log-likelihood less multigarch's", f"{gain:+.2f}", "-0.5 or more", gain > -0.5)


def fit_and_forecast(model, returns):
    return model.fit(returns, threads=1).forecast()


if __name__ == "__main__":
    warnings.simplefilter("ignore", FutureWarning)
    numba.set_num_threads(1)
    with threadpool_limits(1):
        pairs_against_scipy()
        fits_against_peers(7, ["DCC"])
        fits_against_peers(20, list(MODELS))
    finish()
