"""Yields, spreads and futures below zero, read as changes beside prices."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import flexm
from tests.data import command_here, stock_prices

PRICES = stock_prices().loc["2021":, ["KO", "XOM"]]


def levels():
    """A yield that crosses zero, a spread in basis points, and a future that goes below zero."""
    walks = np.random.default_rng(0).normal(size=(len(PRICES), 3)).cumsum(axis=0)
    table = pd.DataFrame(walks * [0.04, 2.0, 60.0] + [0.0, 120.0, 30.0], PRICES.index).round(2)
    assert (table[[0, 2]].min() < 0).all()
    return table.set_axis(["Y2", "CDX", "POWER"], axis=1)


UNITS = {"Y2": "percent", "CDX": "bp", "POWER": "points"}
IN_POINTS = levels().diff()[1:] * [1.0, 0.01, 1.0]


@pytest.mark.parametrize("method", ["log", "simple"])
@pytest.mark.parametrize(("units", "scale"), [("percent", 1.0), ("decimal", 0.01)])
def test_levels_become_changes_on_the_scale_of_the_returns(tmp_path, method, units, scale):
    PRICES.to_csv(tmp_path / "prices.csv")
    levels().to_csv(tmp_path / "levels.csv")
    options = {"method": method, "units": units, "clean": True}
    data = flexm.read_data(tmp_path, "prices", changes=UNITS, **options)
    assert_allclose(data.returns[list(UNITS)], scale * IN_POINTS, atol=1e-12)
    assert_allclose(data.returns[["KO", "XOM"]], flexm.read_returns(PRICES, "prices", **options))
    assert data.changes == pickle.loads(pickle.dumps(data["2022":])).changes == UNITS
    assert data.report.warnings == []
    assert data.removed.empty


def test_changes_add_up_over_a_longer_period():
    table = PRICES.join(levels())
    expected = levels().resample("W-FRI").last().diff()[1:-1] * [1.0, 0.01, 1.0]
    options = {"frequency": "weekly", "method": "simple"}
    weekly = flexm.read_returns(table, "prices", changes=UNITS, **options)
    assert_allclose(weekly[list(UNITS)], expected, atol=1e-10)
    daily = flexm.read_returns(table, "prices", changes=UNITS, method="simple")
    again = flexm.read_data(daily, "returns", **options)
    assert_allclose(again.returns, weekly, atol=1e-10)
    assert again.changes == UNITS


def test_a_pattern_names_several_series_and_a_name_prevails():
    table = pd.concat([PRICES, *(levels()["Y2"].rename(n) for n in ("Y1", "Y[2]", "Y3"))], axis=1)
    data = flexm.read_data(table, "prices", changes={"Y*": "percent", "Y[2]": "bp"}, layout="wide")
    assert data.changes == {"Y1": "percent", "Y[2]": "bp", "Y3": "percent"}


def test_yields_with_percent_signs_join_prices_without(tmp_path):
    PRICES.to_csv(tmp_path / "prices.csv")
    levels()[["Y2"]].map("{:.2f}%".format).to_csv(tmp_path / "yields.csv")
    returns = flexm.read_returns(tmp_path, "prices", changes={"Y2": "percent"})
    assert_allclose(returns["Y2"], IN_POINTS["Y2"], atol=1e-12)


def test_a_negative_level_is_refused_with_the_option_that_reads_it(tmp_path, capsys):
    levels().to_csv(file := tmp_path / "levels.csv")
    for given in (file, levels()):
        with pytest.raises(flexm.InputError, match="name it in the option changes"):
            flexm.read_data(given, "prices", changes={"Y2": "percent"})
    for flag in ("points", "Y2=percent,P*=points"):
        done = command_here(capsys, "check", file, "--kind", "prices", "--changes", flag)
        assert done.returncode == 0
        assert "as changes" in done.stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"changes": {**UNITS, "CDY": "bp"}}, 'changes names "CDY".*Did you mean "CDX"'),
        ({"changes": ["Y2"]}, "Give the unit of each yield"),
        ({"changes": {"Y2": "pct"}}, "Give the unit of each yield"),
        ({"changes": UNITS, "kind": "returns"}, "Give the levels beside prices"),
        ({"changes": UNITS, "fx": "rates.csv", "currencies": {"POWER": "EUR"}}, "no currency"),
    ],
)
def test_a_wrong_option_is_refused(options, message):
    with pytest.raises(flexm.InputError, match=message):
        flexm.read_data(levels(), **{"kind": "prices", **options})


def test_a_large_change_is_told_in_its_own_unit_and_is_no_split():
    table = levels()
    table.loc["2022-03-01":, "CDX"] += 6931  # as a log return, this would be a doubling
    report = flexm.read_data(table, "prices", changes=UNITS).report
    (doubt,) = report.doubts
    assert doubt.startswith('Extreme returns: "CDX" on 2022-03-01 (+693')
    assert report.serious == []


@pytest.mark.parametrize(("name", "unit"), [("Y2", "bp"), ("Y2", "decimal"), ("CDX", "percent")])
def test_a_wrong_unit_is_doubted(name, unit):
    (warning,) = flexm.read_data(levels(), "prices", changes=UNITS | {name: unit}).report.serious
    assert warning.startswith(f'In the unit "{unit}", the usual change of "{name}"')


def test_levels_that_end_before_the_prices_are_an_alarm():
    report = flexm.read_data(PRICES.join(levels()[:-3]), "prices", changes=UNITS).report
    (alarm,) = report.newest
    assert '"POWER" end on 2022-12-22, and were filled' in alarm
