import numpy as np
import pandas as pd
from flexm.storage.tables import as_csv
from hypothesis import given, settings
from hypothesis import strategies as st

text = st.text('a ,"\n\r\N{EN DASH}', max_size=4).map("x{}".format) | st.just("")
rows = st.lists(st.tuples(text, st.floats(), st.integers(-(2**62), 2**62), st.booleans()))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(rows, st.sampled_from([np.s_[:], np.s_[:1], np.s_[1:2]]))
def test_a_table_is_written_as_pandas_writes_it(rows, columns):
    table = pd.DataFrame(rows, columns=["name, or not", "value", "count", "flag"]).iloc[:, columns]
    assert as_csv(table).decode() == table.to_csv(index=False, lineterminator="\n")
