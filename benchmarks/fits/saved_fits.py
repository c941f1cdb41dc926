"""What it costs to save a large fit, to load it, and to take it through one more row."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import flexm

from ..common import finish, race, shared, stocks, timed, verdict
from ..panels import MEMBERS


def measure(name, model, returns, path):
    earlier, row = returns[:-1], returns[-1:]
    model.fit(earlier.iloc[-300:, :30], threads=1)
    fit, fitting = timed(model.fit, earlier, threads=1)

    def step(fit):
        return fit.filter(row).next_covariance()

    saving, loading, both, live = race(
        lambda: fit.save(path),
        lambda: flexm.load_fit(path),
        lambda: step(flexm.load_fit(path)),
        lambda: step(fit),
        rounds=3,
    )
    size = sum(file.stat().st_size for file in path.rglob("*") if file.is_file()) / 1e6
    print(
        f"     {name}: fit {fitting:.2f} s, save {saving:.2f}, load {loading:.2f}, load and a row "
        f"{both:.2f}, a row alone {live:.3f}; {size:.0f} MB"
    )
    same = np.array_equal(step(flexm.load_fit(path)), step(fit), equal_nan=True)
    verdict(f"{name} carries on to the last digit", same, True, same)
    verdict(f"{name}, load and a row, of a fit", f"{both / fitting:.0%}", "25%", both < fitting / 4)


if __name__ == "__main__":
    warnings.simplefilter("ignore", flexm.FlexmWarning)
    changing = flexm.read_returns(shared(f"data/{MEMBERS}"), kind="prices", clean="nonpositive")
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for returns in (stocks(), changing):
            for model in (flexm.Auto(), flexm.FlexM()):
                name = f"{type(model).__name__}, {returns.shape[1]} stocks by {len(returns):,} days"
                measure(name, model, returns, Path(folder) / "fit.zarr")
    finish()
