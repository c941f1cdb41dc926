"""A store that release 0.3.0 wrote, with a late listing, a delisting and a bad tick."""

import json
import shutil

import pytest
import xarray as xr
from flexm.storage.files.addresses import storage_path
from flexm.storage.results.folder import REPORT_MARK
from numpy.testing import assert_allclose

import flexm
from flexm import FlexmWarning, open_results, run_study, write_report
from tests import data
from tests.data import open_model


def prices():
    """The store has all but the last 20 rows."""
    table = data.stock_prices().iloc[-220:, :3].copy()
    table.iloc[:130, 1] = table.iloc[170:, 2] = None
    table.iloc[50, 0] *= 100
    return table


@pytest.fixture
def folder(tmp_path):
    shutil.unpack_archive(data.ROOT / "tests/storage/format_2.tar.xz", tmp_path, filter="data")
    return tmp_path


def test_it_opens_whole_and_reports(folder):
    tree = xr.open_datatree(folder / "results.zarr", engine="zarr", consolidated=False).load()
    assert tree.attrs["format_version"] == 2
    assert "Assets through time" in write_report(folder).read_text(encoding="utf-8")
    result = open_results(folder)
    assert {"universe", "listings", "removed_prices"} < set(result.tables)
    assert_allclose(result.covariances("flexm"), tree["models/flexm"]["covariance"], rtol=0)


@pytest.mark.processes
def test_it_grows_without_overwrite(folder, client):
    before = open_model(folder, "flexm")["covariance"]
    prices().to_csv(folder / "prices.csv")
    with pytest.warns(FlexmWarning):
        run_study(folder / "study.toml", folder, scheduler=client)
    now = open_model(folder, "flexm")["covariance"]
    assert len(now) == len(before) + 20
    assert_allclose(now[: len(before)], before, rtol=1e-5)
    assert list(flexm.read_issued(folder)["version"]) == ["0.3.0", flexm.__version__]
    assert flexm.verify_results(folder).has_checksums


def test_without_checksums_a_chunk_that_cannot_be_decoded_is_still_found(folder, capsys):
    done = data.command_here(capsys, "verify", folder)
    assert (done.returncode, "have no checksums" in done.stderr) == (0, True)
    (folder / (chunk := "results.zarr/models/flexm/mean/c.0.0")).write_bytes(b"")
    assert flexm.verify_results(folder).damaged == {chunk: "undecodable"}
    with pytest.raises(flexm.FlexmError, match="mean cannot be decoded"):
        open_results(folder).means("flexm")


@pytest.mark.parametrize("emptied", [None, "journal.json", "results.zarr/models/flexm/mean/c.0.0"])
def test_a_commit_that_its_release_left_between_two_renames_is_settled(folder, emptied):
    names = storage_path(folder / "results.zarr").files()
    (draft := folder / ".flexm-unfinished").mkdir()
    shutil.copytree(folder / "results.zarr", draft / "results.zarr")
    (folder / "results.zarr").rename(draft / "replaced")
    (draft / "report.html").write_text(REPORT_MARK)
    listed = {"inherited": [], "new": names, "tables": [], "dropped_tables": []}
    (draft / "journal.json").write_text(json.dumps(listed))
    if emptied:
        (draft / emptied).write_bytes(b"")
    assert len(open_results(folder).scores)
    write_report(folder)
    assert storage_path(folder / "results.zarr").files() == names
    assert flexm.verify_results(folder).ok


def test_one_with_checksums_and_a_log_from_0_7_0(tmp_path):
    archive = data.ROOT / "tests/storage/format_2_checked.tar.xz"
    shutil.unpack_archive(archive, tmp_path, filter="data")
    assert flexm.verify_results(tmp_path).damaged == {"report.html": "missing"}  # for its size
    write_report(tmp_path)
    assert flexm.verify_results(tmp_path).ok
    issued = flexm.read_issued(tmp_path, "covariance", horizons=2)
    assert set(issued["version"]) == {"0.7.0"}
    stored = open_results(tmp_path).covariances("ewma", 2)
    assert_allclose(issued["covariance"][-4:], stored[-1].values.ravel(), rtol=0)
    assert list(flexm.read_issued(tmp_path)["time"]) == ["2022-12-28", "2023-01-04"]
