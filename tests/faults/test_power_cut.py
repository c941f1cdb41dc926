"""A power cut keeps renames, and loses the contents of any file that was not forced to disk."""

import os
import shutil
from itertools import count
from pathlib import Path

import pytest
from flexm.storage.files.addresses import storage_path
from flexm.storage.results.commit import recover
from flexm.storage.results.folder import ResultsFolder

from flexm import FlexmError, verify_results
from tests.faults.sites import DiskSite
from tests.faults.sweep import DRAFT, STORE, below, results, small_run, what_is_left


class Cut(BaseException):
    pass


def run_until_cut(out, renames):
    """Return whether a rerun ended before this many renames. Then empty what is not yet safe."""
    safe = {path.stat().st_ino: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    fsync, calls, ended = os.fsync, count(), False

    def syncing(descriptor):
        fsync(descriptor)
        if (path := Path(os.readlink(f"/proc/self/fd/{descriptor}"))).is_file():
            safe[path.stat().st_ino] = path.read_bytes()

    def cutting(real):
        def call(*arguments):
            if next(calls) >= renames:
                raise Cut
            real(*arguments)

        return call

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", syncing)
        for name in ("rename", "replace"):
            patch.setattr(os, name, cutting(getattr(os, name)))
        try:
            small_run(out, 1)
            ended = True
        except Cut:
            pass
    for path in filter(Path.is_file, out.rglob("*")):
        if safe.get(path.stat().st_ino) != path.read_bytes():
            path.write_bytes(b"")
    return ended


@pytest.fixture
def states(tmp_path):
    site = DiskSite(tmp_path / "out")
    small_run(site.url, 0)
    old = site.files()
    small_run(site.url, 1)
    return site, old, site.files()


def test_a_cut_at_any_point_leaves_whole_results(states):
    (site, old, new), found = states, []
    for renames in count():
        site.reset(old)
        ended = run_until_cut(Path(site.url), renames)
        if site.files().get(f"{DRAFT}journal.json") == b"":
            os.unlink(f"{site.url}/{DRAFT}journal.json")  # only for the check, which takes its word
        found.append(what_is_left(site, old, new))
        small_run(site.url, 1)
        assert results(site.files()) == results(new)
        assert verify_results(site.url).ok
        if ended:
            break
    assert list(dict.fromkeys(found)) == ["old", "pending", "new"]


def between_the_renames(site, old):
    for renames in count():
        site.reset(old)
        assert not run_until_cut(Path(site.url), renames)
        if not Path(site.url, "results.zarr").exists():
            return Path(site.url)


@pytest.mark.parametrize("fate", ["deleted", "damaged", "without a journal"])
def test_the_old_store_returns_if_the_draft_is_lost_between_the_renames(states, fate):
    site, old, new = states
    out = between_the_renames(site, old)
    if fate == "deleted":
        shutil.rmtree(out / DRAFT)
    else:
        lost = "journal.json" if "journal" in fate else "results.zarr/models/x/c.1"
        (out / DRAFT / lost).write_bytes(b"")
    notes = recover(ResultsFolder(storage_path(out)))
    assert results(site.files()) == results(old)
    assert any("models/x/c.1 is empty" in note for note in notes) == (fate == "damaged")
    small_run(site.url, 1)
    assert results(site.files()) == results(new)


def test_a_draft_that_is_not_whole_is_not_published(states, monkeypatch):
    site, old, _ = states
    site.reset(old)
    write = Path.write_bytes

    def losing_the_end(path, content):
        return write(path, content[:-1] if "spare" in str(path) else content)

    monkeypatch.setattr(Path, "write_bytes", losing_the_end)
    with pytest.raises(FlexmError, match=r"not whole, so the earlier ones are kept.* is altered"):
        small_run(site.url, 1)
    assert results(site.files()) == results(old)


def test_without_hard_links_the_copies_are_forced_to_disk(states, monkeypatch):
    def refuse(*_):
        raise PermissionError

    site, old, new = states
    site.reset(old)
    monkeypatch.setattr(os, "link", refuse)
    assert run_until_cut(Path(site.url), renames=1000)
    assert below(site.files(), STORE) == below(new, STORE)
