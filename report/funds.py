"""Funds' figures and limits as text, for the terminal, Prefect's page and the report."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import partial

import pandas as pd

from ..common.errors import count, quoted
from ..risk.funds.limits import BREACH, GRAVEST_FIRST, OK
from ..risk.losses.basis import PLAIN_METHODS
from .blocks import MISSING, fixed, plain, share
from .losses import in_unit


def _cell(value: float, digits: int = 2, suffix: str = "") -> str:
    return fixed(digits)(value) + suffix if math.isfinite(value) else MISSING


def fund_figures(funds: pd.DataFrame) -> pd.DataFrame:
    """Return rows of the table "funds" as text, indexed by fund, without columns that are empty."""
    columns = {
        "VaR": [
            in_unit(*cells) for cells in zip(funds["value_at_risk"], funds["unit"], strict=True)
        ],
        "VaR %": [_cell(value) for value in funds["value_at_risk_percent"]],
        "ES %": [_cell(value) for value in funds["expected_shortfall_percent"]],
        "Vol %": [_cell(value, 1) for value in funds["annual_volatility"]],
        "TE %": [_cell(value) for value in funds["tracking_error"]],
        "Beta": [_cell(value) for value in funds["beta"]],
        "Covered": [_covered(value) for value in funds["coverage"]],
    }
    return fund_table(columns, funds["portfolio"].tolist())


def fund_table(columns: Mapping[str, list[str]], funds: Sequence[str]) -> pd.DataFrame:
    """Return columns of text as a table that is indexed by fund, without those that are empty."""
    shown = {title: cells for title, cells in columns.items() if {*cells} != {MISSING}}
    return pd.DataFrame(shown, pd.Index(funds, name="Fund"))


def _covered(coverage: float) -> str:
    """Return a coverage in percent, which is 100.0 only if nothing at all is lacking."""
    return _cell(100.0 if coverage == 1 else min(100 * coverage, 99.9), 1, "%")


def figures_key(level: float, horizon: int, period: str) -> str:
    """Return the sentences that explain the headings of `fund_figures`."""
    return (
        f"VaR is the {share(1 - level)} value-at-risk over {count(horizon, period)}, and ES its "
        "expected shortfall. Vol is the volatility and TE the tracking error, both yearly. "
        "Percentages are of the net asset value."
    )


def method_sentences(methods: Sequence[str] | pd.Series) -> list[str]:
    """Return a sentence if a plain method gave the figures, and one if a floor has raised any."""
    plain = {method.partition(",")[0] for method in methods} & {*PLAIN_METHODS}
    sentences = [f'VaR and ES are by the method "{name}".' for name in sorted(plain)]
    if floored := sum(method.endswith("floored") for method in methods):
        sentences.append(f"The floor has raised those of {count(floored, 'fund')}.")
    return sentences


def limit_states(limits: pd.DataFrame) -> pd.DataFrame:
    """Return rows of the table "limits" as text, indexed by fund, with the gravest first."""
    order = limits["status"].map(GRAVEST_FIRST.index).to_numpy().argsort(kind="stable")
    rows = limits.iloc[order].to_dict("records")
    columns = {
        "Limit": [_limited(row["figure"], row["horizon"]) for row in rows],
        "Value": [_value(row["value"], row["unit"], row["utilisation"]) for row in rows],
        "Allowed": [_allowed(row["min"], row["max"], row["unit"]) for row in rows],
        "Used": [_used(row["utilisation"], row["status"]) for row in rows],
        "Status": [row["status"] for row in rows],
    }
    return pd.DataFrame(columns, pd.Index([row["portfolio"] for row in rows], name="Fund"))


def _limited(figure: str, horizon: int) -> str:
    return figure.removesuffix("_percent") + (f", {horizon} periods" if horizon > 1 else "")


def _amount(value: float, unit: str, digits: int = 4) -> str:
    if not math.isfinite(value):
        return MISSING
    write = partial(plain, digits=digits)
    return write(value) + unit if unit in ("%", "") else in_unit(value, unit, write)


def _value(value: float, unit: str, utilisation: float) -> str:
    """Return a figure, with more digits where rounding could hide which side of its limit it is."""
    return _amount(value, unit, 7 if abs(utilisation - 1.0) < 1e-3 else 4)


def _used(utilisation: float, status: str) -> str:
    text = _cell(100 * utilisation, 0, "%")
    return ">100%" if status == BREACH and text == "100%" else text


def _allowed(least: float, most: float, unit: str) -> str:
    if math.isnan(least):
        return f"up to {_amount(most, unit)}"
    if math.isnan(most):
        return f"from {_amount(least, unit)}"
    return f"{_amount(least, unit)} to {_amount(most, unit)}"


def limit_sentences(limits: pd.DataFrame) -> list[str]:
    """Return a sentence on each limit that is not ok, the gravest first."""
    states = limit_states(limits)
    return [
        f"{fund}: {figure} is {value}, and is allowed {allowed} ({status})."
        for fund, figure, value, allowed, _, status in states.itertuples()
        if status != OK
    ]


def merged_warnings(warnings: Sequence[str]) -> list[str]:
    """Return the warnings, with one that several funds share given once, for all of them."""
    funds: dict[str, list[str]] = {}
    for message in warnings:
        found = re.fullmatch(r'In "(.*?)": (.*)', message, re.DOTALL)
        funds.setdefault(found[2] if found else message, []).extend([found[1]] if found else [])
    return [f"In {quoted(names, 3)}: {text}" if names else text for text, names in funds.items()]
