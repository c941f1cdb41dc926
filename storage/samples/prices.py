"""The bundled prices as a table."""

from importlib.resources import files

import pandas as pd


def sample_prices() -> pd.DataFrame:
    """Return daily prices of 20 US stocks from 1990 to 2022, for trying flexm out.

    The prices come from the skfolio package (BSD 3-Clause). They are stale and may be wrong. They
    are for tests and examples only, and not for investment, trading or commercial use.

    Returns
    -------
    DataFrame
        Adjusted closing prices in US dollars, with a row for each trading day from 1990-01-02 to
        2022-12-28 and no missing value. The columns are the tickers AAPL, AMD, BAC, BBY, CVX, GE,
        HD, JNJ, JPM, KO, LLY, MRK, MSFT, PEP, PFE, PG, RRC, UNH, WMT and XOM.

    Examples
    --------
    >>> import flexm
    >>> prices = flexm.sample_prices()
    >>> prices.shape
    (8313, 20)
    >>> print(prices.loc["2022-12-27":, ["KO", "XOM"]].round(2))
                   KO     XOM
    Date
    2022-12-27  63.24  108.41
    2022-12-28  62.61  106.63
    """
    with (files(__package__) / "stocks20.csv.gz").open("rb") as packed:
        return pd.read_csv(packed, compression="gzip", index_col=0, parse_dates=True)
