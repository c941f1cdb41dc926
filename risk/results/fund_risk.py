"""A fund's risk figures, in money, in percent and against its benchmark."""

import math
from dataclasses import dataclass, field

import pandas as pd

from ..figures import Risk
from ..funds.limits import BREACH, FIGURE_UNITS, IN_UNIT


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
    """

    nav: float = math.nan
    cash: float = math.nan
    as_of: str = ""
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

    @property
    def breached(self) -> bool:
        """Whether any limit is breached."""
        return bool((self.limits["status"] == BREACH).any())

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
        limits = [
            f"Limit on {row.Index}: {row.status}, {row.utilisation:.0%} used"
            for row in self.limits.itertuples()
        ]
        return [heading, *losses, *lines, *limits]


def unit_of(figure: str, risk: Risk) -> str:
    """Return the unit of one of a fund's figures."""
    return risk.unit if FIGURE_UNITS[figure] == IN_UNIT else FIGURE_UNITS[figure]
