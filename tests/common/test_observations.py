"""Observations against plain selections from the tables that they were made of."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from flexm.common.observations import Observations
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from tests import data

DAYS = np.log(data.stock_prices()[["KO", "XOM", "PG"]]).diff()["2019-01-03":"2019-10-09"]
WEEKS = DAYS.resample("W-WED").sum()
#: A series that has no row in most periods.
RARE = DAYS.abs()[3::17]
KNOWN = {"method": "log", "units": "decimal"}


def observed(weeks=WEEKS, days=DAYS):
    return Observations.of(weeks, KNOWN, {"fine": days, "rare": RARE})


bounds = st.none() | st.integers(-50, 50)


@given(bounds, bounds, bounds, bounds)
def test_a_slice_of_a_slice_has_the_rows_within_its_periods(a, b, c, d):
    part = observed()[a:b][c:d]
    weeks = WEEKS.iloc[a:b].iloc[c:d]
    assert_frame_equal(part.table(), weeks)
    assert part.convention == KNOWN
    for name, table in {"fine": DAYS, "rare": RARE}.items():
        ends = table.index.to_period("W-WED").end_time.normalize()
        assert_array_equal(part.series[name].values, table[ends.isin(weeks.index)])
        assert part.series[name].counts.tolist() == [(ends == end).sum() for end in weeks.index]


@given(st.integers(0, len(WEEKS)))
def test_parts_join_to_the_whole_and_keep_their_periods_digests(cut):
    whole = observed()
    assert Observations.joined([whole[:cut], whole[cut:]]).digest() == whole.digest()
    assert_array_equal(whole[cut:].period_digests, whole.period_digests[cut:])


def test_assets_are_chosen_and_added_in_every_series():
    chosen = observed().of_assets(np.array([2, 0]))
    assert chosen.digest() == observed(WEEKS[["PG", "KO"]]).digest()
    wider = pd.Index([*WEEKS, "NEW"])
    assert observed().widened(wider).digest() == observed(WEEKS.reindex(columns=wider)).digest()


@pytest.mark.parametrize(
    "change",
    [lambda week: -week, lambda week: week[::-1], lambda week: week[:, ::-1], lambda _: np.nan],
    ids=["signs", "order of days", "order of assets", "missing"],
)
def test_a_change_within_one_period_changes_its_digest_alone(change):
    days = DAYS.copy()
    week = slice("2019-03-07", "2019-03-13")
    days.loc[week] = change(DAYS.loc[week].to_numpy())
    differs = (observed(days=days).period_digests != observed().period_digests).any(axis=1)
    assert WEEKS.index[differs].tolist() == [pd.Timestamp("2019-03-13")]


def test_the_digest_covers_the_labels_and_the_convention_but_not_the_layout_in_memory():
    whole = observed()
    others = [
        replace(whole, calendar=WEEKS.index.shift(1)),
        replace(whole, assets=WEEKS.columns.str.lower()),
        replace(whole, convention={}),
        whole.only(["fine"]),
    ]
    assert len({each.digest() for each in [whole, *others]}) == 5
    for order in "CF":
        same = whole.with_returns(np.array(whole.returns, order=order))
        assert pickle.loads(pickle.dumps(same)).digest() == whole.digest()
