"""A store that release 0.1.0 wrote, with a blend and a diversification study."""

import shutil

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import flexm
from flexm import (
    EWMA,
    Blend,
    FlexM,
    backtest,
    export_forecasts,
    open_results,
    run_study,
    write_report,
)
from tests import data
from tests.data import open_model

PRICES = data.stock_prices().iloc[-900:, :2]


@pytest.fixture
def folder(tmp_path):
    shutil.unpack_archive(data.ROOT / "tests/storage/format_1.tar.xz", tmp_path, filter="data")
    return tmp_path


def test_it_opens_whole_and_reports(folder):
    tree = xr.open_datatree(folder / "results.zarr", engine="zarr", consolidated=False).load()
    assert tree.attrs["format_version"] == 1
    returns, old = tree["data"]["returns"].to_pandas(), tree["models/flexm"]["covariance"]
    assert_allclose(old[0], FlexM().fit(returns[:100]).next_covariance(), rtol=1e-5)
    assert "Diversification" in write_report(folder).read_text(encoding="utf-8")
    scores = pd.read_csv(folder / "tables/scores.csv")
    assert_allclose(scores["qlike"], tree["tables/scores"]["qlike"])
    assert len(pd.read_csv(export_forecasts(folder, models="flexm", horizons=1))) == old.size

    result = open_results(folder)
    assert set(result.tables) == {*tree["tables"].children, "parameters"}
    assert_allclose(result.covariances("blend", 2), tree["models/blend"]["covariance_2"], rtol=0)
    assert (
        result.report(folder / "again.html").read_bytes() == (folder / "report.html").read_bytes()
    )


@pytest.mark.parametrize("door", ["study", "python"])
@pytest.mark.processes
def test_it_grows_without_overwrite(folder, client, door):
    old = {name: open_model(folder, name)["covariance"] for name in ("flexm", "blend")}
    if door == "study":
        PRICES.to_csv(folder / "prices.csv")
        run_study(folder / "study.toml", folder, scheduler=client)
    else:
        models = [FlexM(), EWMA(), Blend([FlexM(), EWMA()])]
        schedule = {"first_forecast": 101, "refit_every": 10, "horizons": 2}
        reading = {"kind": "prices", "frequency": "W-WED"}
        backtest(PRICES, models, **schedule, **reading, out=folder, client=client)
    for name, before in old.items():
        now = open_model(folder, name)["covariance"]
        assert len(now) > len(before)
        assert_allclose(now[: len(before)], before, rtol=1e-5)

    before = flexm.read_issued(folder, "covariance", models="flexm", horizons=1).query("run == 1")
    assert set(before["version"]) == {"0.1.0"}
    assert_array_equal(before["covariance"], old["flexm"][-1].values.ravel())
    assert flexm.read_issued(folder, "risk")["run"].nunique() == 2
    assert flexm.verify_results(folder).ok
