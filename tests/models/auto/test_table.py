"""New rows in Auto's table reach the fit, the filter and the paths, with no other code."""

import subprocess
import sys

import pytest

from tests import data

#: The table is read as the other modules load, so the rows are added in a process of their own.
WITH_NEW_ROWS = """
from flexm.models.auto import table
from flexm.models.auto.table import SIGN, SQUARE, Feature, MovingMatrix, Ratio, Term

def fourth_powers(periods, u):
    return periods.means(u**4), 3.0

table.MATRICES["daily returns"] = MovingMatrix("assets", 10, "days")
table.MATRICES["weekly specific"] = MovingMatrix("specific returns", 50, "periods")
table.TERMS = (
    Term("daily", "new", 0.3, lambda s: s.asset * s.stress, "daily returns", power=2),
    *table.TERMS,
    Term("weekly", "new", 0.3, lambda s: s.specific, "weekly specific"),
)
tails = Ratio((table.FINER_RETURNS,), fourth_powers)
table.FEATURES = (
    Feature("tails", tails, 12, (0.2, 0.2, 0.2), 0.0, 20),
    Feature("market's sign, 60", SIGN, 60, (0.1, 0.1, 0.1), 0.0, 20, of="market"),
    *table.FEATURES,
    Feature("square, 3", SQUARE, 3, (0.1, 0.1, 0.1), 0.0, 20),
)

import flexm
from tests import data
from tests.models.paths.test_branches import assert_follows

weekly = flexm.read_returns(data.stock_prices().iloc[-900:, :5], "prices", frequency="W-WED")
fit = flexm.Auto().fit(weekly)
assert_follows(fit)
slopes = fit.params["asset_volatility"]["1"][["tails", "market's sign, 60", "square, 3"]]
learnt = (slopes - [0.2, 0.1, 0.1]).abs() > 1e-3
print(learnt.all(), (fit.params["weights"]["1"][["daily", "weekly"]] > 0).all())
"""


def test_new_matrices_terms_and_features_are_fitted_and_followed_on_paths():
    command = [sys.executable, "-c", WITH_NEW_ROWS]
    printed = subprocess.check_output(command, cwd=data.ROOT, text=True)
    assert printed.split() == ["True", "True"]


WITH_A_FURTHER_SERIES = """
import sys
from dataclasses import replace

import numpy as np
import pytest
from flexm.models.auto import table
from numpy.testing import assert_allclose

mean_volume = table.Ratio(("volume",), lambda periods, volume: (periods.means(volume), 1.0))
table.FEATURES += (table.Feature("volume", mean_volume, 2, (0.0, 0.0, 0.0), 0.0, 20),)
table.FURTHER_SERIES = ("volume",)

import flexm
from tests import data
from tests.models.paths.test_branches import assert_follows

out, frequency = sys.argv[1:]
prices = data.stock_prices().iloc[-1500:, :3]
plain = flexm.read_data(prices, "prices", frequency=frequency)
# This volume knows the size of the coming returns, so a fit must give it weight.
ahead = prices.pct_change().abs().rolling(5).mean().shift(-5)
volume = (0.1 + ahead / ahead.mean()).dropna()[50:]
market = replace(plain, series={**plain.series, "volume": volume})

fit = flexm.Auto().fit(market[:-40])
assert fit.params["asset_volatility"].loc["volume", "1"] > 0.02
assert_follows(fit)
fit.save(f"{out}/fit.zarr")
single = flexm.load_fit(f"{out}/fit.zarr").filter(market[-40:])
assert_allclose(single.covariances, fit.filter(market[-40:]).covariances, rtol=1e-12)
with pytest.warns(flexm.FlexmWarning, match='learnt from the values of "volume"'):
    fit.filter(plain[-40:])

def study(market, **more):
    options = {"first_forecast": len(plain) - 39, "refit_every": 50, "progress": False}
    return flexm.backtest(market, "auto", out=f"{out}/study", workers=1, **options, **more)

study(market[:-10])
result = study(market)
assert_allclose(result.covariances("auto")[:-1], single.covariances, rtol=1e-9)
assert_allclose(result.last_fit("auto").forecast(), single.forecast(), rtol=1e-9)

volume.iloc[-20] *= 3
revised = replace(plain, series={**plain.series, "volume": volume})
with pytest.raises(flexm.InputError, match='values of "volume" differ in 1 row'):
    study(revised)
with pytest.warns(flexm.FlexmWarning, match="Recomputed"):
    again = study(revised, overwrite=True).covariances("auto")
assert not np.allclose(again[:-1], single.covariances)
assert_allclose(again[:-1], fit.filter(revised[-40:]).covariances, rtol=1e-9)
"""


@pytest.mark.processes
@pytest.mark.parametrize("frequency", ["daily", "W-WED"])
def test_a_further_series_reaches_a_fit_a_path_a_study_and_a_rerun(tmp_path, frequency):
    script = [sys.executable, "-c", WITH_A_FURTHER_SERIES, str(tmp_path), frequency]
    done = subprocess.run(script, cwd=data.ROOT, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
