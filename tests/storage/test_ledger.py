import pickle
import threading
import time

import pytest
from flexm.storage.files.addresses import storage_path
from flexm.storage.files.checked import Checked
from flexm.storage.files.paths import for_each
from flexm.storage.ledger import Ledger
from hypothesis import given
from hypothesis import strategies as st

names = st.from_regex(r"[a-z%( ]{1,6}(/c\.[0-9])?", fullmatch=True)
files = st.dictionaries(names, st.text("0123456789abcdef", min_size=1))
ledgers = st.builds(Ledger, st.dictionaries(names, files), files, files, st.lists(names))


@given(ledgers, st.data())
def test_a_ledger_comes_back_as_it_was_or_not_at_all(ledger, data):
    text = bytearray(ledger.to_bytes())
    assert Ledger.parse(bytes(text)) == ledger
    at = data.draw(st.integers(0, len(text) - 1))
    assert Ledger.parse(bytes(text[:at])) is None
    text[at] ^= data.draw(st.integers(1, 255))
    assert Ledger.parse(bytes(text)) is None


@pytest.mark.parametrize("name", ["../x", "a/../../x", "/x", "", ".", "..\\x"])
def test_one_that_leads_out_of_its_folder_is_not_believed(name):
    for ledger in (Ledger(dropped=[name]), Ledger({"unit": {name: "0"}})):
        assert Ledger.parse(ledger.to_bytes()) is None


def test_work_on_many_files_stops_at_the_first_error():
    begun = []

    def work(name):
        begun.append(name)
        time.sleep(0.01)
        return 1 / int(name)

    with pytest.raises(ZeroDivisionError):
        for_each(work, list(map(str, range(5000))))
    assert len(begun) < 5000


def test_work_on_files_is_done_several_at_once():
    together = threading.Barrier(4, timeout=30)

    def work(number):
        together.wait()
        return -number

    assert for_each(work, range(4)) == {0: 0, 1: -1, 2: -2, 3: -3}


@given(files)
def test_checksums_reach_a_worker_as_they_are(checksums):
    checked = Checked((storage_path("a"),), checksums | dict.fromkeys(list(checksums)[:1], ""))
    assert pickle.loads(pickle.dumps(checked)) == checked
