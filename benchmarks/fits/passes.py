"""The passes that FlexM's first step takes, and their time beside the processor's limit.

The limit is that of a loop of independent multiply-adds in the same vector registers.
"""

import warnings

import numba
import numpy as np
from flexm.common.observations import Observations
from flexm.kernels.first_step import elements, likelihood, workspace
from flexm.kernels.simd.lanes import REGISTER_BYTES, load_wide, total
from flexm.models.estimation.sample import Sample

import flexm

from ..common import daily_stocks, finish, race, shared, stocks, verdict
from ..panels import BUNDLED, MEMBERS

#: For each period of a plain pair's pass: 4 to start the segments, 9 for the loss, 5 for its
#: derivatives and 11 for their sums. A multiplication counts as one. Additions and the division
#: have units of their own.
MULTIPLY_ADDS = 29
REPEATS = 2000


@numba.njit
def multiply_add(rows, repeats):
    k = a = load_wide(rows, 0)
    b, c, d, e = a + 1.0, a + 2.0, a + 3.0, a + 4.0
    f, g, h, i, j = a - 1.0, a - 2.0, a - 3.0, a - 4.0, a - 5.0
    for _ in range(repeats // 10):
        a, b, c, d, e = a * k + k, b * k + k, c * k + k, d * k + k, e * k + k
        f, g, h, i, j = f * k + k, g * k + k, h * k + k, i * k + k, j * k + k
    return total(a + b + c + d + e + f + g + h + i + j)


@numba.njit
def first_pair(work, x, margins):
    return workspace.series_of(work, x, margins, 0, 1, True)


@numba.njit
def repeat_pass(series, element, point):
    for _ in range(REPEATS):
        found = likelihood.evaluate(series, element, point, True, True)
    return found


def unit_series(returns):
    return Sample(Observations.of(returns), "constant").unit_series


def count_passes():
    weekly = flexm.read_returns(BUNDLED, "prices", frequency="W-WED")
    for name, returns in {
        "471 stocks by 1,439 days": stocks(),
        "20 stocks by 2,000 days": daily_stocks()[-2000:],
        "20 stocks by 782 weeks": weekly[:782],
        "645 stocks with gaps": flexm.read_returns(shared(f"data/{MEMBERS}"), "prices", clean=True),
    }.items():
        x = unit_series(returns)
        pairs = workspace.banded_pairs(len(x), 0, len(x) * (len(x) - 1) // 2)
        margins = elements.fit_variances(x, True)
        fits = elements.fit_pairs(x, margins, pairs, True)
        passes, doubles = fits[:, [elements.PASSES, elements.DOUBLES]].mean(axis=0)
        print(
            f"     {name}: {passes:.1f} passes a pair, {doubles:.1f} of them in double precision; "
            f"{margins[:, elements.PASSES].mean():.0f} a variance"
        )


def time_a_pass():
    x = unit_series(stocks().iloc[:, :2])
    margins, periods = elements.fit_variances(x, True), x.shape[1]
    point = tuple(elements.fit_pairs(x, margins, np.array([(0, 1)]), True)[0, :4])
    element = likelihood.Element(True, False, True, periods, np.mean(x[0] * x[1]))
    for series in first_pair(workspace.new_workspace(periods), x, margins)[:2]:
        lanes, kind = series.left.shape[1], series.left.dtype
        halves, count = np.full((1, lanes), 0.5, kind), REPEATS * periods * MULTIPLY_ADDS // lanes
        ours, limit = race(
            lambda series=series: repeat_pass(series, element, point),
            lambda halves=halves, count=count: multiply_add(halves, count),
            rounds=200,
        ) * (1e9 / REPEATS / periods)
        figure = f"{ours:.2f} ns a period, {ours / limit:.1f} times the limit of {limit:.2f}"
        what = f"a pass in {kind}, in registers of {8 * REGISTER_BYTES} bits"
        verdict(what, figure, "2.5 times", ours < 2.5 * limit)


if __name__ == "__main__":
    warnings.simplefilter("ignore", flexm.FlexmWarning)
    count_passes()
    time_a_pass()
    finish()
