"""Damage to finished results is found, never read as numbers, and mended by a rerun."""

import errno
import os
import random
import shutil

import pytest
from flexm.storage.results.folder import REPORT_MARK
from numpy.testing import assert_array_equal

import flexm
from tests import data
from tests.data import assert_same_results, command_here, write_study
from tests.faults.damage import WAYS, by_sort, damage, is_found, rich_study
from tests.faults.sites import DiskSite, on_disk
from tests.faults.sweep import without_log

CHUNK = "results.zarr/models/led/covariance/c.0.0.0"
pytestmark = pytest.mark.filterwarnings("ignore:.*The predicted means have a negative")


@pytest.fixture(scope="module")
def clean(tmp_path_factory, client):
    study = rich_study(tmp_path_factory.mktemp("damage"))
    flexm.run_study(study, study.parent / "out", scheduler=client)
    return study, without_lock(DiskSite(study.parent / "out").files())


def without_lock(files):
    return {name: content for name, content in files.items() if name != ".flexm-lock"}


@pytest.fixture
def out(clean, tmp_path):
    return shutil.copytree(clean[0].parent / "out", tmp_path / "out")


def assert_mended(out, files):
    now = DiskSite(out).files()
    assert without_log(now) == without_log(files)
    assert {n: each for n, each in files.items() if n.startswith("issued/")}.items() < now.items()
    assert flexm.verify_results(out).ok


@pytest.mark.processes
def test_the_command_names_each_damaged_file(clean, out, capsys):
    done = command_here(capsys, "verify", out)
    assert (done.returncode, done.stdout) == (
        0,
        f"All {len(clean[1]):,} files in {out} are whole.\n",
    )
    (out / CHUNK).write_bytes(b"")
    (out / "results.zarr/models/led/indefinite/c.0").write_bytes(b"x")
    (out / "results.zarr/.DS_Store").write_bytes(b"x")
    done = command_here(capsys, "verify", out)
    assert done.returncode == 1
    assert done.stdout.splitlines()[1:] == [
        f"  {CHUNK} is empty",
        "  results.zarr/models/led/indefinite/c.0 is not from the run",
    ]
    assert "Run the study again" in done.stderr


@pytest.mark.processes
def test_damage_to_any_sort_of_file_is_found(clean, out):
    rng = random.Random(0)
    chosen = [(rng.choice(names), way) for names in by_sort(clean[1]) for way in WAYS]
    assert len(chosen) > 150
    assert [each for each in chosen if not is_found(out, *each, rng)] == []


@pytest.mark.parametrize("way", WAYS)
def test_a_reader_gets_an_error_and_no_nan(out, way):
    damage(out / CHUNK, way, random.Random(0))
    result = flexm.open_results(out)
    assert result.forecast("led").notna().all(axis=None)
    with pytest.raises(flexm.FlexmError, match=rf"c.0.0.0 is {way}. Run the study again"):
        result.covariances("led").load()


def test_a_reader_is_told_when_it_gets_the_spare(out):
    expected = flexm.open_results(out).returns
    (out / "results.zarr/data/returns/c.0.0").unlink()
    with pytest.warns(flexm.FlexmWarning, match="c.0.0 is missing, so the spare copy is read"):
        assert_array_equal(flexm.open_results(out).returns, expected)


@pytest.mark.parametrize(
    "way",
    ["empty", *(pytest.param(w, marks=pytest.mark.processes) for w in ("missing", "altered"))],
)
def test_a_rerun_mends_one_file_of_every_sort_at_once(clean, out, client, way):
    (study, files), rng = clean, random.Random(1)
    for names in by_sort(name for name in files if "spare" not in name):
        damage(out / rng.choice(names), way, rng)
    notes = " ".join(flexm.run_study(study, out, scheduler=client).notes)
    assert all(f"Mended {what}" in notes for what in ("the store", "the log"))
    assert_mended(out, files)


@pytest.mark.processes
@pytest.mark.parametrize(
    ("pattern", "again"),
    [
        (CHUNK, 1),
        ("results.zarr/models/led/mean_params/c.1.*", 1),
        ("results.zarr/evaluation/blend/volatility/c.0.0", 1),
        ("results.zarr/spare/ledger/zarr.json", 0),
        ("bootstraps/*/values/c.0.0", 0),
        ("bootstraps/*/status/c.0", 0),
        ("bootstraps/*/zarr.json", 0),
    ],
)
def test_only_what_is_damaged_is_computed_again(clean, out, client, pattern, again):
    (path,) = out.glob(pattern)
    damage(path, "altered", random.Random(2))
    outcome = flexm.run_study(clean[0], out, scheduler=client)
    assert outcome.units - outcome.reused == again
    assert any(f"{path.name} is altered" in note for note in outcome.notes)
    assert_mended(out, clean[1])


