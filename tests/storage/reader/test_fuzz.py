"""The quick form of fuzz.py."""

from tests.storage.reader.fuzz import is_read


def test_a_damaged_file_is_read_or_refused_with_an_input_error(tmp_path):
    read = [is_read(seed, tmp_path) for seed in range(400)]
    assert 0.2 < sum(read) / len(read) < 0.8
