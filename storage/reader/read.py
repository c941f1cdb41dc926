"""The steps from files or a table to returns, and the public functions that take them."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...common.arguments import checks_option_names
from ...common.calendar import spacing_of
from ...common.changes import Changes
from ...common.convention import Convention, guessed, size_of
from ...common.errors import InputError, count, some, warn
from ...common.frames import Returns, as_frame, price_warning
from ...common.notes import described, whole_reading
from ...common.series import FINE
from ...common.tables import to_pandas
from .files import read_panel
from .in_memory import table_panel
from .market_data import MarketData
from .options import LEFT_OUT, Currencies, Names, ReadOptions, TableOptions, given_options
from .panel import Panel
from .report import ReadReport, add_serious
from .returns import gaps
from .returns.audit import audit_dates, audit_observations, audit_returns, audit_units, audit_weeks
from .returns.changes import checked_changes, late_warnings, log_returns_and_changes, unit_warnings
from .returns.cleaning import SETTLING_ROWS, clean_prices
from .returns.currency import base_per_local, quotes_of, with_currencies
from .returns.newest import blank_warnings, repeat_warnings, stand_ins
from .returns.sampling import needs_sampling, sample
from .returns.trading_days import carry_to_kept, trading_days

#: One path or several. Each is a file, a folder or a pattern.
Files: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def read_market_data(options: ReadOptions) -> MarketData:
    """Return the data in the files that the options name."""
    report = ReadReport()
    return _market_data(read_panel(options, report), {}, options, report)


def table_market_data(table: Returns, options: TableOptions) -> MarketData:
    """Return the data in a DataFrame or an array."""
    report = ReadReport()
    changes: Changes = {}
    if options.kind == "returns":
        changes = read.changes if (read := whole_reading(table)) else {}
        known = {f"file_{key}": value for key, value in described(table).items()}
        unstated = {key: value for key, value in known.items() if not getattr(options, key)}
        options = options.model_copy(update=unstated)
    data = _market_data(table_panel(table, options, report), changes, options, report)
    if options.kind == "returns" and options.units and options.units == options.file_units:
        size = size_of(data.returns, data.periods_per_year)
        if size.plain and size.units != options.units:
            report.warnings.append(
                f"The table was taken to be in {options.units} already, but its returns have the "
                f'size of {size.units} ones. To convert them, add file_units="{size.units}". If '
                "they need no converting, give file_units in place of units."
            )
    return data


def _market_data(
    panel: Panel, changes: Changes, options: ReadOptions, report: ReadReport
) -> MarketData:
    """Choose the dates, clean, fill holidays, convert the currency, settle gaps, and sample.

    `changes` names the series that an earlier reading has made changes of, in a table of returns.
    """
    changes = {**changes, **checked_changes(options, panel.values.columns.tolist(), report)}
    # The calendar goes first, or a day on which its asset has a bad tick would be lost.
    kept = panel.values.index[trading_days(panel.name, panel.values, options, report)]
    carried = options.kind == "returns" and len(kept) < len(panel.values)
    values = panel.values if carried or len(kept) == len(panel.values) else panel.values.loc[kept]
    values, removed = clean_prices(values, options.clean, report, changes)
    values = gaps.drop_closed_days(values, report)
    _require_rows(panel.name, len(values) - (options.kind == "prices"), options)
    audit_weeks(values, report)
    sampled = needs_sampling(panel.name, values.index, options.frequency)
    limit = gaps.fill_limit(values.index, options)
    values = with_currencies(values, options)
    missing, values = values.isna(), gaps.fill_holidays(values, limit, options.kind)
    factors = base_per_local(panel, values, options, report) if options.fx else None

    convention: Convention | None
    if options.kind == "prices":
        convention = Convention(options.method or "log", options.units or "percent")
        add_serious(report, repeat_warnings(values), newest=True)
        prices = values if factors is None else values * factors
        prices = gaps.settle_gaps(panel.name, prices, limit, options, report)
        own = log_returns_and_changes(prices, changes)
        add_serious(report, unit_warnings(own, changes))
        base, span, units = prices.index[0], prices.index, convention.words
    else:
        if doubt := price_warning(values):
            report.warnings.append(doubt)
        audit_units(values, report)
        adds = sampled or carried
        own, convention, units = _from_returns(
            panel, values, changes, factors, adds, options, report
        )
        own = carry_to_kept(own, kept) if carried else own
        own = gaps.settle_gaps(panel.name, own, limit, options, report)
        base, span = None, own.index

    _require_rows(panel.name, int(own.count().max()), options)
    filled = (missing & values.notna()).loc[own.index, own.columns]
    _report_fills(filled, options.kind, report)
    of_prices = filled.drop(columns=list(changes), errors="ignore")
    add_serious(report, [*blank_warnings(of_prices), *late_warnings(filled, changes)], newest=True)
    audit_dates(span, report)
    audit_returns(own, filled.to_numpy(), convention is not None, changes, report)
    returns = own
    series = {}
    if sampled and options.frequency:
        returns, days = sample(own, base, options.frequency, report)
        _require_rows(panel.name, int(returns.count().max()), options)
        series[FINE] = convention.from_logs(days, changes) if convention else days
    if convention:
        returns = convention.from_logs(returns, changes)
    spacing = spacing_of(returns.index)
    per_year = options.periods_per_year or spacing.periods_per_year
    stated = options.file_units or ("percent" if panel.percent_signs else None)
    given = {"file_method": options.file_method, "file_units": stated}
    assumed = () if options.kind == "prices" else tuple(k for k, v in given.items() if not v)
    if convention is None:
        known = {"method": options.file_method, "units": options.units or stated}
        convention, _ = guessed(returns, {k: v for k, v in known.items() if v}, per_year)
    unsettled = max(limit, SETTLING_ROWS) if options.clean else limit
    data = MarketData(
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
        stand_ins(filled, factors),
        quotes_of(values, factors, options),
        {name: unit for name, unit in changes.items() if name in returns},
    )
    audit_observations(data.observations, report)
    return data


def _require_rows(name: str, rows: int, options: ReadOptions) -> None:
    if rows < 1:
        chosen = [key for key in ("start", "end", "frequency") if getattr(options, key)]
        cure = f"Check the option {some(chosen)}." if chosen else "Give a longer history."
        raise InputError(f"{name} has too few rows with values to give a return. {cure}")


def _from_returns(
    panel: Panel,
    returns: pd.DataFrame,
    changes: Changes,
    factors: pd.DataFrame | None,
    adds_rows: bool,
    options: ReadOptions,
    report: ReadReport,
) -> tuple[pd.DataFrame, Convention | None, str]:
    """Convert given returns as far as the options need.

    The result is the returns, a convention, and the final units in words. If the returns must be
    compounded, they are decimal log returns, and the convention is the one to convert them to
    afterwards. Otherwise they are final, and the convention is None. `factors` are exchange rates,
    and `adds_rows` says that several rows will be compounded into one.
    """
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
    logs = given.to_logs(returns, changes)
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


@checks_option_names
def read_data(
    files: Files | Returns,
    kind: str,
    *,
    sheet: int | str | None = None,
    field: str | int | None = None,
    assets: Names | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    frequency: str | None = None,
    method: str | None = None,
    units: str | None = None,
    file_method: str | None = LEFT_OUT,
    file_units: str | None = LEFT_OUT,
    periods_per_year: float | None = None,
    changes: str | Mapping[str, str] | None = None,
    calendar: Names = "any",
    clean: bool | str | Iterable[str] = False,
    gaps: str = "keep",
    max_fill: int | None = None,
    fx: str | os.PathLike[str] | None = None,
    currencies: Currencies | None = None,
    fx_quote: str = "local_per_base",
    dayfirst: bool | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    date_column: str | None = None,
    asset_column: str | None = None,
    layout: str | None = None,
) -> MarketData:
    """Read prices or returns, and give the returns with a record of how they were made.

    It takes the same arguments as `read_returns`, and makes the same returns. It issues no
    warnings, and puts them in the result's `report` instead. Prefer it when the data will be
    pickled or sent to another process, because a DataFrame then loses the record of its units.

    Parameters
    ----------
    files : path, list of paths or table
        Text, Excel or Parquet files, which may be packed with gzip or zip. A path may also be a
        folder, or a pattern such as `prices/*.csv`. Several files are joined by date. In place of
        files, give a table with a column for each asset, such as a DataFrame or an array.
    kind : {"prices", "returns"}
        What the data holds. Prices become percent log returns, and returns keep their numbers,
        unless `method` or `units` asks for something else.
    sheet : str or int, optional
        A workbook's sheet, by its name or by its number counted from 1. The default is the first
        visible sheet that has a table.
    field : str or int, optional
        The column to read where each asset has several, such as "Close". A column without a name
        goes by its number. The default is an adjusted close, or else a close, for prices, and a
        column of returns for returns.
    assets : str or list of str, optional
        The assets to keep, in this order. The default is all of them.
    start, end : str or date, optional
        The first and the last date to read, such as "2005-01-31". Both are included. The first
        price gives no return. The default is the whole history.
    frequency : str, optional
        The period over which to compound the returns: "weekly" (to Friday), "W-MON" to "W-SUN" for
        a week that ends on that day, "monthly", "quarterly", "daily" for intraday data, or
        "business" for days without weekends. The default is the data's own frequency.
    method : {"log", "simple"}, optional
        The returns that you want. The default is "log" for prices, and no change for returns. For
        a table of returns it also says what the table holds, unless `file_method` does.
    units : {"percent", "decimal"}, optional
        The units that you want. The default is "percent" for prices, and no change for returns.
        For a table of returns it also says what the table holds, unless `file_units` does.
    file_method : {"log", "simple"}, optional
        What the given returns are, with `kind="returns"`. By default they are taken as simple, with
        a warning if they have to be compounded or converted. With None, that holds even for a
        table whose `method` is given.
    file_units : {"percent", "decimal"}, optional
        The units of the given returns, with `kind="returns"`. By default percent signs in the file
        decide, or else the size of the returns, with a warning if they have to be converted. With
        None, that holds even for a table whose `units` are given.
    periods_per_year : float, optional
        The number of returns in a year, for annualising. By default the dates decide, and give 252
        for five-day weeks, 313 for six-day weeks, 52 for weeks and 12 for months.
    changes : mapping or str, optional
        The series that are no prices, such as yields, spreads and futures that go below zero, each
        with its unit: "percent", "bp", "decimal" or "points". A name may be a pattern, as in
        `{"DGS*": "percent"}`, and one unit alone stands for all the series. They become changes, in
        which a percentage point or a point counts as a return of 1% does.
    calendar : str or list of str, default "any"
        The dates to keep: those on which "any" asset has a value, those on which "most" of the
        assets listed at the time have one, or those on which any of the named assets has one. A
        move on a date that is left out counts on the next date that is kept.
    clean : bool, str or list of str, default False
        The rules for wrong prices. "nonpositive" removes prices of zero or less, "ticks" removes up
        to three prices that jump away and come back, and "stale" removes the repeats of a price
        that is repeated more than five times. "pence" undoes a change of units by a factor of 100
        or 1,000. True applies all four.
    gaps : {"keep", "common", "drop", "error"}, default "keep"
        What to do about late listings, delistings and gaps longer than `max_fill`. "keep" leaves
        NaN, "common" keeps the longest stretch of dates on which all assets have values, "drop"
        leaves out the assets that have gaps, and "error" raises an InputError that names them.
    max_fill : int, optional
        The longest gap to fill with the last price or a zero return, from 0 to 10 of the data's own
        periods. The default is 5 for daily or intraday prices, and otherwise 0.
    fx : path, optional
        A file of exchange rates, with which to convert the assets in `currencies` to one base
        currency. By default nothing is converted.
    currencies : mapping, optional
        The column of `fx` for each foreign asset, such as `{"Sony": "JPY"}`. The other assets count
        as in the base currency. With prices, `{"JPY": "JPY"}` adds the currency itself as an asset.
    fx_quote : {"local_per_base", "base_per_local"}, default "local_per_base"
        How the rates are quoted. With the dollar as the base, yen per dollar is "local_per_base".
    dayfirst : bool, optional
        True if 01/02/2024 is 1 February, and False if it is 2 January. By default it is detected.
    timezone : str, optional
        The market's time zone, such as "Europe/Berlin". Stamps with an offset from UTC are
        converted to it, and bars within the day that have no offset are taken to be in it. By
        default the stamps decide, with a warning if they leave a doubt.
    decimal : {".", ","}, optional
        The decimal mark in a file. By default it is detected.
    delimiter : str, optional
        The one character between the cells of a text file. By default it is detected.
    encoding : str, optional
        The encoding of text files without a byte order mark, such as "cp1251". By default UTF-8,
        UTF-16, Windows-1252 and Latin-1 are tried.
    date_column : str, optional
        The name of a file's column of dates. By default it is detected.
    asset_column : str, optional
        The name of the column that names the asset, in a file with a row for each date and asset.
        By default it is detected.
    layout : {"wide"}, optional
        "wide" takes every column of numbers as an asset, even if the columns look like the open,
        high, low and close of one asset. By default the layout is detected.

    Returns
    -------
    MarketData
        The table of `returns`, with its frequency and units, the `report` of the reading and any
        prices that `clean` removed. It can be passed wherever a table of returns can.

    Raises
    ------
    InputError
        If the data is faulty or can be read in more than one way. The message names the place, and
        the option that settles the matter.

    See Also
    --------
    read_returns : Give the returns alone, as a DataFrame.

    Examples
    --------
    One of Coca-Cola's prices has its decimal point in the wrong place, and `clean` removes it.

    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> prices.loc["2021-06-15", "KO"] *= 10
    >>> data = flexm.read_data(prices, kind="prices", clean=True)
    >>> data
    <MarketData of 3 assets over 1,256 rows: daily, percent log>
    >>> print(data.removed.round({"price": 2}))
            time asset   price   rule
    0 2021-06-15    KO  522.03  ticks
    """
    options = {**given_options(read_data, locals()), "kind": kind}
    if isinstance(table := to_pandas(files), pd.DataFrame | pd.Series | np.ndarray):
        return table_market_data(table, TableOptions.parse(options))
    return read_market_data(ReadOptions.parse({**options, "files": files}))


@checks_option_names
def read_returns(
    files: Files | Returns,
    kind: str,
    *,
    sheet: int | str | None = None,
    field: str | int | None = None,
    assets: Names | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    frequency: str | None = None,
    method: str | None = None,
    units: str | None = None,
    file_method: str | None = LEFT_OUT,
    file_units: str | None = LEFT_OUT,
    periods_per_year: float | None = None,
    changes: str | Mapping[str, str] | None = None,
    calendar: Names = "any",
    clean: bool | str | Iterable[str] = False,
    gaps: str = "keep",
    max_fill: int | None = None,
    fx: str | os.PathLike[str] | None = None,
    currencies: Currencies | None = None,
    fx_quote: str = "local_per_base",
    dayfirst: bool | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    date_column: str | None = None,
    asset_column: str | None = None,
    layout: str | None = None,
) -> pd.DataFrame:
    """Read prices or returns from files or a table, and give the returns that models take.

    The layout, the dates and the way in which numbers are written are detected, so a vendor's
    download needs no tidying. A FlexmWarning tells of each step that changed the numbers or the
    sample, such as filling a holiday, and of each price that would spoil the next forecast. The
    options are also the keys of a study's [data] table.

    Parameters
    ----------
    files : path, list of paths or table
        Text, Excel or Parquet files, which may be packed with gzip or zip. A path may also be a
        folder, or a pattern such as `prices/*.csv`. Several files are joined by date. In place of
        files, give a table with a column for each asset, such as a DataFrame or an array.
    kind : {"prices", "returns"}
        What the data holds. Prices become percent log returns, and returns keep their numbers,
        unless `method` or `units` asks for something else.
    sheet : str or int, optional
        A workbook's sheet, by its name or by its number counted from 1. The default is the first
        visible sheet that has a table.
    field : str or int, optional
        The column to read where each asset has several, such as "Close". A column without a name
        goes by its number. The default is an adjusted close, or else a close, for prices, and a
        column of returns for returns.
    assets : str or list of str, optional
        The assets to keep, in this order. The default is all of them.
    start, end : str or date, optional
        The first and the last date to read, such as "2005-01-31". Both are included. The first
        price gives no return. The default is the whole history.
    frequency : str, optional
        The period over which to compound the returns: "weekly" (to Friday), "W-MON" to "W-SUN" for
        a week that ends on that day, "monthly", "quarterly", "daily" for intraday data, or
        "business" for days without weekends. The default is the data's own frequency.
    method : {"log", "simple"}, optional
        The returns that you want. The default is "log" for prices, and no change for returns. For
        a table of returns it also says what the table holds, unless `file_method` does.
    units : {"percent", "decimal"}, optional
        The units that you want. The default is "percent" for prices, and no change for returns.
        For a table of returns it also says what the table holds, unless `file_units` does.
    file_method : {"log", "simple"}, optional
        What the given returns are, with `kind="returns"`. By default they are taken as simple, with
        a warning if they have to be compounded or converted. With None, that holds even for a
        table whose `method` is given.
    file_units : {"percent", "decimal"}, optional
        The units of the given returns, with `kind="returns"`. By default percent signs in the file
        decide, or else the size of the returns, with a warning if they have to be converted. With
        None, that holds even for a table whose `units` are given.
    periods_per_year : float, optional
        The number of returns in a year, for annualising. By default the dates decide, and give 252
        for five-day weeks, 313 for six-day weeks, 52 for weeks and 12 for months.
    changes : mapping or str, optional
        The series that are no prices, such as yields, spreads and futures that go below zero, each
        with its unit: "percent", "bp", "decimal" or "points". A name may be a pattern, as in
        `{"DGS*": "percent"}`, and one unit alone stands for all the series. They become changes, in
        which a percentage point or a point counts as a return of 1% does.
    calendar : str or list of str, default "any"
        The dates to keep: those on which "any" asset has a value, those on which "most" of the
        assets listed at the time have one, or those on which any of the named assets has one. A
        move on a date that is left out counts on the next date that is kept.
    clean : bool, str or list of str, default False
        The rules for wrong prices. "nonpositive" removes prices of zero or less, "ticks" removes up
        to three prices that jump away and come back, and "stale" removes the repeats of a price
        that is repeated more than five times. "pence" undoes a change of units by a factor of 100
        or 1,000. True applies all four.
    gaps : {"keep", "common", "drop", "error"}, default "keep"
        What to do about late listings, delistings and gaps longer than `max_fill`. "keep" leaves
        NaN, "common" keeps the longest stretch of dates on which all assets have values, "drop"
        leaves out the assets that have gaps, and "error" raises an InputError that names them.
    max_fill : int, optional
        The longest gap to fill with the last price or a zero return, from 0 to 10 of the data's own
        periods. The default is 5 for daily or intraday prices, and otherwise 0.
    fx : path, optional
        A file of exchange rates, with which to convert the assets in `currencies` to one base
        currency. By default nothing is converted.
    currencies : mapping, optional
        The column of `fx` for each foreign asset, such as `{"Sony": "JPY"}`. The other assets count
        as in the base currency. With prices, `{"JPY": "JPY"}` adds the currency itself as an asset.
    fx_quote : {"local_per_base", "base_per_local"}, default "local_per_base"
        How the rates are quoted. With the dollar as the base, yen per dollar is "local_per_base".
    dayfirst : bool, optional
        True if 01/02/2024 is 1 February, and False if it is 2 January. By default it is detected.
    timezone : str, optional
        The market's time zone, such as "Europe/Berlin". Stamps with an offset from UTC are
        converted to it, and bars within the day that have no offset are taken to be in it. By
        default the stamps decide, with a warning if they leave a doubt.
    decimal : {".", ","}, optional
        The decimal mark in a file. By default it is detected.
    delimiter : str, optional
        The one character between the cells of a text file. By default it is detected.
    encoding : str, optional
        The encoding of text files without a byte order mark, such as "cp1251". By default UTF-8,
        UTF-16, Windows-1252 and Latin-1 are tried.
    date_column : str, optional
        The name of a file's column of dates. By default it is detected.
    asset_column : str, optional
        The name of the column that names the asset, in a file with a row for each date and asset.
        By default it is detected.
    layout : {"wide"}, optional
        "wide" takes every column of numbers as an asset, even if the columns look like the open,
        high, low and close of one asset. By default the layout is detected.

    Returns
    -------
    DataFrame
        A row for each period, oldest first, and a column for each asset. Returns made from prices
        are percent log returns by default, and a missing return is NaN. The index has the dates,
        or row numbers if the data has none. The table remembers its units and, after sampling to a
        lower frequency, the returns within each period, until it is saved or pickled.

    Raises
    ------
    InputError
        If the data is faulty or can be read in more than one way. The message names the place, and
        the option that settles the matter.

    See Also
    --------
    read_data : Give the returns with the whole report of the reading.

    Notes
    -----
    With P(t) the price at the end of period t, the returns in percent are::

        log    = 100 ln(P(t) / P(t-1))
        simple = 100 (P(t) / P(t-1) - 1)

    Decimal returns lack the factor 100. A sampled period is dated by its last calendar day, and a
    first or last period that the data covers only in part is left out.

    The options `sheet`, `field`, `decimal`, `delimiter`, `encoding`, `date_column` and
    `asset_column` describe files, and are an error with a table.

    Examples
    --------
    >>> import flexm
    >>> flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]].to_csv("prices.csv")
    >>> returns = flexm.read_returns("prices.csv", kind="prices")
    >>> print(returns.tail(2).round(2))
                  KO   PEP   XOM
    date
    2022-12-27  0.61  0.44  1.38
    2022-12-28 -1.00 -0.72 -1.66

    The prices end on 28 December, so November is the last whole month.

    >>> monthly = flexm.read_returns("prices.csv", "prices", frequency="monthly", method="simple")
    >>> print(monthly.tail(2).round(2))
                  KO    PEP    XOM
    date
    2022-10-31  6.84  11.22  26.92
    2022-11-30  7.04   2.16   1.29
    """
    data = read_data(**locals())  # every argument, by its name
    for message in data.report.warnings:
        warn(message)
    return data.returns
