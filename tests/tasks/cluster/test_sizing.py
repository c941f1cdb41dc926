"""How many workers a machine, or a container on it, has room for."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from flexm.common import cores
from flexm.tasks.cluster import child, sizing

import flexm
from tests.data import write_study


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """Lay out the files of Linux's control groups, on a machine with 64 cores."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cores, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(cores, "_GROUPS", tmp_path)

    def lay(files):
        cores._core_quota.cache_clear()
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    yield lay
    cores._core_quota.cache_clear()


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, (64, float("inf"))),
        ({"own": "0::/", "cpu.max": "max 100000", "memory.max": "max"}, (64, float("inf"))),
        ({"own": "0::/", "cpu.max": "250000 100000", "memory.max": 4096}, (3, 4096)),
        (
            {
                "own": "0::/a/b",
                "a/cpu.max": "50000 100000",
                "a/b/cpu.max": "max 100000",
                "a/memory.max": 9,
                "a/b/memory.max": 7,
            },
            (1, 7),
        ),
        (
            {
                "own": "5:memory:/docker/x\n4:cpu,cpuacct:/docker/x\n3:cpuset:/",
                "cpu/cpu.cfs_quota_us": 400000,
                "cpu/cpu.cfs_period_us": 100000,
                "memory/memory.limit_in_bytes": 512,
            },
            (4, 512),
        ),
        (
            {"own": "1:cpu:/", "cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 1},
            (64, float("inf")),
        ),
    ],
)
def test_quotas_are_read(groups, files, expected):
    groups(files)
    assert (cores.available_cores(), cores.memory_quota()) == expected


@pytest.mark.parametrize(
    ("workers", "seconds", "task_bytes", "expected"),
    [
        (None, 1, 1e6, (64, False)),
        (None, 1e3, 1e7, (10, True)),
        (4, 1e3, 1e7, (4, True)),
        (8, 1, 1e9, (3, False)),
        (8, 1e3, 1.7e9, (2, False)),
    ],
)
def test_fewer_workers_are_used_before_a_run_is_refused(
    groups, monkeypatch, caplog, workers, seconds, task_bytes, expected
):
    groups({})
    monkeypatch.setattr(sizing, "free_memory", lambda: 3.6e9)
    monkeypatch.setattr(sizing, "is_cold", lambda: False)
    assert sizing.local_size(workers, seconds, task_bytes) == expected
    assert ("instead of" in caplog.text) == (expected[0] < (workers or 64))
    with pytest.raises(
        flexm.FlexmError, match=r"Even one worker needs about 4.0 GB .* 3.6 GB is free"
    ):
        sizing.local_size(workers, seconds, 4e9)


@pytest.mark.processes
def test_three_assets_run_on_64_visible_cores_within_4_gb(tmp_path, groups, weekly, client):
    groups({"own": "0::/", "memory.max": 4 * 10**9})
    assert sizing.free_memory() < 4e9
    study = write_study(tmp_path, weekly.iloc[:, :3], 'models = ["flexm"]')
    assert len(flexm.run_study(study, tmp_path / "out").scores) == 1


@pytest.mark.parametrize("platform", ["win32", "linux"])
def test_a_child_has_no_pipe_to_wait_on_and_a_group_of_its_own(monkeypatch, platform):
    monkeypatch.setattr(child, "sys", SimpleNamespace(**{**vars(sys), "platform": platform}))
    monkeypatch.setattr(subprocess, "Popen", lambda _, **options: options)
    options = child.start_child("module", settings={})
    assert options["stdin"] == subprocess.DEVNULL
    own_group = (False, 0x200) if platform == "win32" else (True, 0)
    assert (options["start_new_session"], options["creationflags"]) == own_group
