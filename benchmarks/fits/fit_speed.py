"""FlexM on one thread, against SciPy for the pairs and against multigarch's DCC for a whole fit."""

from itertools import combinations

import multigarch
import numba
import numpy as np
import pandas as pd
from flexm.common.observations import Observations
from flexm.kernels.first_step import elements
from flexm.models.estimation.sample import Sample
from threadpoolctl import threadpool_limits

import flexm

from .. import scalar
from ..common import daily_stocks, finish, race, verdict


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


def fit_against_dcc():
    returns = daily_stocks()[-2000:]
    residuals = (returns - returns.mean()).to_numpy()
    ours, theirs = race(
        lambda: flexm.FlexM().fit(returns, threads=1).forecast(),
        lambda: multigarch.DCC(n_jobs=1, low_memory=True).fit(residuals),
    )
    figure = f"{theirs / ours:.1f} times faster, {ours:.3f} against {theirs:.2f} s"
    verdict("20 assets by 2,000 days against multigarch", figure, "10 times", theirs / ours >= 10)


if __name__ == "__main__":
    numba.set_num_threads(1)
    with threadpool_limits(1):
        pairs_against_scipy()
        fit_against_dcc()
    finish()
