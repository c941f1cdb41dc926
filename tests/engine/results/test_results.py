import gc
import pickle
import shutil

import pandas as pd
import pytest
import xarray as xr
from flexm.storage.store import Store
from numpy.testing import assert_array_equal

import flexm
from flexm import InputError
from tests import data
from tests.data import open_model

RETURNS = data.weekly_stocks().iloc[-200:, :3]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("results")
    flexm.backtest(RETURNS, ["flexm", "ewma"], refit_every=30, horizons=3, out=out, client=client)
    return out


@pytest.fixture(scope="module")
def result(folder):
    return flexm.open_results(folder)


def test_the_tables_are_the_files(folder, result):
    files = {path.stem: pd.read_csv(path) for path in folder.glob("tables/*.csv")}
    assert result.tables.keys() == files.keys()
    for name, table in result.tables.items():
        assert table.to_csv(index=False) == (folder / f"tables/{name}.csv").read_text()
    pd.testing.assert_frame_equal(result.scores, files["scores"].set_index("model"))
    assert f"{result.scores['qlike']['ewma']:.3f}" in repr(result)
    assert result.verdict.split(",")[0] in repr(result)


def test_the_forecasts_are_the_stores(folder, result, tmp_path):
    stored = open_model(folder, "flexm")
    ours = result.covariances("flexm", horizon=3)
    ours["time"] = ours["time"].astype(stored["time"].dtype)  # xarray's releases differ in the unit
    xr.testing.assert_equal(ours, stored["covariance_3"])
    assert_array_equal(result.forecast("flexm"), stored["covariance"][-1])
    assert_array_equal(result.forecast("flexm", RETURNS.index[105], 3), stored["covariance_3"][5])
    assert_array_equal(result.means("flexm"), stored["mean"])
    assert_array_equal(result.returns, RETURNS)
    exported = pd.read_parquet(result.export(tmp_path / "x.parquet", models="flexm", horizons=1))
    assert_array_equal(exported["covariance"], stored["covariance"].to_numpy().ravel())
    assert pickle.loads(pickle.dumps(result)).forecast("ewma").equals(result.forecast("ewma"))


def test_only_the_selected_chunks_are_read(folder, result, monkeypatch):
    monkeypatch.setattr("flexm.common.pieces.VALUES_AT_ONCE", 1)
    monkeypatch.setattr(Store, "chunk_rows", lambda *_: 30)
    asked, read = [], Store.read
    monkeypatch.setattr(Store, "read", lambda *a: asked.append(a[3]) or read(*a))
    lazy = result.covariances("ewma")
    assert asked == []
    assert_array_equal(
        lazy.sel(time=RETURNS.index[165]), open_model(folder, "ewma")["covariance"][65]
    )
    assert asked == [slice(60, 90)]


def test_the_report_replaces_only_a_report(folder, result, tmp_path):
    for _ in range(2):
        assert (
            result.report(tmp_path / "r.html").read_bytes() == (folder / "report.html").read_bytes()
        )
    (tmp_path / "r.html").write_text("mine")
    with pytest.raises(InputError, match="is not a report from flexm"):
        result.report(tmp_path / "r.html")
    assert (tmp_path / "r.html").read_text() == "mine"


def test_an_unknown_model_or_horizon_is_named(result):
    with pytest.raises(InputError, match=r'no model "flexn". Did you mean "flexm"'):
        result.covariances("flexn")
    with pytest.raises(InputError, match=r'no horizon "2". They have 1, 3'):
        result.covariances("flexm", 2)


def test_a_store_that_was_replaced_or_removed_is_not_read(folder, tmp_path):
    out = shutil.copytree(folder, tmp_path / "out")
    opened = flexm.open_results(out)
    lazy = opened.covariances("ewma")
    Store(out / "results.zarr").update_attributes({"data_hash": "another run's"})
    with pytest.raises(InputError, match="replaced or removed"):
        lazy.load()
    shutil.rmtree(out)
    with pytest.raises(InputError, match="replaced or removed"):
        opened.means("ewma")
    assert len(opened.scores) == 2


def test_a_temporary_store_lasts_while_anything_can_read_it(folder, client):
    result = flexm.backtest(RETURNS, "ewma", refit_every=30, client=client)
    last, store = result.covariances("ewma")[-1], result.store
    del result
    gc.collect()
    assert_array_equal(last, open_model(folder, "ewma")["covariance"][-1])
    del last
    gc.collect()
    assert not store.parent.exists()
