"""What S3 and its imitations answer, as flexm has to understand it."""

import json
import re

import pytest
from flexm.storage.files.addresses import storage_path
from flexm.storage.files.lock import locked

from flexm import FlexmError
from tests.faults.sites import on_moto, s3_at
from tests.processes import free_port


@pytest.fixture
def site():
    with on_moto() as site:
        yield site


@pytest.mark.parametrize(
    "left", [json.dumps({"token": "x", "machine": "gone", "process": 1}).encode(), b"", b"{"]
)
def test_a_dead_runs_lock_is_taken_though_the_412_names_no_condition(site, left):
    refusals = []

    def without_condition(body):
        refusals.extend(re.findall(rb"PreconditionFailed", body))
        return re.sub(rb"<Condition>.*</Condition>", b"", body)

    site.reset({"lock": left})
    site.edit = without_condition
    with locked(storage_path(site.url) / "lock", "out") as confirm:
        confirm()
    assert refusals
    assert site.files() == {}


def test_a_lock_whose_reply_was_lost_is_not_taken_for_anothers(site):
    site.arm("write", "lock", 1, "unconfirmed")
    assert (storage_path(site.url) / "lock").create(b"mine")
    assert site.struck
    assert not (storage_path(site.url) / "lock").create(b"another's")


def test_a_key_that_was_not_deleted_is_an_error(site):
    site.reset({"a": b"1"})
    site.arm("delete", "a", 1, "hard")
    with pytest.raises(FlexmError, match=r"out/a was not deleted \(AccessDenied\)"):
        storage_path(site.url).remove_files(["a"])
    site.arm("delete", "a", 1, "passing")
    storage_path(site.url).remove_files(["a"])
    assert site.files() == {}


@pytest.mark.parametrize(("manner", "attempts"), [("outage", 4), ("hard", 1)])
def test_a_500_gets_three_more_attempts_and_a_403_none(site, manner, attempts):
    site.arm("write", "a", 1, manner)
    with pytest.raises(FlexmError, match="Check the bucket"):
        (storage_path(site.url) / "a").write(b"1")
    assert site.seen["write", "a"] == attempts


def test_so_does_a_refused_connection(caplog):
    with s3_at(free_port()), pytest.raises(FlexmError, match="Could not connect"):
        storage_path("s3://faults/a").read()
    assert caplog.text.count("Trying again") == 3
