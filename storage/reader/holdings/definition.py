"""From a fund's arguments, in Python or in a study, to its checked definition."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....common.errors import InputError, located, require_choice
from ....common.frames import as_frame
from ....common.tables import to_pandas
from ....risk.funds.definition import FundDefinition
from ....risk.funds.holdings import CASH, MEASURES, POSITION, Holdings
from ....risk.funds.limits import parse_limits
from ....risk.funds.pricing import (
    Pricing,
    checked_currency,
    checked_numbers,
    checked_rates,
    is_number,
    positive_numbers,
)
from ..report import ReadReport
from .labels import joined_labels, read_labels
from .read import OPTIONS, read_statement
from .tables import table_holdings

#: The arguments of a fund, other than its holdings and the options for reading them.
FUND_KEYS = (
    "benchmark",
    "labels",
    "currency",
    "proxies",
    "limits",
    "nav",
    "rates",
    "prices",
    "measure",
    "sensitivities",
)

_FILE_NAME = re.compile(r"[/\\]|\.(?:csv|tsv|txt|xls.?|ods|parquet|pq|gz|zip)$", re.IGNORECASE)


def is_ticker(benchmark: Any, folder: Path = Path()) -> bool:
    """Tell whether a benchmark is the name of one asset, and not that of a file in `folder`."""
    is_text = isinstance(benchmark, str) and benchmark != ""
    return is_text and not _FILE_NAME.search(benchmark) and not (folder / benchmark).is_file()


class FundReader:
    """Reads funds. A benchmark or a file of labels that several of them share is read once."""

    def __init__(self) -> None:
        self._read: dict[tuple[Any, str], tuple[Any, ReadReport]] = {}

    def definition(self, given: Mapping[str, Any]) -> FundDefinition:
        """Return a fund, given "holdings" and any of the FUND_KEYS and the reader's OPTIONS."""
        report = ReadReport()
        if (measure := given.get("measure")) is not None:
            require_choice("measure", measure, MEASURES)
        if (nav := given.get("nav")) is not None and not (is_number(nav) and nav > 0):
            raise InputError(f"nav cannot be {nav!r}. Give the net asset value, above zero.")
        options = {key: given[key] for key in OPTIONS if given.get(key) is not None}
        proxies = _checked_proxies(given.get("proxies"))
        holdings = _statement("holdings", given["holdings"], options, measure, report)

        benchmark = given.get("benchmark")
        if benchmark is not None:
            benchmark = {benchmark: 1.0} if is_ticker(benchmark) else benchmark
            benchmark = _reclassed(self._shared(_benchmark, benchmark, report), proxies)
        tables = [each.labels for each in (holdings, benchmark) if each]
        if (labels := given.get("labels")) is not None:
            tables.insert(0, self._shared(read_labels, labels, report))
        pricing = Pricing(
            checked_currency(given.get("currency"), holdings),
            checked_rates(given.get("rates")),
            positive_numbers("prices", given.get("prices"), '{"KO": 61.5}'),
        )
        return FundDefinition(
            _reclassed(holdings, proxies),
            pricing,
            benchmark,
            joined_labels(tables),
            {name: proxy for name, proxy in proxies.items() if proxy not in (CASH, name)},
            parse_limits(given.get("limits"), benchmark is not None),
            None if nav is None else float(nav),
            tuple(report.warnings),
            sensitivities=checked_numbers(
                "sensitivities", given.get("sensitivities"), '{"Y10": -850}'
            ),
        )

    def _shared(self, read: Any, given: Any, report: ReadReport) -> Any:
        if not isinstance(given, str | os.PathLike):
            return read(given, report)
        if (key := (read, str(given))) not in self._read:
            own = ReadReport()
            self._read[key] = read(given, own), own
        result, own = self._read[key]
        report.warnings += own.warnings
        return result


def _benchmark(given: Any, report: ReadReport) -> Holdings:
    return _statement("benchmark", given, {}, None, report)


def _statement(
    name: str, given: Any, options: Mapping[str, Any], measure: Any, report: ReadReport
) -> Holdings:
    """Return the holdings in a file, a mapping, a Series, or a table with a row for each date."""
    if isinstance(given, str | os.PathLike):
        return read_statement(given, options, measure, report)
    if options:
        raise InputError(f"{next(iter(options))} is an option for a file of {name}. Drop it.")
    table = pd.Series(given, dtype=object) if isinstance(given, Mapping) else to_pandas(given)
    if isinstance(table, pd.DataFrame):
        with located(f"{name} must have a row for each date and a column for each asset."):
            return table_holdings(as_frame(table, missing=True).fillna(0.0), measure)
    if not isinstance(table, pd.Series) or table.empty:
        raise InputError(
            f'{name} cannot be {given!r}. Give a file, a Series or a mapping such as {{"KO": 500}}.'
        )
    if (
        table.dtype.kind not in "fiu"
        or not np.isfinite(table.to_numpy(float, na_value=np.nan)).all()
    ):
        for asset, amount in table.items():
            if not is_number(amount):
                raise InputError(f'{name} has {amount!r} for "{asset}". Give its amount, or 0.')
    amounts = table.astype(float)
    if amounts.index.has_duplicates:
        amounts = amounts.groupby(level=0, sort=False).sum()
    return table_holdings(pd.DataFrame(amounts.to_numpy()[None], columns=amounts.index), measure)


def _checked_proxies(given: Any) -> dict[Any, Any]:
    if given is None:
        return {}
    is_mapping = isinstance(given, Mapping | pd.Series)
    if not is_mapping or not all(isinstance(proxy, str | int) for _, proxy in given.items()):
        raise InputError(f'proxies cannot be {given!r}. Give a mapping such as {{"NEWCO": "XLK"}}.')
    return dict(given.items())


def _reclassed(holdings: Holdings, proxies: Mapping[Any, Any]) -> Holdings:
    """Make cash of the lines whose proxy is "cash", and positions of cash that is its own proxy."""
    kinds = holdings.kinds.copy()
    for line, name in enumerate(holdings.names if proxies else []):
        if proxies.get(name) == CASH:
            kinds[line] = CASH
        elif proxies.get(name) == name and kinds[line] == CASH:
            kinds[line] = POSITION
    return replace(holdings, kinds=kinds)
