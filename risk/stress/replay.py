"""What today's positions would have lost in a span of the past."""

from __future__ import annotations

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...common.arguments import PerAsset
from ...common.convention import Convention, convention_of
from ...common.errors import InputError, count, some, warn
from ...common.frames import Returns, as_frame
from ...common.notes import as_observations
from ...common.universe import MIN_HISTORY
from ...kernels.arrays import Matrix, Vector
from ..books import Portfolio, some_positions
from ..funds.book import FundBook
from ..funds.definition import HoldsFund
from ..funds.holdings import SENSITIVITY
from ..funds.market import Market
from ..funds.portfolio import FundPortfolio
from ..funds.proxies import NO_PROXY, Proxies
from ..history import History
from ..valuation import Valuation
from .halts import Halt, halts_of
from .scenarios import position_table
from .spans import Span

_OWN, _BETAS = "its own returns", "today's betas"


@dataclass(frozen=True, repr=False)
class Replay:
    """The outcome of holding today's positions through a past span, which `flexm.replay` returns.

    Attributes
    ----------
    loss : float
        The loss from the close before the span to its last close, in `unit`. A gain is negative.
    loss_percent, benchmark_loss_percent : float
        That loss, and the benchmark's, in percent of the net asset value. The second is NaN without
        a benchmark.
    worst_loss : float
        The largest loss at any close within the span, in `unit`.
    estimated : float
        The share of the positions' returns that had to be estimated, from 0 to 1. Each position
        counts by its size.
    error : float
        The standard deviation around `loss` that comes from the estimated returns, in `unit`. It
        takes their errors to be independent, and the betas to have been today's.
    unit : str
        A currency or "money" for amounts, and "percent", "bp" or "decimal" for shares of capital.
    span, start, end : str
        The span's name, and the labels of its first and its last period in the returns.
    positions : DataFrame
        A row for each position, with its size as `weight`, its price change in decimals as `move`,
        and its `loss`. `estimated` is the share of its returns that were missing, and `source` says
        what stood in for them. A series of changes has its move in the `move_unit`.
    losses : Series
        The loss so far at each close of the span.
    notes : tuple of str
        What had to be estimated or assumed.
    """

    loss: float
    loss_percent: float
    benchmark_loss_percent: float
    worst_loss: float
    estimated: float
    error: float
    unit: str
    span: str
    start: str
    end: str
    positions: pd.DataFrame
    losses: pd.Series
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        decimals = max(0, 3 - math.floor(math.log10(abs(self.loss) or 1.0)))
        loss = f"{self.loss:,.{decimals}f}"
        loss += f" +/- {self.error:,.{decimals}f}" if self.error else ""
        loss += f" {self.unit}"
        if self.unit != "percent" and math.isfinite(self.loss_percent):
            loss += f", {self.loss_percent:.2f}%"
        dates = f"{self.start} to {self.end}"
        lines = [
            f"Replay of {dates}" if self.span == dates else f"Replay of {self.span}, {dates}",
            f"loss            {loss}",
        ]
        if math.isfinite(self.benchmark_loss_percent):
            lines.append(f"benchmark_loss  {self.benchmark_loss_percent:.2f}%")
        return "\n".join([*lines, *self.notes])


