"""The log of what each run issued."""

import shutil
import warnings
from datetime import UTC, datetime

import pandas as pd
import pytest
import zarr
from flexm.storage.results.folder import ResultsFolder
from numpy.testing import assert_allclose, assert_array_equal

import flexm
from tests import data
from tests.data import command_here

RETURNS = data.weekly_stocks().iloc[-160:, :3].rename(columns={"AMD": "=AMD"})
REVISED = RETURNS.mask(RETURNS.index.to_series().eq("2022-06-01"), 9.0, axis=0)


@pytest.fixture(scope="module")
def runs(tmp_path_factory, client):
    """A folder whose second run had one more row and a revised one, and what each then showed."""
    out, shown = tmp_path_factory.mktemp("issued") / "out", []
    options = {"first_forecast": 101, "refit_every": 30, "horizons": 3, "keep": "parameters"}
    options |= {"method": "log", "units": "percent", "out": out, "client": client}
    for returns in (RETURNS[:-1], REVISED):
        with warnings.catch_warnings(action="ignore", category=flexm.FlexmWarning):
            result = flexm.backtest(returns, "ewma", **options, overwrite=True)
        root = zarr.open_group(result.store, mode="r").attrs
        shown.append((result.forecast("ewma", horizon=3), result.tables, root["data_hash"]))
    return out, shown


def test_a_revision_rewrites_the_store_and_not_the_log(runs):
    out, shown = runs
    assert abs(flexm.read_forecast(out, "ewma", "2022-12-28", 3) - shown[0][0]).max(axis=None) > 0.1
    for run, (forecast, tables, _) in enumerate(shown, 1):
        issued = flexm.read_issued(out, "covariance", horizons=3).query(f"run == {run}")
        wide = issued.pivot(index="asset_i", columns="asset_j", values="covariance")
        assert_array_equal(wide.loc[forecast.index, forecast.columns], forecast)
        for what in ("risk", "weights"):
            table, expected = flexm.read_issued(out, what), tables[f"next_{what}"]
            own = table[table["run"] == run][expected.columns].reset_index(drop=True)
            pd.testing.assert_frame_equal(own, expected)
    assert_allclose(flexm.read_issued(out, "holdings")["position"], 1 / 3)
    assert_allclose(
        flexm.read_issued(out, "mean", latest=True)["mean"], tables["next_volatility"]["mean"]
    )


def test_each_run_says_when_and_from_what(runs):
    listed = flexm.read_issued(runs[0])
    assert list(listed["time"]) == ["2022-12-28", "2023-01-04"]
    assert list(listed["data_hash"]) == [each[2] for each in runs[1]]
    assert set(listed["version"]) == {flexm.__version__}
    assert 0 <= (datetime.now(UTC) - pd.Timestamp(listed["issued_at"][0])).total_seconds() < 3600
    assert "Recomputed what had changed" in listed["warnings"][1]
    assert list(flexm.read_issued(runs[0], end="2022-12-31")["run"]) == [1]


def test_the_command_exports_it_even_without_the_store(runs, tmp_path, capsys):
    out = shutil.copytree(runs[0], tmp_path / "out")
    shutil.rmtree(out / "results.zarr")
    assert command_here(capsys, "export", out, "--issued", "--what", "weights").returncode == 0
    assert list(pd.read_csv(out / "issued.csv")["asset"]) == 2 * ["AAPL", "'=AMD", "BAC"]
    file = flexm.export_forecasts(out, tmp_path / "v.parquet", what="volatility", issued=True)
    pd.testing.assert_frame_equal(pd.read_parquet(file), flexm.read_issued(out, "volatility"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"what": "risk"}, "Add --issued"),
        ({"what": "rsk", "issued": True}, 'Did you mean "risk"'),
        ({"models": "dcc", "issued": True}, 'no "covariance" for the model dcc'),
        ({"start": "2024-01-01", "issued": True}, "runs are for 2022-12-28 to 2023-01-04"),
    ],
)
def test_a_request_that_it_cannot_meet_is_named(runs, tmp_path, options, message):
    with pytest.raises(flexm.InputError, match=message):
        flexm.export_forecasts(runs[0], tmp_path / "x.csv", **options)
    with pytest.raises(flexm.InputError, match="has no log"):
        flexm.read_issued(tmp_path)
    assert not list(tmp_path.iterdir())


def test_an_entry_without_a_whole_copy_is_reported_and_its_number_is_not_reused(runs, tmp_path):
    out = shutil.copytree(runs[0], tmp_path / "out")
    last, spare = sorted(out.glob("issued/**/000002_*"))
    last.write_bytes(b"")
    assert len(flexm.read_issued(out)) == 2
    last.unlink(), spare.unlink()
    assert flexm.verify_results(out).lost == [f"issued/{last.name}"]
    with pytest.raises(flexm.FlexmError, match="has no whole copy"):
        flexm.read_issued(out)
    folder = ResultsFolder.at(out)
    log = folder.log(folder.finished())
    assert last.name in log.mend()[1][0]
    assert [name[:6] for name in log.appended([log.read(log.entries[0])])[1]] == [
        "000001",
        "000003",
    ]
