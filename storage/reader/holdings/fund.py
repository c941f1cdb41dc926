"""`flexm.Fund`: holdings with their cash, a benchmark, labels, proxies and limits."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping

import pandas as pd

from ....common.errors import count, warn
from ....risk.funds.definition import Balance, HoldsFund
from .definition import FundReader


class Fund(HoldsFund):
    r"""A fund: what it holds, what it is measured against, and the limits that it must keep.

    Pass it to a fit's `risk` method, or name it among a backtest's portfolios. A position that has
    no forecast follows a proxy and adds risk of its own, and the result names it.

    Parameters
    ----------
    holdings : path, Series, mapping or DataFrame
        The positions. A file may be as a custodian or a broker gives it, with market values,
        weights or numbers of shares, and with cash, futures and several currencies. A Series or a
        mapping has an amount for each asset, and perhaps one for "cash". A DataFrame has a row for
        each date.
    benchmark : path, Series, mapping, DataFrame or str, optional
        The benchmark's holdings, in any of those forms, or the name of one asset.
    labels : path, Series, mapping or DataFrame, optional
        Groupings of the assets, with a row for each asset and a column for each grouping. A mapping
        gives each asset's "sector". They are added to the sectors, countries and classes in the
        files of holdings, and prevail over those.
    currency : str, optional
        The currency of the figures, such as "USD", which must also be that of the returns. By
        default it is the one that the holdings are in.
    proxies : mapping, optional
        The asset that a position follows if it has no forecast, such as `{"NEWCO": "XLK"}`. The
        proxy "cash" makes a position count as cash. By default a position follows the assets of its
        own group, or else all the assets.
    limits : mapping, optional
        The largest value of each figure of the fund's risk, such as `{"tracking_error": 3.0}`, or
        the smallest for "coverage". In place of a number, give a dict with `max`, `min` or both,
        and perhaps `warn_at`, `level` and `horizon`. A limit warns from a utilisation of `warn_at`,
        which is 0.9 by default.
    nav : float, optional
        The net asset value. By default it is the sum of the market values, cash included. With
        weights, it turns the figures into money.
    rates : mapping of str to float, optional
        What one unit of each other currency is worth in `currency`, such as `{"JPY": 0.0067}`. By
        default they are the latest rates with which the prices were converted.
    prices : mapping or Series, optional
        The prices at which numbers of shares are valued, each in the currency of its position. By
        default they are the last prices that the fit's returns were made from, or else the file's.
    measure : {"values", "weights", "shares"}, optional
        What the holdings' amounts are. By default a file's header says so. Other amounts are
        weights if their sizes add up to 20 or less, and otherwise market values.
    sensitivities : mapping or Series, optional
        What the fund gains from a rise of one basis point in each yield or spread, or of one point
        in any other series that was read as `changes`. Bonds that lose 850 dollars on a basis point
        are `{"DGS10": -850}`. If the holdings are weights and there is no `nav`, give shares of the
        net asset value.
    sheet, field, asset_column, date_column, dayfirst, decimal, delimiter, encoding : optional
        How to read a file of holdings that is ambiguous, as in `flexm.read_holdings`.

    Raises
    ------
    InputError
        If a file cannot be understood, or its amounts are in several currencies and `currency` is
        not given.

    Warns
    -----
    FlexmWarning
        If different securities share a ticker, a total is not the sum of the positions, or a
        further table with numbers was skipped.

    Examples
    --------
    >>> from pathlib import Path
    >>> import flexm
    >>> rows = ["Ticker,Market value", "KO,600000", "XOM,300000", "Cash,100000", "Total,1000000"]
    >>> _ = Path("holdings.csv").write_text("\n".join(rows))
    >>> index = {"KO": 0.4, "PEP": 0.3, "XOM": 0.3}
    >>> fund = flexm.Fund("holdings.csv", index, currency="USD", limits={"tracking_error": 3.0})
    >>> fund.positions.to_dict(), fund.cash, fund.nav
    ({'KO': 600000.0, 'XOM': 300000.0}, 100000.0, 1000000.0)
    >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
    >>> risk = flexm.Auto().fit(flexm.read_returns(prices, kind="prices")).risk(fund)
    >>> round(risk.tracking_error, 1), risk.breached
    (2.7, False)
    """

    def __init__(
        self,
        holdings: str | os.PathLike[str] | Mapping[Hashable, float] | pd.Series | pd.DataFrame,
        benchmark: str
        | os.PathLike[str]
        | Mapping[Hashable, float]
        | pd.Series
        | pd.DataFrame
        | None = None,
        *,
        labels: str
        | os.PathLike[str]
        | Mapping[Hashable, str]
        | pd.Series
        | pd.DataFrame
        | None = None,
        currency: str | None = None,
        proxies: Mapping[Hashable, Hashable] | None = None,
        limits: Mapping[str, float | str | Mapping[str, float | str]] | None = None,
        nav: float | None = None,
        rates: Mapping[str, float] | None = None,
        prices: Mapping[Hashable, float] | pd.Series | None = None,
        measure: str | None = None,
        sensitivities: Mapping[Hashable, float] | pd.Series | None = None,
        sheet: int | str | None = None,
        field: str | int | None = None,
        asset_column: str | None = None,
        date_column: str | None = None,
        dayfirst: bool | None = None,
        decimal: str | None = None,
        delimiter: str | None = None,
        encoding: str | None = None,
    ) -> None:
        arguments = dict(locals())
        self.definition = FundReader().definition(arguments)
        for message in self.definition.warnings:
            warn(message)

    def __repr__(self) -> str:
        fund = self.definition
        size = count(int((~fund.holdings.is_cash).sum()), "position")
        extras = [
            f"in {fund.pricing.currency}" * bool(fund.pricing.currency),
            "a benchmark" * bool(fund.benchmark),
            count(len(fund.limits), "limit") * bool(fund.limits),
        ]
        return f"<Fund of {', '.join([size, *filter(None, extras)])}>"

    @property
    def positions(self) -> pd.Series:
        """Each position's latest exposure, in the fund's currency or as a weight, without the cash.

        A future counts at its notional. Numbers of shares are valued here at the argument `prices`,
        or else at the file's own prices.

        Raises
        ------
        InputError
            If a price or an exchange rate is needed that only a fit's data has. The result of
            `fit.risk` then has the positions, the cash and the net asset value.
        """
        holdings = self.definition.holdings
        exposures = pd.Series(self._balance.exposures[0], holdings.names, name="position")
        return exposures[~holdings.is_cash]

    @property
    def cash(self) -> float:
        """The cash in all currencies, valued as `positions` are, or what the weights leave."""
        return float(self._balance.cash[0])

    @property
    def nav(self) -> float:
        """The net asset value, valued as `positions` are. For weights it is 1 by default."""
        return float(self._balance.nav[0])

    @property
    def currency(self) -> str | None:
        """The currency of the fund's figures, or None if it is not known."""
        return self.definition.pricing.currency or None

    @property
    def labels(self) -> pd.DataFrame:
        """The assets' groups, with a row for each asset and a column for each grouping."""
        return self.definition.labels.copy()

    @property
    def _balance(self) -> Balance:
        return self.definition.latest()
