import math

import numpy as np
import pandas as pd
from flexm.report import plots


def test_a_line_has_four_significant_digits_and_gaps():
    rng = np.random.default_rng(0)
    values = rng.normal(size=1000) * 10.0 ** rng.integers(-15, 15, 1000)
    values[:7] = 0.0, 1000.0, 9.99996, 0.001, np.nan, np.inf, -np.inf
    expected = [float(f"{each:.4g}") if math.isfinite(each) else None for each in values]
    assert plots.line("", pd.RangeIndex(1000), values, "red")["y"] == expected
