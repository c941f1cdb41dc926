"""The one-period risk figures of all but the last span, which a rerun takes from the store."""

import pytest
import xarray as xr
from flexm.tasks.backtests import job
from flexm.tasks.evaluation import risk
from numpy.testing import assert_allclose

import flexm
from tests import data

pytestmark = [pytest.mark.processes, pytest.mark.filterwarnings("ignore::flexm.FlexmWarning")]

RETURNS, FIRST = data.changing_stocks(), 150


@pytest.fixture
def run(tmp_path, client, monkeypatch):
    """Gives a function that runs a study in spans of 40 rows, and returns the periods for which
    it learnt tails."""
    learnt, learn = [], risk.learn_tails
    monkeypatch.setattr(risk, "learn_tails", lambda *a: learnt.append(a[-1]) or learn(*a))

    def run(out, rows=300, span=40, **settings):
        learnt.clear()
        monkeypatch.setattr(job, "_MOST_CHUNK_ROWS", span)
        options = {"first_forecast": FIRST + 1, "refit_every": 5, "risk": settings}
        options |= {"method": "log", "units": "percent", "client": client, "progress": False}
        flexm.backtest(RETURNS[:rows], "ewma", out=tmp_path / out, **options)
        return list(learnt)

    return run


def assert_same(ours, theirs):
    data.assert_same_results(ours, theirs)
    assert (ours / "report.html").read_bytes() == (theirs / "report.html").read_bytes()


def test_new_rows_cost_only_the_last_span(run, tmp_path):
    assert run("grown", FIRST + 119) == [80, 40]
    assert run("grown", FIRST + 120) == [120, 1]
    assert run("grown") == [31]
    run("whole")
    assert_same(tmp_path / "grown", tmp_path / "whole")


@pytest.mark.parametrize(
    "change",
    [
        {"method": "t"},
        {"levels": [0.1, 0.2]},
        {"history": 100},
        {"mean": True},
        {"portfolios": {"x": {"KO": 0.2, "XOM": 0.8}}},
    ],
)
def test_other_settings_give_other_figures(run, tmp_path, change):
    book = {"portfolios": {"x": {"KO": 0.5, "XOM": 0.5}}}
    run("changed", **book)
    assert run("changed", **book | change) == [120, 31]


@pytest.mark.parametrize("method", ["fhs", "t", "skewed_t"])
def test_the_figures_do_not_depend_on_the_spans(run, tmp_path, method):
    assert run("cut", method=method) == [120, 31]
    assert run("one", span=1024, method=method) == [151]
    cut, one = (
        xr.open_zarr(tmp_path / out / "results.zarr", group="evaluation/ewma", consolidated=False)
        for out in ("cut", "one")
    )
    for name in ("nu", "value_at_risk", "expected_shortfall"):
        assert one[name].notnull().all()
        assert_allclose(cut[name], one[name], rtol=1e-12)
