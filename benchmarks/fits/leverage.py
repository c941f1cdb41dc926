"""FlexM with leverage against plain FlexM: the time of a fit, and the loss out of sample."""

import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import flexm

from .. import rivals
from ..common import daily_stocks, finish, race, stocks, verdict
from ..panels import PANELS, judge

PLAIN, LEVERAGE = flexm.FlexM(), flexm.FlexM(leverage=True)


def speed():
    for returns in (daily_stocks()[-2000:], stocks().iloc[:, :100]):
        plain, ours = race(
            lambda x=returns: PLAIN.fit(x, threads=1), lambda x=returns: LEVERAGE.fit(x, threads=1)
        )
        what = f"{returns.shape[1]} stocks by {len(returns):,} days"
        verdict(what, f"{ours / plain:.2f} times plain FlexM's time", "2", ours <= 2 * plain)


def losses():
    for panel in (each for each in PANELS if each.returns.shape[1] <= 100):
        plain, ours = (judge(panel, rivals.refitted(m)(panel))["qlike"] for m in (PLAIN, LEVERAGE))
        known = np.isfinite(plain + ours)
        p_value = flexm.diebold_mariano(ours[known], plain[known]).p_value
        figure = f"QLIKE {(ours - plain).mean():+.3f} against plain FlexM, p = {p_value:.3f}"
        if panel.name == "20 stocks, daily":
            verdict(panel.name, figure, "lower", ours.mean() < plain.mean())
        else:
            print(f"     {panel.name}: {figure}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        speed()
        losses()
    finish()
