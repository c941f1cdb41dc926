"""Each kind of file operation fails, at seeded points. `benchmarks.runs.faults` tries more."""

from functools import partial

import pytest

from tests.faults.sites import on_disk, on_moto
from tests.faults.sweep import small_run, sweep, whole_study


def check(tally, kinds):
    assert {key[:2] for key in tally} == {(run, k) for run in ("first run", "rerun") for k in kinds}
    assert {left for _, _, left in tally} == {"old", "pending", "new"}


@pytest.mark.parametrize("most", [3, pytest.param(25, marks=pytest.mark.processes)])
@pytest.mark.processes
def test_the_commit_on_disk(tmp_path, most):
    with on_disk(tmp_path / "out") as site:
        check(sweep(site, small_run, most), site.kinds)


@pytest.mark.processes
def test_the_commit_in_s3():
    with on_moto() as site:
        check(sweep(site, small_run, 4), site.kinds)


@pytest.mark.processes
def test_a_whole_study_on_disk(tmp_path, client):
    with on_disk(tmp_path / "out") as site:
        tally = sweep(site, partial(whole_study, client=client), 2)
    assert sum(tally.values()) >= 24
