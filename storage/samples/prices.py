"""The bundled prices as a table."""

from importlib.resources import files

import pandas as pd


def sample_prices() -> pd.DataFrame:
    """Return daily adjusted closes of 20 US stocks from 1990 to 2022, with a column for each.

    They come from the skfolio package (BSD 3-Clause). They are stale, and are for tests and
    examples only, not for investment, trading or commercial use.
    """
    with (files(__package__) / "stocks20.csv.gz").open("rb") as packed:
        return pd.read_csv(packed, compression="gzip", index_col=0, parse_dates=True)
