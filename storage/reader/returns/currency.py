"""Exchange rates for converting assets to one base currency."""

import numpy as np
import pandas as pd

from ....common.alarms.moves import Moves
from ....common.calendar import INTRADAY, spacing_of
from ....common.errors import InputError, located, quoted, suggest
from ....common.observations import Observations
from ....common.quotes import Quotes
from ..files import in_span, read_panel
from ..holdings.vocabulary import CURRENCIES
from ..options import ReadOptions
from ..panel import Panel, unknown_clock
from ..report import ReadReport, add_serious
from .cleaning import clean_prices

_OLDEST_RATE = pd.Timedelta(days=7)


def with_currencies(values: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Return prices with an asset for each currency that `currencies` maps to itself.

    That asset is one unit of cash, so its price in its own currency is always one.
    """
    codes = [
        code for code, rate in options.currencies.items() if code == rate and code in CURRENCIES
    ]
    added = [code for code in codes if code not in values and options.kind == "prices"]
    return values.assign(**dict.fromkeys(added, 1.0)) if added else values


def base_per_local(
    panel: Panel, values: pd.DataFrame, options: ReadOptions, report: ReadReport
) -> pd.DataFrame:
    """Return the base currency's price of each asset's currency on each date; NaN if unknown.

    `values` has the rows of the `panel` that are kept. A rate serves for up to a week of holidays,
    but not past the end of its file.
    """
    assets = [str(asset) for asset in values.columns]
    for asset in options.currencies:
        if asset not in assets and not options.assets:
            raise InputError(
                f'currencies names "{asset}", which is no asset. {suggest(asset, assets)}'
            )
    wanted = {
        "files": options.fx,
        "kind": "prices",
        "assets": sorted({*options.currencies.values()}),
        "dayfirst": options.dayfirst,
        "timezone": options.timezone,
    }
    with located(f"In the exchange rates, {options.fx}:"):
        rate_panel = read_panel(ReadOptions.parse(wanted), report)
    rates = rate_panel.values
    if not all(isinstance(frame.index, pd.DatetimeIndex) for frame in (values, rates)):
        raise InputError(f"To convert with {options.fx}, both files need dates. Add them.")
    if spacing_of(rates.index).days > 1.5 * spacing_of(values.index).days:
        raise InputError(
            f"{options.fx} is {spacing_of(rates.index).name}, which is too coarse for "
            f"{spacing_of(values.index).name} data. Give daily rates."
        )

    rates = _checked_rates(rates, options, report)
    times = values.index
    if panel.offsets is not None and rate_panel.offsets is not None:
        times, rates = panel.instants(times), rates.set_axis(rate_panel.instants(rates.index))
    elif panel.offsets is not None:
        report.warnings.append(unknown_clock(str(options.fx), panel.name))
    elif rate_panel.offsets is not None and spacing_of(times).name == INTRADAY:
        report.warnings.append(unknown_clock(panel.name, str(options.fx)))

    factors = pd.DataFrame(1.0, values.index, values.columns)
    foreign = {asset: rate for asset, rate in options.currencies.items() if asset in assets}
    for asset, name in foreign.items():
        rate = rates[name].dropna().reindex(times, method="ffill", tolerance=_OLDEST_RATE)
        # The last month of monthly data may be dated on the weekend after the last rate.
        last = rates.index[-1] + pd.offsets.BDay()
        rate = rate.where(np.asarray(times < last)).set_axis(values.index)
        factors[asset] = 1.0 / rate if options.fx_quote == "local_per_base" else rate
    if lacking := [asset for asset in foreign if _lacks_rate(values[asset], factors[asset])]:
        codes = quoted(dict.fromkeys(foreign[asset] for asset in lacking))
        late = (
            f"{options.fx} has no recent rate for {codes}, so the latest returns of "
            f"{quoted(lacking)} are missing. Bring that file up to date."
        )
        add_serious(report, [late], newest=True)
    home = [asset for asset in assets if asset not in foreign]
    note = (
        f"Converted {quoted(foreign)} with the rates in {options.fx}, quoted as "
        f"{options.fx_quote.replace('_', ' ')} currency."
    )
    if home:
        note += f" {quoted(home)} counted as in the base currency."
    report.notes.append(note)
    return factors


def _lacks_rate(values: pd.Series, factors: pd.Series) -> bool:
    """Tell whether an asset has a value in the last row, but no rate with which to convert it."""
    return bool(np.isnan(factors.iloc[-1]) and not np.isnan(values.iloc[-1]))


def quotes_of(
    values: pd.DataFrame, factors: pd.DataFrame | None, options: ReadOptions
) -> Quotes | None:
    """Return the prices and the rates in the base currency. `factors` are `base_per_local`."""
    prices = values if options.kind == "prices" else values[[]]
    if factors is None:
        return Quotes(prices, values[[]], {}) if options.kind == "prices" else None
    foreign = {asset: rate for asset, rate in options.currencies.items() if asset in factors}
    rates = pd.DataFrame({rate: factors[asset] for asset, rate in foreign.items()}, values.index)
    return Quotes(prices * factors[prices.columns], rates, foreign)


def _checked_rates(rates: pd.DataFrame, options: ReadOptions, report: ReadReport) -> pd.DataFrame:
    """Return the rates in one unit if `clean` asks for that, and record any that look wrong.

    A bad rate would otherwise be blamed on the assets that it converts. The other cleaning rules do
    not apply, since a pegged rate stands still.
    """
    rates, _ = clean_prices(rates, {"pence"} & {*options.clean}, report)
    changes = rates[in_span(str(options.fx), rates.index, options)].ffill().apply(np.log).diff()[1:]
    if len(changes):
        moves = Moves(Observations.of(changes, {"method": "log", "units": "decimal"}))
        last, where = len(changes) - 1, f"In the exchange rates, {options.fx}:"
        add_serious(report, [f"{where} {each}" for each in moves.alarms([last])], newest=True)
        add_serious(report, [f"{where} {each}" for each in moves.jumps(0, last)])
    return rates
