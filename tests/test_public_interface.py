import pytest

import flexm
from tests.data import ROOT
from tests.public_interface import breaks, describe, recorded


@pytest.fixture(scope="module")
def interface(tmp_path_factory, client):
    return describe(tmp_path_factory.mktemp("interface"), client)


def test_everything_that_was_released_is_still_there(interface):
    assert list(breaks(recorded(), interface)) == []


def test_everything_that_is_there_is_recorded(interface):
    assert interface == recorded(), "run: python -m tests.public_interface"


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        (["a", "b=1", "d=3", "*", "e=4", "c=2"], False),
        (["a", "b=1", "c=2", "*"], False),
        (["b=1", "a", "*", "c=2"], True),
        (["a", "*", "b=1", "c=2"], True),
        (["a", "b=2", "*", "c=2"], True),
        (["a", "b=1", "*"], True),
        (["a", "b=1", "*", "c=2", "d"], True),
    ],
)
def test_a_break_is_told_from_an_addition(now, broken):
    assert any(breaks({"call f": ["a", "b=1", "*", "c=2"]}, {"call f": now})) == broken


def test_the_manual_names_every_public_name():
    manual = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("docs/**/*.md"))
    assert [name for name in flexm.__all__ if name not in manual] == []
