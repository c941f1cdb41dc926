"""The one-period risk figures, when scoring is cut into spans that a rerun reuses."""

import pytest
import xarray as xr
from flexm.tasks.backtests import job
from numpy.testing import assert_allclose

import flexm
from tests import data

pytestmark = [pytest.mark.processes, pytest.mark.filterwarnings("ignore::flexm.FlexmWarning")]

RETURNS, FIRST = data.changing_stocks(), 150


@pytest.fixture
def run(tmp_path, client, monkeypatch):
    """Gives a function that runs a study in spans of 40 rows."""

    def run(out, rows=300, span=40, **settings):
        monkeypatch.setattr(job, "_MOST_CHUNK_ROWS", span)
        options = {"first_forecast": FIRST + 1, "refit_every": 5, "risk": settings}
        options |= {"method": "log", "units": "percent", "client": client, "progress": False}
        flexm.backtest(RETURNS[:rows], "ewma", out=tmp_path / out, **options)

    return run


def test_new_rows_and_settings_give_the_figures_of_a_fresh_run(run, tmp_path):
    run("grown", FIRST + 119, method="t")
    run("grown", FIRST + 120, levels=[0.1, 0.2])
    run("grown")
    run("whole")
    grown, whole = tmp_path / "grown", tmp_path / "whole"
    data.assert_same_results(grown, whole)
    assert (grown / "report.html").read_bytes() == (whole / "report.html").read_bytes()


@pytest.mark.parametrize("method", ["fhs", "t", "skewed_t"])
def test_the_figures_do_not_depend_on_the_spans(run, tmp_path, method):
    run("cut", method=method)
    run("one", span=1024, method=method)
    cut, one = (
        xr.open_zarr(tmp_path / out / "results.zarr", group="evaluation/ewma", consolidated=False)
        for out in ("cut", "one")
    )
    for name in ("nu", "value_at_risk", "expected_shortfall"):
        assert one[name].notnull().all()
        assert_allclose(cut[name], one[name], rtol=1e-12)
