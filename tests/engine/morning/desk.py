"""A desk's folder: prices that grow by the day, two funds, an index, and a study of them."""

from tests.data import stock_prices

PRICES = stock_prices().loc["2021":, ["KO", "PEP", "XOM", "CVX", "JPM"]]

FUND = "Ticker,Sector,Shares\nKO,Staples,6000\nXOM,Energy,3000\nJPM,Banks,1500\nCash,,50000\n"
INDEX = "Ticker,Weight (%)\nKO,25\nPEP,15\nXOM,20\nCVX,15\nJPM,25\n"
STUDY = """\
[data]
files = ["prices.csv"]
kind = "prices"

[backtest]
models = ["{model}"]
first_forecast = 2022-12-01
refit_every = 5
{backtest}

[risk]
levels = [0.01]
paths = 1000
{risk}

[risk.portfolios.Core]
holdings = "core.csv"
benchmark = "index.csv"
currency = "USD"
limits = {{ tracking_error = 8.0, largest_weight = 60 }}

[risk.portfolios.Pairs]
holdings = {{ KO = 500_000, PEP = -400_000, NEW = 50_000, cash = 850_000 }}
limits = {{ value_at_risk = "3%" }}
"""


def set_up(folder, until="2022-12-28", model="auto", backtest="", risk=""):
    """Write the desk's files, and return the study's path."""
    PRICES[:until].to_csv(folder / "prices.csv")
    (folder / "core.csv").write_text(FUND)
    (folder / "index.csv").write_text(INDEX)
    (folder / "study.toml").write_text(STUDY.format(model=model, backtest=backtest, risk=risk))
    return folder / "study.toml"
