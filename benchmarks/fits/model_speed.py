"""The time of the models that are fitted in one step, by their joint likelihood."""

import numba
from threadpoolctl import threadpool_limits

import flexm

from ..common import finish, race, shared_table, verdict
from ..validation.tsay import example_2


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
    numba.set_num_threads(1)
    with threadpool_limits(1):
        joint_models()
    finish()
