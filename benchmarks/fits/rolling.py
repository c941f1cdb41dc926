"""A whole rolling backtest on one thread, beside the fastest peers.

It has the demo's 20 stocks by week, with 235 refits to a growing window and 939 forecasts.
"""

import warnings

import multigarch
from threadpoolctl import threadpool_limits

import flexm

from ..common import finish, race, timed, verdict
from ..panels import BUNDLED, Panel
from ..rivals import refitted, squeeze_kernel

PANEL = Panel(
    "20 stocks by week",
    lambda: flexm.read_returns(BUNDLED, "prices", frequency="W-WED"),
    "2005-01-05",
    refit_every=4,
    per_year=52,
)


def multigarch_dcc(origins):
    """It has no filter, so each refit forecasts all the rows until the next."""
    for origin in origins:
        seen = PANEL.returns[:origin]
        peer = multigarch.DCC(n_jobs=1, low_memory=True)
        peer.fit((seen - seen.mean()).to_numpy())
        peer.forecast(PANEL.refit_every)


def main():
    origins = range(PANEL.first, len(PANEL.returns), PANEL.refit_every)
    multigarch_dcc(origins[:1])
    theirs = timed(multigarch_dcc, origins)[1]
    print(f"     multigarch's DCC, {len(origins)} refits: {theirs:.1f} s")
    [online] = race(lambda: list(squeeze_kernel()(PANEL)), rounds=2)
    print(f"     Squeeze Kernel, which has nothing to refit: {online:.2f} s")
    for model in (flexm.Auto(), flexm.FlexM(), flexm.DCC()):
        [ours] = race(lambda model=model: list(refitted(model)(PANEL)), rounds=1)
        figure = f"{ours:.1f} s, {theirs / ours:.1f} times as fast as multigarch"
        verdict(type(model).__name__, figure, "faster", ours < theirs)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
    finish()
