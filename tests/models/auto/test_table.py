"""New rows in Auto's table reach the fit, the filter and the paths, with no other code."""

import subprocess
import sys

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
