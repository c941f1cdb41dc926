"""A fund's risk: its figures, its limits, and the questions that it can answer."""

from __future__ import annotations

import datetime
import math
import os
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from ...common.errors import InputError, require_choice, warn
from ...common.frames import Returns
from ...common.higher import higher
from ..explain.change import Standing, change_between
from ..explain.factors import by_factor
from ..explain.groups import by_group
from ..explain.sources import FactorSources
from ..explain.trades import incremental_risk, marginal_risk, traded
from ..figures import FIGURES, Risk
from ..funds.limits import BREACH, FIGURE_UNITS, UNKNOWN
from ..funds.measure import Measure
from ..funds.portfolio import FundPortfolio
from ..losses.basis import PLAIN_METHODS, RiskBasis
from ..stress.fund_scenarios import Scenario, fund_stress
from ..stress.moves import parse_moves, rise_warnings
from ..stress.scenarios import Stress
from ..stress.spans import Span

File: TypeAlias = str | os.PathLike[str]


class _Source(NamedTuple):
    """What figures were computed from, and the level and horizon of a limit without its own."""

    fund: FundPortfolio
    basis: RiskBasis
    limits_at: tuple[float, int]


@dataclass(frozen=True, repr=False)
class FundRisk(Risk):
    """A fund's risk, which `fit.risk(fund)` gives. It has all that a `Risk` has, and more.

    A figure in percent is in percent of the net asset value, unless its entry says otherwise. The
    figures that compare the fund with its benchmark are NaN if it has none.

    Attributes
    ----------
    value_at_risk, expected_shortfall, volatility : float
        The figures of a `Risk`, in the fund's currency, or in percent for a fund in weights.
    unit, level, horizon, method, notes, value_at_risk_error, expected_shortfall_error
        As in a `Risk`. The `notes` name each proxy, and all that was assumed about the holdings.
    nav, cash : float
        The net asset value and the cash, in the fund's currency. For weights, `nav` is 1.
    as_of : str
        The date of the holdings, or an empty string if their file does not tell it for certain.
    last_period : str
        The date, or other label, of the last period of the returns.
    holdings_age : float
        The number of weekdays from that date to the last period of the returns, or NaN.
    value_at_risk_percent, expected_shortfall_percent, volatility_percent : float
        The three figures of a `Risk`, over its horizon, in percent.
    annual_volatility : float
        The next period's volatility as a yearly rate, in percent.
    tracking_error : float
        The volatility of the fund's return less the benchmark's, as a yearly rate, in percent.
    beta : float
        The fund's beta to its benchmark.
    relative_value_at_risk : float
        The value-at-risk over that of the same money in the benchmark.
    gross_exposure, net_exposure : float
        The long positions plus the short ones, and less the short ones, in percent. A future
        counts at its notional, and cash does not count.
    coverage : float
        The share of the gross exposure that has a forecast of its own, from 0 to 1.
    largest_weight : float
        The size of the largest position, long or short, in percent.
    largest_contribution, largest_active_contribution : float
        The largest contribution of one position, in percent of the volatility and of the tracking
        error.
    contributions : DataFrame
        A row for each position of the fund or of its benchmark. It has the columns of a `Risk`, and
        the position in percent as `percent_of_nav`. With a benchmark it also has the
        `benchmark_percent`, and the column `tracking_error`, which adds up to that figure.
    proxies : DataFrame
        A row for each position without a forecast. It has the `proxy` that the position follows,
        its `weight`, and its `own_volatility` beyond the proxy's, in percent a year.
    labels : DataFrame
        The labels of the rows of `contributions`, with a column for each grouping.
    limits : DataFrame
        A row for each limit, indexed by its figure. It has the figure's `value` and `unit`, the
        limit's `min` and `max`, its `utilisation`, which is 1 at the limit, the utilisation
        `warn_at`, and the `level` and `horizon` of the figure. The `status` is "ok", "warning",
        "breach", or "unknown" if the figure is NaN.

    Notes
    -----
    A result keeps its fit's returns, forecast and simulated paths, to answer further questions. To
    keep the figures of many days, keep their numbers and not the results.
    """

    nav: float = math.nan
    cash: float = math.nan
    as_of: str = ""
    last_period: str = ""
    holdings_age: float = math.nan
    value_at_risk_percent: float = math.nan
    expected_shortfall_percent: float = math.nan
    volatility_percent: float = math.nan
    annual_volatility: float = math.nan
    tracking_error: float = math.nan
    beta: float = math.nan
    relative_value_at_risk: float = math.nan
    gross_exposure: float = math.nan
    net_exposure: float = math.nan
    coverage: float = math.nan
    largest_weight: float = math.nan
    largest_contribution: float = math.nan
    largest_active_contribution: float = math.nan
    proxies: pd.DataFrame = field(default_factory=pd.DataFrame)
    labels: pd.DataFrame = field(default_factory=pd.DataFrame)
    limits: pd.DataFrame = field(default_factory=pd.DataFrame)
    _source: _Source = field(kw_only=True, compare=False)

    @property
    def breached(self) -> bool:
        """Whether any limit is breached."""
        return bool((self.limits["status"] == BREACH).any())

    def by(self, label: str | Mapping[Hashable, str] | pd.Series) -> pd.DataFrame:
        """Return the fund's weights and its risk by sector, by country or by any other label.

        Parameters
        ----------
        label : str, mapping or Series
            One of the columns of `labels`, such as "sector", or else each asset's group.

        Returns
        -------
        DataFrame
            A row for each group, the riskiest first, with the sums of the columns of
            `contributions`. So each figure's column adds up to that figure. With a benchmark,
            `active_percent` is the fund's weight less the benchmark's. Positions without a label
            make up the group "unlabelled". Sensitivities count in the risk, and not in the weights.

        Examples
        --------
        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> fit = flexm.Auto().fit(flexm.read_returns(prices, kind="prices"))
        >>> sectors = {"KO": "Staples", "PEP": "Staples", "XOM": "Energy"}
        >>> risk = fit.risk(flexm.Fund({"KO": 0.4, "PEP": 0.3, "XOM": 0.3}, labels=sectors))
        >>> risk.by("sector")[["percent_of_nav", "value_at_risk"]].round(2)
                 percent_of_nav  value_at_risk
        sector
        Staples            70.0           1.55
        Energy             30.0           1.24
        """
        return by_group(self.contributions, self._source.fund.lines, label)

    def by_factor(
        self,
        returns: File | Returns | None = None,
        *,
        exposures: File | pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """Return the fund's exposure to some factors, and each one's part of its risk.

        The factors only explain the model's forecast, so the figures stay as they are. Without an
        argument they are the market, the groups of the fund's first label, and with ten or more
        assets the styles beta, volatility and momentum.

        Parameters
        ----------
        returns : path, DataFrame or MarketData, optional
            The factors' returns, with a row for each date and a column for each factor. The
            exposures are then the betas over the last two years. A column named "rf" is left out.
        exposures : path or DataFrame, optional
            A row for each asset. A column of numbers is a factor, and a column of text gives a
            factor for each of its groups, measured against a factor for the market.

        Returns
        -------
        DataFrame
            A row for each factor, and last the "specific" rest. `factor_volatility` is in percent a
            year. `amount` is the sum of the positions times their exposures, and `exposure` is that
            over the net asset value. For a series of changes, `amount` is the sensitivity. The
            columns `volatility`, `value_at_risk` and `expected_shortfall` each add up to that
            figure. With a benchmark there are also `benchmark_exposure`, `active_exposure` and
            `tracking_error`.

        Warns
        -----
        FlexmWarning
            If a position has no exposures, some factors are nearly the same, or their returns end
            more than three months before the assets' do.

        Examples
        --------
        >>> import flexm
        >>> returns = flexm.read_returns(flexm.sample_prices()["2018":], kind="prices")
        >>> risk = flexm.Auto().fit(returns).risk(flexm.Fund({"AAPL": 0.5, "KO": 0.5}))
        >>> risk.by_factor()[["exposure", "volatility"]].round(2)
                    exposure  volatility
        factor
        market          1.00        0.91
        beta           -0.05       -0.02
        volatility     -0.42        0.02
        momentum       -0.24        0.03
        specific         NaN        0.41
        """
        if returns is not None and exposures is not None:
            raise InputError("Give the factors' returns or their exposures, one at a time.")
        fund, basis, _ = self._source
        sources = _read_factors(returns, exposures)
        make = sources.of_exposures if returns is None else sources.of_returns
        return by_factor(fund, basis, vars(self), make(fund, basis, warn))

    def by_method(self) -> pd.DataFrame:
        """Return the value-at-risk and the expected shortfall by the plain methods too.

        Returns
        -------
        DataFrame
            The rows "official", which has these figures, "historical", "gaussian" and "stressed",
            at the same level and horizon. The columns have both figures, in `unit` and in percent,
            and the method's `description`. A method for which the history is too short has no row.

        Examples
        --------
        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> fit = flexm.Auto().fit(flexm.read_returns(prices, kind="prices"))
        >>> risk = fit.risk(flexm.Fund({"KO": 0.6, "XOM": 0.4}))
        >>> risk.by_method()["value_at_risk"].round(1).to_dict()
        {'official': 3.0, 'historical': 3.9, 'gaussian': 2.6, 'stressed': 8.2}
        """
        fund, basis, _ = self._source
        risks: dict[str, Risk] = {"official": self}
        for method in PLAIN_METHODS:
            with suppress(InputError):
                (risks[method],) = basis.by(method).risks(fund, [self.level], self.horizon)
        columns: dict[str, Any] = {n: [getattr(r, n) for r in risks.values()] for n in FIGURES}
        for name in FIGURES:
            columns[f"{name}_percent"] = [fund.loss_percent * each for each in columns[name]]
        columns["description"] = [risk.method for risk in risks.values()]
        return pd.DataFrame(columns, pd.Index(risks, name="method"))

    def change_since(self, earlier: FundRisk, by: str = "cause") -> pd.DataFrame:
        """Split the change in the figures since an earlier result among its causes.

        The causes are the fund's trades, the moves of prices, and the changes in the forecast
        volatilities, in the correlations, and in the tail. The split does not depend on any order
        of the causes, and leaves nothing over.

        Parameters
        ----------
        earlier : FundRisk
            The fund's risk at an earlier close or at the same one, with the same level, horizon,
            method and unit. Any change in a position that its price does not explain counts as a
            trade.
        by : {"cause", "position"}, default "cause"
            Whether the table has a row for each cause, or for each position.

        Returns
        -------
        DataFrame
            The columns `volatility`, `value_at_risk` and `expected_shortfall`, the last two also in
            percent, and with a benchmark `tracking_error`. Each adds up to that figure's change. By
            cause, `positions` names those that moved the value-at-risk most. By position, the
            largest change comes first, and `cause` names each one's main cause.

        Examples
        --------
        The fund holds the same shares through the crash of March 2020.

        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> returns = flexm.read_returns(prices, kind="prices")
        >>> fund = flexm.Fund({"KO": 10_000, "XOM": 8_000}, measure="shares")
        >>> fit = flexm.Auto().fit(returns[:"2020-02-19"])
        >>> later = fit.filter(returns["2020-02-20":"2020-03-06"])
        >>> change = later.risk(fund).change_since(fit.risk(fund))
        >>> change["value_at_risk"].round(-2).astype(int).to_dict()
        {'trades': 0, 'prices': -5700, 'volatilities': 28400, 'correlations': 4100, 'tail': 1000}
        """
        require_choice("by", by, ("cause", "position"))
        if not isinstance(earlier, FundRisk):
            raise InputError("earlier is no fund's risk. Give the result of fit.risk(fund).")
        fund, basis, _ = self._source
        if not 0.7 < earlier._source.basis.history.year / basis.history.year < 1.4:
            raise InputError(
                "The earlier figures are for periods of another length. Compare figures from "
                "returns of one frequency."
            )
        change = change_between(earlier._standing(), self._standing(), fund, basis)
        return change.by_cause() if by == "cause" else change.by_position()

    def what_if(self, trades: Mapping[Hashable, float] | pd.Series) -> FundRisk:
        """Return the fund's risk, and the state of its limits, after some trades.

        The result is what `fit.risk` would give for the traded fund, with the same options.

        Parameters
        ----------
        trades : mapping or Series
            The amount to buy of each asset, held or not, in the fund's currency. A sale is
            negative. Cash pays for the trades, so the net asset value stays. For a fund in weights
            give weights, for a future its notional, and for a series of changes a sensitivity.

        Returns
        -------
        FundRisk
            The figures after the trades.

        Raises
        ------
        InputError
            If a name is not in the fund or in the data, and has neither a proxy nor a label.

        Examples
        --------
        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> fit = flexm.Auto().fit(flexm.read_returns(prices, kind="prices"))
        >>> fund = flexm.Fund({"KO": 600_000, "XOM": 400_000}, limits={"value_at_risk": "3%"})
        >>> risk = fit.risk(fund)
        >>> risk.breached, risk.what_if({"PEP": 200_000, "XOM": -200_000}).breached
        (True, False)
        """
        fund, basis, limits_at = self._source
        (risk,) = fund_risks(traded(fund, trades), basis, [self.level], [self.horizon], limits_at)
        return risk

    def marginal(self) -> pd.DataFrame:
        """Return the risk that a small purchase of each asset would add, whether it is held or not.

        Returns
        -------
        DataFrame
            A row for each position and for each other asset that has a forecast, with its `weight`.
            The columns `volatility`, `value_at_risk`, `expected_shortfall` and, with a benchmark,
            `tracking_error` have that figure's rise in percent of the fund, if cash buys 1% of the
            fund. For the first three that is also the rise in dollars for each dollar, or for each
            dollar of a sensitivity.

        Notes
        -----
        These are the slopes behind `contributions`, so they keep the shape of the tail as it is.

        Examples
        --------
        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> fit = flexm.Auto().fit(flexm.read_returns(prices, kind="prices"))
        >>> risk = fit.risk(flexm.Fund({"KO": 600_000, "XOM": 400_000}))
        >>> risk.marginal()["value_at_risk"].round(3).to_dict()
        {'KO': 0.021, 'XOM': 0.044, 'PEP': 0.016}
        """
        fund, basis, _ = self._source
        return marginal_risk(fund, basis, self.level, self.horizon)

    def incremental(self) -> pd.DataFrame:
        """Return the change in the figures if each position alone were closed for cash.

        Returns
        -------
        DataFrame
            A row for each position, with its `weight`. The columns `volatility`, `value_at_risk`,
            `expected_shortfall` and, with a benchmark, `tracking_error` have the figure of
            `what_if` less today's. A position whose closing raises a figure is a hedge.

        Examples
        --------
        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> fit = flexm.Auto().fit(flexm.read_returns(prices, kind="prices"))
        >>> risk = fit.risk(flexm.Fund({"KO": 600_000, "PEP": -200_000, "cash": 600_000}))
        >>> risk.incremental()["value_at_risk"].round(-2).to_dict()
        {'KO': -8000.0, 'PEP': 3900.0}
        """
        fund, basis, _ = self._source
        return incremental_risk(fund, basis, self.level, self.horizon)

    def stress(
        self,
        moves: Mapping[Hashable, float | str] | pd.Series,
        span: str | int | datetime.date | Sequence[str | datetime.date] | None = None,
        *,
        factor_returns: File | Returns | None = None,
        factor_exposures: File | pd.DataFrame | None = None,
    ) -> Stress:
        """Return what the fund is expected to lose if some things move as given.

        Everything else moves as its covariances with those imply.

        Parameters
        ----------
        moves : mapping or Series
            The move of any series in the data, held or not, of the "benchmark", of a group such as
            a sector, or of a factor of `by_factor`. A price change is a decimal or has a percent
            sign, as -0.2 or "-20%". A series of changes takes one such as "+100bp" or "-10 points".
            A pattern such as "DGS*" moves all the series that it matches.
        span : str, int, date or pair of dates, optional
            A past span whose volatilities and correlations are used in place of the forecast's. It
            is a name in `flexm.stress_spans`, a period such as "2020-03", or a first and a last
            date, and must be among the returns that the fit has seen.
        factor_returns, factor_exposures : path or table, optional
            Further factors that `moves` may name, as `by_factor` takes them.

        Returns
        -------
        Stress
            The loss of the fund and of its benchmark, and each asset's move and loss.

        Examples
        --------
        A fall of Exxon Mobil costs a fund of drinks more if stocks move as they did in the crash.

        >>> import flexm
        >>> prices = flexm.sample_prices().loc["2018":, ["KO", "PEP", "XOM"]]
        >>> fit = flexm.Auto().fit(flexm.read_returns(prices, kind="prices"))
        >>> risk = fit.risk(flexm.Fund({"KO": 0.5, "PEP": 0.5}))
        >>> [round(risk.stress({"XOM": "-30%"}, span).loss, 1) for span in (None, "covid 2020")]
        [6.0, 21.4]
        """
        fund, basis, _ = self._source
        parsed = parse_moves("moves", moves)
        scenario = Scenario("moves", parsed, None if span is None else Span.parse(span))
        sources = _read_factors(factor_returns, factor_exposures)
        stress = fund_stress(fund, basis, scenario, sources, warn)
        for message in rise_warnings("moves", parsed):
            warn(message)
        return stress

    def _standing(self) -> Standing:
        basis = self._source.basis
        return Standing(vars(self), self.contributions, basis.history.assets, basis.cov)

    def _lines(self) -> list[str]:
        heading, *losses = super()._lines()
        if self.unit != "percent" and math.isfinite(self.volatility_percent):
            shares = self.value_at_risk_percent, self.expected_shortfall_percent
            shown = zip(losses, (*shares, self.volatility_percent), strict=True)
            losses = [f"{line}, {share:.2f}%" for line, share in shown]
        others = ("tracking_error", "beta", "relative_value_at_risk", "gross_exposure")
        figures = {name: getattr(self, name) for name in (*others, "net_exposure", "coverage")}
        lines = [
            f"{name:<23}{value:>8,.2f}{FIGURE_UNITS[name]}"
            for name, value in figures.items()
            if not math.isnan(value)
        ]
        limits = []
        for row in self.limits.itertuples():
            used = "" if row.status == UNKNOWN else f", {row.utilisation:.0%} used"
            limits.append(f"Limit on {row.Index}: {row.status}{used}")
        return [heading, *losses, *lines, *limits]


def fund_risks(
    fund: FundPortfolio,
    basis: RiskBasis,
    levels: Sequence[float],
    horizons: Sequence[int],
    limits_at: tuple[float, int] | None = None,
) -> list[FundRisk]:
    """Return a fund's risk over each horizon and at each level.

    A limit without a level or a horizon of its own is checked at `limits_at`, which are by default
    the first of each.
    """
    measure = Measure(fund, basis)
    found = [figures for horizon in horizons for figures in measure.figures(levels, horizon)]
    source = _Source(fund, basis, limits_at or (levels[0], horizons[0]))
    limits, notes = measure.limits(*source.limits_at)
    return [
        FundRisk(
            **figures | {"notes": (*figures["notes"], *notes, *basis.notes)},
            limits=limits,
            _source=source,
        )
        for figures in found
    ]


def _read_factors(returns: Any, exposures: Any) -> FactorSources:
    if returns is None and exposures is None:
        return FactorSources()
    reader = higher("storage.reader.holdings.factors")
    sources: FactorSources = reader.read_factors(returns, exposures, warn)
    return sources
