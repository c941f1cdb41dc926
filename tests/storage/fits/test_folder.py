"""Damaged and foreign files, and saves that fail half way."""

import json
import pickle
import random
import shutil
import threading
from contextlib import suppress
from functools import cache

import pytest
import xarray as xr
from flexm.storage.files.addresses import storage_path
from flexm.storage.files.lock import BusyError
from flexm.storage.fits.folder import replacing
from numpy.testing import assert_array_equal

import flexm
from flexm import FlexmError, InputError, load_fit
from tests import data
from tests.faults.sites import MANNERS, on_disk, on_moto

RETURNS = data.weekly_stocks().iloc[-100:, :2]


@cache
def fits():
    """The second has no file in common with the first, and lacks some that it has."""
    return flexm.EWMA().fit(RETURNS[:-9]).filter(RETURNS[-9:]), flexm.Window(50).fit(RETURNS)


def which(path):
    loaded = load_fit(path)
    number = [fit.model for fit in fits()].index(loaded.model)
    assert_array_equal(loaded.forecast(1), fits()[number].forecast(1))
    return number


def contents(folder):
    return {path: path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()}


def test_any_damage_to_any_file_is_named_and_a_save_mends_it(tmp_path):
    path = fits()[0].save(tmp_path / "fit.zarr")
    files = {file: whole for file, whole in contents(path).items() if whole}
    assert len(files) > 20
    for k, (file, whole) in enumerate(files.items()):
        flipped = bytes([*whole[:-2], whole[-2] ^ 1, whole[-1]])
        damaged = [None, b"", whole[: len(whole) // 2], flipped][k % 4]
        file.unlink() if damaged is None else file.write_bytes(damaged)
        name = file.relative_to(path).as_posix()
        with pytest.raises(InputError, match=f"is damaged: {name}.*Restore it from a copy"):
            load_fit(path)
        file.write_bytes(whole)
    (path / "zarr.json").write_bytes(b"{")
    assert which(fits()[1].save(path)) == 1


def test_what_is_no_fit_is_neither_loaded_nor_replaced(tmp_path):
    (tmp_path / "fit.pickle").write_bytes(pickle.dumps(RETURNS))
    (tmp_path / "folder/rows").mkdir(parents=True)
    (tmp_path / "folder/rows/notes.txt").write_text("mine")
    xr.Dataset({"x": ("a", [1.0])}).to_zarr(tmp_path / "other.zarr", consolidated=False)
    shutil.unpack_archive(
        data.ROOT / "tests/storage/format_2_checked.tar.xz", tmp_path / "run", filter="data"
    )
    before = contents(tmp_path)
    causes = dict.fromkeys(["fit.pickle", "folder", "other.zarr"], "not a fit that flexm saved")
    for name, cause in (causes | dict.fromkeys(["run", "run/results.zarr"], "last_fit")).items():
        with pytest.raises(InputError, match=cause):
            load_fit(tmp_path / name)
        with pytest.raises(InputError, match="exists, and is not a fit"):
            fits()[0].save(tmp_path / name)
    with pytest.raises(InputError, match=r"There is no .*absent"):
        load_fit(tmp_path / "absent")
    with pytest.raises(InputError, match="path cannot be None"):
        load_fit(None)
    assert contents(tmp_path) == before


def test_a_later_format_is_neither_loaded_nor_replaced(tmp_path):
    root = fits()[0].save(tmp_path) / "zarr.json"
    content = json.loads(root.read_text())
    content["attributes"]["format_version"] = 2
    root.write_text(json.dumps(content))
    for use in (load_fit, fits()[1].save):
        with pytest.raises(InputError, match=r"has format 2.*Upgrade flexm"):
            use(tmp_path)


def test_a_save_keeps_files_of_the_user_and_allows_one_writer(tmp_path):
    (fits()[0].save(tmp_path) / "notes.txt").write_text("mine")
    assert which(fits()[1].save(tmp_path)) == 1
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert not (tmp_path / "rows/1").exists()
    with pytest.raises(BusyError), replacing(storage_path(tmp_path), {}):
        fits()[0].save(tmp_path)
    assert which(tmp_path) == 1


@pytest.mark.processes
@pytest.mark.parametrize("where", ["disk", "s3"])
def test_whatever_fails_in_a_save_one_whole_fit_is_left(where, tmp_path):
    with on_disk(tmp_path / "fit.zarr") if where == "disk" else on_moto() as site:
        fits()[0].save(site.url)
        old, rng, left = site.files(), random.Random(1), set()
        site.arm()
        fits()[1].save(site.url)
        faults = [
            (kind, sort, rng.randint(1, times), manner)
            for (kind, sort), times in sorted(site.seen.items())
            for manner in MANNERS[kind]
            if manner != "absent"
        ]
        for fault in rng.sample(faults, 80 if where == "disk" else 12):
            site.arm()
            site.reset(old)
            site.arm(*fault)
            done = None
            with suppress(FlexmError):
                done = fits()[1].save(site.url)
            site.arm()
            left.add((bool(done), which(site.url)))
            if not done and where == "disk":
                assert which(fits()[0].save(site.url)) == 0, fault
        assert left == {(False, 0), (False, 1), (True, 1)}


@pytest.mark.processes
def test_a_reader_gets_a_whole_fit_while_saves_go_on(tmp_path):
    fits()[0].save(tmp_path)
    writer = threading.Thread(target=lambda: [fits()[k % 2].save(tmp_path) for k in range(1, 31)])
    writer.start()
    seen = set()
    while writer.is_alive():
        seen.add(which(tmp_path))
    assert seen == {0, 1}
