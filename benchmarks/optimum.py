"""How often the first step reaches the optimum of a many-start SciPy search, on real windows.

`python -m benchmarks.optimum plain` or `leverage` runs one form of the model.
"""

import sys
from itertools import combinations, product

import numpy as np
import pandas as pd
from flexm.common.observations import Observations
from flexm.kernels.first_step import elements
from flexm.models.estimation.sample import Sample
from threadpoolctl import threadpool_limits

from . import scalar
from .common import daily_stocks, finish, shared_table, verdict

VARIANCE_STARTS = [
    np.array([(1 - b) * (1 - share), share * (1 - b), b])
    for b, share in product((0, 0.4, 0.7, 0.85, 0.93, 0.98, 0.995), (0.02, 0.3, 0.6, 0.9))
]
PAIR_STARTS = list(product((0.1, 0.7), (0.05, 0.5, 0.95), (0.05, 0.6, 0.9, 0.999)))
# With leverage, each of those comes with a small g and with a large one.
LEVERAGE_VARIANCE_STARTS = [
    np.array([c, (1 - part) * a, b, 2 * part * a])
    for (c, a, b), part in product(VARIANCE_STARTS, (0.1, 0.9))
]
LEVERAGE_PAIR_STARTS = [(*start, g) for start, g in product(PAIR_STARTS, (0.1, 0.9))]


def shortfalls(returns, stationary, leverage):
    """Return the log-likelihood that SciPy finds beyond ours, for the assets and for the pairs."""
    x = Sample(Observations.of(pd.DataFrame(returns)), "constant").unit_series
    margins = elements.fit_variances(x, stationary, leverage)
    pairs = np.array(list(combinations(range(len(x)), 2)))
    fits = elements.fit_pairs(x, margins, pairs, stationary, leverage)
    h = elements.variance_paths(x, margins, stationary)
    assets_short, pairs_short, size = [], [], 3 + leverage
    variance_starts = LEVERAGE_VARIANCE_STARTS if leverage else VARIANCE_STARTS
    pair_starts = LEVERAGE_PAIR_STARTS if leverage else PAIR_STARTS
    for series, fit in zip(x, margins, strict=True):
        data = scalar.variance_data(series, stationary)
        data += (scalar.falls(series, series),) * leverage
        best = np.nanmin([scalar.search_variance(data, start) for start in variance_starts])
        assets_short.append(scalar.loss(fit[:size], *data)[0] - best)
    for (i, j), fit in zip(pairs, fits, strict=True):
        data = scalar.pair_data(x[i], x[j], h[i], h[j], stationary)
        data += (scalar.falls(x[i], x[j]),) * leverage
        upper = np.sqrt(margins[i, :size] * margins[j, :size])
        best = min(scalar.search_pair(data, upper, shares, ftol=1e-12) for shares in pair_starts)
        pairs_short.append(scalar.loss(fit[:size], *data)[0] - best)
    return assets_short, pairs_short


def main(form):
    countries = shared_table("countries_monthly_returns.csv")
    stocks = np.log(shared_table("sp500_471_daily_prices.csv")).diff().iloc[1:]
    panels = {
        "14 countries, 60 months": (countries, 60, 40),
        "14 countries, 240 months": (countries, 240, 10),
        "7 markets, 600 weeks": (shared_table("g7_weekly_returns.csv"), 600, 10),
        "Dow 30, 1,000 weeks": (shared_table("dow30_weekly_returns.csv"), 1000, 10),
        "471 stocks, 250 days": (stocks, 250, 20),
        "471 stocks, 1,439 days": (stocks, 1439, 14),
        "20 stocks, 2,000 days": (daily_stocks(), 2000, 10),
    }
    rng = np.random.default_rng(2026)
    for name, (returns, rows, windows) in panels.items():
        found = []
        for window in range(windows):
            first = rng.integers(len(returns) - rows + 1)
            columns = rng.permutation(returns.shape[1])[:8]
            values = returns.to_numpy()[first : first + rows, columns]
            found.append(shortfalls(values, window % 2 == 0, form == "leverage"))
        for what, gaps in zip(("assets", "pairs"), zip(*found, strict=True), strict=True):
            near = np.concatenate(gaps) < 0.01
            figure = f"{near.sum()} of {len(near)} within 0.01, worst {np.max(gaps):.2g}"
            verdict(f"{form}, {name}, {what}", figure, "99%", near.mean() >= 0.99)


if __name__ == "__main__":
    with threadpool_limits(1):
        for form in sys.argv[1:] or ("plain", "leverage"):
            main(form)
    finish()