def replayed(fund: FundPortfolio, history: History, span: Span, halts: Sequence[Halt]) -> Replay:
    """Return the outcome of holding a fund's positions from the close before a span to its end."""
    rows = span.rows(history)
    fund = replace(fund, proxies=_proxies_in(fund, history, rows))
    fund.require_stand_ins()
    proxies, valuation = fund.proxies, fund.valuation
    returns = history.returns(rows, fund.assets_used)
    variances = history.error_variances(rows, fund.assets_used)
    if valuation.convention.method == "log":
        returns = returns + _convexity(history, rows, variances) / valuation.convention.scale
    returns, variances = _bridged(returns, variances, history, rows, halts, valuation.convention)
    moves = _moves_so_far(proxies.of_lines(returns), valuation)
    losses = -valuation.gain_per_move * moves * fund.positions

    of_assets = history.missing[rows].mean(axis=0) * (variances > 0)  # a bridged halt is exact
    missing = np.where(proxies.proxied, 1.0, of_assets[fund.lines.columns])
    sizes = np.abs(fund.positions) * (fund.lines.kinds != SENSITIVITY)
    sizes = sizes if sizes.any() else np.abs(fund.positions)
    estimated = float(missing @ sizes / sizes.sum()) if sizes.any() else 0.0
    titles = [*[_BETAS] * len(history.assets), *proxies.titles]
    sources = np.where(missing > 0, np.array(titles, object)[proxies.source], _OWN)
    table = position_table(fund, moves[-1], losses[-1]).assign(estimated=missing, source=sources)
    table = table[fund.positions != 0]

    # An error in a log return counts on what is left of the position.
    left = fund.positions * np.where(valuation.is_change, 1.0, 1.0 + moves[-1])
    error = valuation.scale * math.sqrt(_error_variance(fund.holding(left), variances, returns))
    totals = losses.sum(axis=1)
    benchmark = math.nan if fund.benchmark is None else -fund.percent * fund.benchmark @ moves[-1]
    start, end = history.span(rows)
    return Replay(
        loss=float(totals[-1]),
        loss_percent=fund.loss_percent * float(totals[-1]),
        benchmark_loss_percent=float(benchmark),
        worst_loss=float(totals.max()),
        estimated=estimated,
        error=error,
        unit=valuation.unit,
        span=span.name,
        start=start,
        end=end,
        positions=table,
        losses=pd.Series(totals, history.observed.index[rows], name="loss"),
        notes=(
            *_estimate_notes(table, estimated),
            *_benchmark_notes(fund, missing),
            *span.notes(history),
        ),
    )


def _proxies_in(fund: FundPortfolio, history: History, rows: slice) -> Proxies:
    """Return what the lines follow in a span.

    An asset stands for itself if it has a return in the span. Otherwise it does so by its betas, if
    it has enough history for those, and no proxy was named for it.
    """
    lines = fund.lines
    in_span = np.asarray(~history.missing[rows].all(axis=0))
    if not in_span.any():
        start, end = history.span(rows)
        raise InputError(f"No asset has a return from {start} to {end}. Add an index that has.")
    by_betas = ~in_span & ((~history.missing).sum(axis=0) >= MIN_HISTORY)
    usable = in_span | by_betas
    for line in np.flatnonzero((lines.columns >= 0) & by_betas[lines.columns]).tolist():
        proxy = lines.named_proxy(line)
        if proxy is not None and (found := lines.assets.find(proxy)) >= 0 and in_span[found]:
            usable[lines.columns[line]] = False
    return Proxies.of(lines, usable)


def _moves_so_far(returns: Matrix, valuation: Valuation) -> Matrix:
    """Return each line's move from the start to each close."""
    sums = valuation.moves(returns.cumsum(axis=0))
    if valuation.convention.method == "log":
        return sums
    growth = np.maximum(1.0 + valuation.moves(returns), 0.0).cumprod(axis=0)
    return np.where(valuation.is_change, sums, growth - 1.0)


def _bridged(
    returns: Matrix,
    variances: Vector,
    history: History,
    rows: slice,
    halts: Sequence[Halt],
    convention: Convention,
) -> tuple[Matrix, Vector]:
    """Return a span's returns and error variances, with the true move across each halt within it.

    The price stands still in a halt, and makes the whole move when trading resumes.
    """
    returns, variances = returns.copy(), variances.copy()
    for asset, gap, move in halts:
        if rows.start <= gap.start and gap.stop <= rows.stop:
            own = returns[gap.start - rows.start : gap.stop - rows.start, asset]
            own[:] = 0.0
            own[-1] = convention.from_simple(np.expm1(move))
            if len(gap) == history.missing[rows, asset].sum():
                variances[asset] = 0.0
    return returns, variances


def _convexity(history: History, rows: slice, variances: Vector) -> Matrix:
    """Return half the error variance of each estimated log return, and zero for any other.

    A price is expected to grow by that much more than its expected log return says. `variances`
    are summed over the rows.
    """
    estimated = history.missing[rows] & (history.steps == 0)
    return np.asarray(0.5 * estimated * variances / np.maximum(estimated.sum(axis=0), 1))


