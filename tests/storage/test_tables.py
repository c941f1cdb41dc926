import numpy as np
import pandas as pd
from flexm.storage.tables import as_csv


def test_text_is_kept_from_formulas_and_numbers_are_written_in_full():
    table = pd.DataFrame(
        {"name": ["=A1", "-a, b"], "value": [-0.1 - 0.2, np.nan], "count": [-1, 2**62]}
    )
    lines = ["name,value,count", "'=A1,-0.30000000000000004,-1", f'"\'-a, b",,{2**62}', ""]
    assert as_csv(table).decode().split("\n") == lines
    assert as_csv(table[:0]) == b"name,value,count\n"
