"""The files that the manual's pages take for granted, made from the bundled stocks."""

import json
import shutil
import tomllib

import numpy as np
import pandas as pd

import flexm
from tests.data import stock_prices

STOCKS = ["KO", "PEP", "XOM", "CVX", "AAPL", "MSFT", "JPM", "WMT"]
#: What a study has where a page shows only a part of one.
STUDY = {
    "data": {"files": ["prices.csv"], "kind": "prices", "frequency": "W-WED"},
    "backtest": {"models": ["auto", "flexm"], "first_forecast": 661, "refit_every": 52},
}


def whole_study(part=""):
    """Add to a part of a study each table and key of STUDY that it lacks."""
    for table, keys in STUDY.items():
        given, heading = tomllib.loads(part).get(table, {}), f"[{table}]\n"
        missing = "".join(
            f"{key} = {json.dumps(value)}\n" for key, value in keys.items() if key not in given
        )
        part = (part if heading in part else part + heading).replace(heading, heading + missing)
    return part


def _prices():
    return stock_prices().loc["2008":, STOCKS]


def _members():
    prices = _prices()["2016":].copy()
    prices.loc[:"2019-06", "AAPL"] = prices.loc["2021-03":, "CVX"] = np.nan
    return prices


def _macro():
    """Slow series of the size of yields, which start before the prices."""
    waves = np.sin(np.arange(len(days := stock_prices().index))[:, None] / [170, 400])
    return pd.DataFrame(0.02 + waves / 100, days, ["spread", "bill"])


def _recessions():
    """Every fourth year stands in for one."""
    days = stock_prices().index
    return pd.Series(days.year % 4 == 0, days, name="recession").astype(int)


def _rates():
    return (stock_prices()[["HD", "JNJ"]] ** 0.2 * [40, 0.4]).set_axis(["JPY", "EUR"], axis=1)


MAKERS = {
    "prices.csv": lambda path: _prices().to_csv(path),
    "members.csv": lambda path: _members().to_csv(path),
    "levels.csv": lambda path: (
        _prices().iloc[:, :3].set_axis(["KO", "Sony", "SAP"], axis=1).to_csv(path)
    ),
    "rates.csv": lambda path: _rates().to_csv(path),
    "macro.csv": lambda path: _macro().to_csv(path),
    "nber.csv": lambda path: _recessions().to_csv(path),
    "study.toml": lambda path: path.write_text(whole_study()),
    "results": lambda path: flexm.run_study(path.with_name("study.toml"), path),
}


class Inputs:
    """Makes each input once, for all pages."""

    def __init__(self, folder):
        self.folder = folder
        for name in ("prices.csv", "study.toml"):
            MAKERS[name](folder / name)

    def provide(self, words, folder):
        """Copy into the folder each input that one of the words names, unless it is there."""
        names = {word.split("/")[0] for word in words} & set(MAKERS)
        for name in names | ({"prices.csv"} if "study.toml" in names else set()):
            if not (folder / name).exists():
                if not (made := self.folder / name).exists():
                    MAKERS[name](made)
                (shutil.copytree if made.is_dir() else shutil.copy)(made, folder / name)