def _error_variance(fund: FundPortfolio, of_assets: Vector, returns: Matrix) -> float:
    """Return the variance of the positions times the sum of the returns that were not observed."""
    variance = fund.in_assets**2 @ of_assets
    if fund.positions[fund.proxies.proxied].any():
        known = np.nan_to_num(returns)
        own: Vector = fund.under(known.T @ known[None] / len(known)).own[0]
        variance += len(known) * fund.positions**2 @ own
    return float(variance)


def _estimate_notes(positions: pd.DataFrame, estimated: float) -> list[str]:
    """Return a note, in a list, that names the estimated positions, the largest first."""
    lacking = positions[positions["estimated"] > 0].sort_values("weight", key=abs, ascending=False)
    if lacking.empty:
        return []
    sources = lacking["source"].replace(NO_PROXY, "taken as unchanged")
    named = [f'"{name}" ({source})' for name, source in sources.items()]
    return [
        f"{estimated:.1%} of the returns were estimated, in {count(len(named), 'position')}: "
        f"{some(named, 5)}."
    ]


def _benchmark_notes(fund: FundPortfolio, missing: Vector) -> list[str]:
    """Return a note, in a list, if much of the benchmark's returns were `missing`."""
    sizes = np.zeros(len(missing)) if fund.benchmark is None else np.abs(fund.benchmark)
    if missing @ sizes <= 0.02 * sizes.sum():
        return []
    return [f"{missing @ sizes / sizes.sum():.1%} of the benchmark's returns were estimated."]


def replay(
    returns: Returns,
    fund: HoldsFund | PerAsset,
    start: str | int | datetime.date,
    end: str | int | datetime.date | None = None,
    *,
    convention: str | None = None,
    unit: str | None = None,
) -> Replay:
    """Return what today's positions would have lost in a span of the past.

    The positions are bought at the close before the span, and held through it without trading. No
    model is needed. An asset without returns in the span follows the proxy that the fund names for
    it, or else the other assets by today's betas, and the result says how much was estimated.

    Parameters
    ----------
    returns : DataFrame or MarketData
        Dated returns that cover the span. Give all of them up to today, because numbers of shares
        are valued at their last prices, and the betas come from their latest years.
    fund : Fund, Series, mapping or array
        A `flexm.Fund`, or positions as shares of the capital or as amounts of money.
    start : str, int or date
        The first day whose return counts, such as "2020-02-20". Without `end`, it is a name in
        `flexm.stress_spans`, such as "covid 2020", or a whole year, month or day, such as "2008".
    end : str, int or date, optional
        The last day whose return counts.
    convention : str, optional
        What the returns are, such as "percent log" or "decimal simple". Returns that `read_returns`
        made from prices know their own. Others count as simple, their size decides their units, and
        a warning says so.
    unit : str, optional
        The unit of the losses of positions that are no Fund, as in `fit.risk`.

    Returns
    -------
    Replay
        The loss, each position's part in it, and the share of the returns that were estimated.

    Raises
    ------
    InputError
        If the returns have no dates, or do not reach both ends of the span.

    See Also
    --------
    worst_periods : Find the spans in which the positions would have lost most.

    Notes
    -----
    With returns of a week or longer, the span runs between the closes that are nearest to its ends.

    Examples
    --------
    >>> import flexm
    >>> returns = flexm.read_returns(flexm.sample_prices(), kind="prices")
    >>> fund = flexm.Fund({"KO": 600_000, "XOM": 300_000, "cash": 100_000}, currency="USD")
    >>> flexm.replay(returns, fund, "covid 2020")
    Replay of covid 2020, 2020-02-20 to 2020-03-23
    loss            363,287 USD, 36.33%
    """
    span = Span.parse(start if end is None else (start, end))
    frame = as_frame(returns, missing=True)
    history = History.of(as_observations(returns, frame))
    read_as, notes = convention_of(history.observed, convention)
    observed = np.asarray(~history.missing.all(axis=0))
    if isinstance(fund, HoldsFund):
        held = FundBook.of_caller(fund, Market.after(history, read_as), unit).portfolio(observed)
    else:
        changes = history.observed.changes
        portfolio = Portfolio.of(fund, frame.columns, read_as, unit, changes)
        some_positions("fund", portfolio.positions)
        held = FundPortfolio.of_plain(portfolio, changes, observed)
    for note in notes:
        warn(note)
    found = replayed(held, history, span, halts_of(history.observed))
    return replace(found, notes=(*found.notes, *held.notes))
