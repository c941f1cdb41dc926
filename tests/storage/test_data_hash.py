import hashlib

import pandas as pd
import pytest
from flexm.storage.results.data import run_attributes


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("1999-12-30", periods=3),
        pd.date_range("1999-12-30", periods=3, freq="h"),
        pd.date_range("1999-12-30", periods=3, tz="Asia/Tokyo"),
        pd.RangeIndex(1, 4),
    ],
)
def test_the_datas_hash_is_that_of_earlier_releases(index):
    returns = pd.DataFrame({"T": [1.0, 2.0, 3.0]}, index)
    labels = "\n".join(["T", *map(str, index)]).encode()
    expected = hashlib.sha256(labels + returns.to_numpy().tobytes()).hexdigest()
    assert run_attributes({}, returns)["data_hash"] == expected