@pytest.mark.processes
def test_a_store_without_a_ledger_or_without_its_returns(clean, out, client):
    for copy in ("", "spare/"):
        (out / f"results.zarr/{copy}ledger/zarr.json").write_bytes(b"")
    assert "results.zarr/ledger/zarr.json" in flexm.verify_results(out).damaged
    outcome = flexm.run_study(clean[0], out, scheduler=client)
    assert (outcome.reused, "ledger has no whole copy" in outcome.notes[0]) == (0, True)

    for copy in ("", "spare/"):
        (out / f"results.zarr/{copy}data/returns/c.0.0").unlink()
    with pytest.raises(flexm.FlexmError, match=r"is missing, and has no whole copy.*--overwrite"):
        flexm.run_study(clean[0], out, scheduler=client)
    flexm.run_study(clean[0], out, scheduler=client, overwrite=True)
    assert_mended(out, clean[1])


@pytest.mark.processes
def test_a_lost_tickers_past_outlasts_damage_to_the_returns(tmp_path, client):
    returns, out = data.weekly_stocks().iloc[-220:, :3], tmp_path / "out"
    flexm.run_study(
        write_study(tmp_path, returns[:210], 'models = ["ewma"]'), out, scheduler=client
    )
    study = write_study(tmp_path, returns.iloc[:, :2], 'models = ["ewma"]')
    shutil.copytree(out, tmp_path / "whole")
    (out / "results.zarr/data/returns/c.0.0").unlink()
    (out / "results.zarr/zarr.json").unlink()
    for folder in (out, tmp_path / "whole"):
        with pytest.warns(flexm.FlexmWarning, match="no longer has"):
            flexm.run_study(study, folder, scheduler=client)
    assert_same_results(out, tmp_path / "whole")


@pytest.mark.processes
def test_a_stopped_runs_damaged_block_is_not_resumed(clean, tmp_path, client):
    with on_disk(out := tmp_path / "out") as site:
        site.arm("rename", ".flexm-unfinished/results.zarr/tables", 1, "outage")
        with pytest.raises(flexm.FlexmError, match="Stale file handle"):
            flexm.run_study(clean[0], out, scheduler=client)
    (out / ".flexm-unfinished" / CHUNK).write_bytes(b"")
    outcome = flexm.run_study(clean[0], out, scheduler=client)
    assert outcome.units - outcome.reused == 1
    assert (
        "1 block of a stopped run's work, since models/led/covariance/c.0.0.0 is empty"
        in outcome.notes[0]
    )
    assert without_log(DiskSite(out).files()) == without_log(clean[1])


@pytest.mark.processes
def test_one_stale_listing_in_a_rerun_changes_nothing(tmp_path, weekly, client):
    study = write_study(tmp_path, weekly, 'models = ["ewma"]\nfirst_forecast = 301')
    flexm.run_study(study, out := tmp_path / "out", scheduler=client)
    shutil.copytree(out, tmp_path / "whole")
    scandir, struck = os.scandir, []

    def stale_once(path="."):
        if str(path).endswith("models/ewma/covariance") and not struck:
            struck.append(path)
            raise OSError(errno.ESTALE, "Stale file handle")
        return scandir(path)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "scandir", stale_once)
        flexm.run_study(study, out, scheduler=client)
    assert struck
    assert_same_results(out, tmp_path / "whole")


def test_a_report_from_another_release_is_no_damage(out, monkeypatch):
    monkeypatch.setattr("flexm.report.build.render", lambda _: REPORT_MARK)
    flexm.write_report(out)
    assert flexm.verify_results(out).ok


def test_a_folder_of_inputs_that_cannot_be_listed_loses_no_file(tmp_path):
    for name, prices in data.stock_prices().iloc[-50:, :2].items():
        prices.to_csv(tmp_path / f"{name}.csv")
    with on_disk(tmp_path) as site:
        for pattern in ("", "*.csv"):
            site.arm()
            flexm.read_returns(tmp_path / pattern, kind="prices")
            site.arm("list", "", site.seen["list", ""], "passing")
            assert flexm.read_returns(tmp_path / pattern, kind="prices").shape[1] == 2
            assert site.struck
