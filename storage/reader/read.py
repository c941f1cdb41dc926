"""Files or a table in, returns out."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...common.calendar import spacing_of
from ...common.convention import Convention, guessed, size_of
from ...common.errors import InputError, count, some, warn
from ...common.frames import Returns, as_frame, price_warning
from ...common.notes import described
from ...common.series import FINE
from ...common.tables import to_pandas
from . import gaps
from .audit import audit_dates, audit_returns
from .cleaning import SETTLING_ROWS, clean_prices
from .currency import base_per_local
from .files import read_panel
from .in_memory import table_panel
from .market_data import MarketData
from .options import ReadOptions, TableOptions
from .panel import Panel
from .report import ReadReport
from .sampling import needs_sampling, sample
from .trading_days import carry_to_kept, trading_days

Files = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def read_market_data(options: ReadOptions) -> MarketData:
    """Return the data in the files that the options name."""
    report = ReadReport()
    return _market_data(read_panel(options, report), options, report)


def table_market_data(table: Returns, options: TableOptions) -> MarketData:
    """Return the data in a DataFrame or an array."""
    report = ReadReport()
    if options.kind == "returns":
        known = {f"file_{key}": value for key, value in described(table).items()}
        unstated = {key: value for key, value in known.items() if not getattr(options, key)}
        options = options.model_copy(update=unstated)
    return _market_data(table_panel(table, options, report), options, report)


def _market_data(panel: Panel, options: ReadOptions, report: ReadReport) -> MarketData:
    """Choose the dates, clean, fill holidays, convert the currency, settle gaps, and sample."""
    # The calendar goes first, or a day on which its asset has a bad tick would be lost.
    kept = panel.values.index[trading_days(panel.name, panel.values, options, report)]
    carried = options.kind == "returns" and len(kept) < len(panel.values)
    values = panel.values if carried or len(kept) == len(panel.values) else panel.values.loc[kept]
    values, removed = clean_prices(values, options.clean, report)
    values = gaps.drop_closed_days(values, report)
    _require_rows(panel.name, len(values) - (options.kind == "prices"), options)
    sampled = needs_sampling(panel.name, values.index, options.frequency)
    limit = gaps.fill_limit(values.index, options)
    missing, values = values.isna(), gaps.fill_holidays(values, limit, options.kind)
    factors = base_per_local(values, options, report) if options.fx else None

    convention: Convention | None
    if options.kind == "prices":
        convention = Convention(options.method or "log", options.units or "percent")
        prices = values if factors is None else values * factors
        prices = gaps.settle_gaps(panel.name, prices, limit, options, report)
        changes = np.diff(np.log(prices.to_numpy()), axis=0)
        own = pd.DataFrame(changes, prices.index[1:], prices.columns, copy=False)
        base, span, units = prices.index[0], prices.index, convention.words
    else:
        if doubt := price_warning(values):
            report.warnings.append(doubt)
        adds = sampled or carried
        own, convention, units = _from_returns(panel, values, factors, adds, options, report)
        own = carry_to_kept(own, kept) if carried else own
        own = gaps.settle_gaps(panel.name, own, limit, options, report)
        base, span = None, own.index

    _require_rows(panel.name, int(own.count().max()), options)
    filled = (missing & values.notna()).loc[own.index, own.columns]
    _report_fills(filled, options.kind, report)
    audit_dates(span, report)
    audit_returns(own, filled.to_numpy(), convention is not None, report)
    returns = own
    series = {}
    if sampled and options.frequency:
        returns, days = sample(own, base, options.frequency, report)
        _require_rows(panel.name, int(returns.count().max()), options)
        series[FINE] = convention.from_logs(days) if convention else days
    if convention:
        returns = convention.from_logs(returns)
    spacing = spacing_of(returns.index)
    per_year = options.periods_per_year or spacing.periods_per_year
    stated = options.file_units or ("percent" if panel.percent_signs else None)
    given = {"file_method": options.file_method, "file_units": stated}
    assumed = () if options.kind == "prices" else tuple(k for k, v in given.items() if not v)
    if convention is None:
        known = {"method": options.file_method, "units": options.units or stated}
        convention, _ = guessed(returns, {k: v for k, v in known.items() if v}, per_year)
    unsettled = max(limit, SETTLING_ROWS) if options.clean else limit
    return MarketData(
        as_frame(returns, missing=True),
        series,
        spacing.name,
        units,
        per_year,
        report,
        convention,
        assumed,
        options,
        removed,
        unsettled,
    )


def _require_rows(name: str, rows: int, options: ReadOptions) -> None:
    if rows < 1:
        chosen = [key for key in ("start", "end", "frequency") if getattr(options, key)]
        cure = f"Check the option {some(chosen)}." if chosen else "Give a longer history."
        raise InputError(f"{name} has too few rows with values to give a return. {cure}")


def _from_returns(
    panel: Panel,
    returns: pd.DataFrame,
    factors: pd.DataFrame | None,
    adds_rows: bool,
    options: ReadOptions,
    report: ReadReport,
) -> tuple[pd.DataFrame, Convention | None, str]:
    """Return log returns and the wanted convention, or plain numbers and None; then the units."""
    stated = options.file_units or ("percent" if panel.percent_signs else None)
    per_year = options.periods_per_year or spacing_of(returns.index).periods_per_year
    units = stated or size_of(returns, per_year).units
    method = options.file_method or "simple"
    compounds = (
        adds_rows or factors is not None or options.method not in (None, options.file_method)
    )
    if not compounds and options.units is None:
        size = "of unknown units" if units is None else f"{'' if stated else 'probably '}{units}"
        origin = "as in the file" if options.files else "as given"
        return returns, None, f"{origin}: {size} {options.file_method or ''}".strip()
    if units is None:
        raise InputError(
            f"{panel.name}: the returns' size does not tell percent from decimal. Set the option "
            "file_units."
        )
    assumed = []
    if not stated:
        assumed.append(f"{units} (file_units)")
    if compounds and not options.file_method:
        assumed.append("simple, not log (file_method)")
    if assumed:
        report.warnings.append(
            f"The returns were taken to be {' and '.join(assumed)}. Set the option in "
            "brackets to confirm or change that."
        )
    given, wanted = (
        Convention(method, units),
        Convention(options.method or method, options.units or units),
    )
    if not compounds:
        return (
            returns * (wanted.scale / given.scale),
            None,
            f"{wanted.units} {options.file_method or ''}".strip(),
        )
    logs = given.to_logs(returns)
    if factors is not None:
        logs = (logs + factors.apply(np.log).diff())[1:]
        report.notes.append("Left out the first return, which has no earlier exchange rate.")
    return logs, wanted, wanted.words


def _report_fills(filled: pd.DataFrame, kind: str, report: ReadReport) -> None:
    counts = filled.sum()
    if total := int(counts.sum()):
        filling = "the last price" if kind == "prices" else "a zero return"
        most = [
            f'"{asset}" {n:,}'
            for asset, n in counts[counts > 0].sort_values(ascending=False).items()
        ]
        message = f"Filled {count(total, 'missing value')} with {filling}: {some(most)}."
        index = filled.index
        weekends = (
            isinstance(index, pd.DatetimeIndex) and filled[index.day_of_week >= 5].sum().sum()
        )
        if 2 * weekends > total:
            message += (
                " Most are weekends, which lowers those assets' volatility. Set the option "
                'calendar to "most" or to an asset, or frequency to "business".'
            )
        report.warnings.append(message)


def read_data(files: Files | pd.DataFrame, kind: str, **options: Any) -> MarketData:
    """Read as `read_returns` does, and return MarketData, with a report in place of warnings."""
    if isinstance(table := to_pandas(files), pd.DataFrame | pd.Series | np.ndarray):
        return table_market_data(table, TableOptions.parse({"kind": kind, **options}))
    return read_market_data(ReadOptions.parse({"files": files, "kind": kind, **options}))


def read_returns(files: Files | pd.DataFrame, kind: str, **options: Any) -> pd.DataFrame:
    """Return one row of returns for each period and one column for each asset.

    `files` are text, Excel or Parquet files, which may be packed, or folders of them, or a
    table. `kind="prices"` gives percent log returns, and `kind="returns"` keeps the file's
    numbers. The options are those of a study's [data] table, such as `frequency="W-WED"`,
    `field="Close"`, `assets=["US", "UK"]`, `start="2005-01-01"` and `gaps="common"`. A return that
    is missing is NaN. Returns that were sampled to a lower frequency bring their days along, for
    a model that uses them.
    """
    data = read_data(files, kind, **options)
    for message in data.report.warnings:
        warn(message)
    return data.returns
