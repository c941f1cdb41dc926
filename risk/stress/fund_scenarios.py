"""A fund's scenarios, which may also move its benchmark or a factor, as they moved in some span."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...common.changes import steps_of
from ...common.errors import InputError, Tell, count, suggest
from ...kernels.arrays import Flags, Indices, Matrix, Vector
from ..books import Portfolio
from ..explain.sources import FactorSources
from ..funds.portfolio import FundPortfolio
from ..history import LEAST_NOTED_SHARE
from ..losses.basis import RiskBasis
from .moves import Move, matching
from .scenarios import Shocks, Stress, moves_of_assets, stressed
from .spans import Span

BENCHMARK = "benchmark"
#: A span needs this many periods more than the scenario has moves.
_SPARE_PERIODS = 3


class Scenario(NamedTuple):
    """Some moves, and the span whose covariances the rest follow, or None for the forecast's.

    `title` names the scenario in an error.
    """

    title: str
    moves: Mapping[Any, Move]
    span: Span | None = None


class _Targets(NamedTuple):
    """A scenario's moves by what they move: series by name or pattern, and portfolios of lines.

    `factors` has the positions of the moved series among the factors with given returns.
    """

    series: dict[Any, Move]
    factors: Indices
    portfolios: list[Vector]
    gains: list[float]


def fund_stress(
    fund: FundPortfolio, basis: RiskBasis, scenario: Scenario, sources: FactorSources, tell: Tell
) -> Stress:
    """Return the outcome of a scenario, with a row for every asset and each moved factor."""
    wide = fund.with_every_asset()
    targets = _targets(fund, wide, basis, scenario, sources, tell)
    names, steps = wide.assets, wide.lines.steps
    if sources.returns and len(targets.factors):
        factors = sources.returns.logs.columns[targets.factors]
        names = pd.Index([*names, *factors], dtype=object)
        steps = np.append(steps, steps_of(sources.returns.changes, factors))

    def padded(positions: Vector) -> Vector:
        return np.pad(positions, (0, len(targets.factors)))

    moves = moves_of_assets(scenario.title, targets.series, names, steps, np.ones(len(names), bool))
    portfolios = np.reshape([*map(padded, targets.portfolios)], (-1, len(names)))
    shocks = Shocks(moves, portfolios, np.array(targets.gains))
    if scenario.span:
        cov = _span_covariance(wide, basis, scenario.span, sources, targets, shocks, tell)
    else:
        cov = _forecast_covariance(wide, basis, sources, targets.factors, tell)
    valuation = fund.valuation.with_steps(steps)
    stress = stressed(Portfolio(names, padded(wide.positions), valuation), cov, shocks)

    of_benchmark = np.nan
    if wide.benchmark is not None:
        in_decimals = valuation.as_given(stress.assets["move"].to_numpy())
        of_benchmark = -fund.percent * float(padded(wide.benchmark) @ in_decimals)
    # The assets come in the data's order, and then whatever else moves.
    columns = np.pad(wide.lines.columns, (0, len(targets.factors)), constant_values=-1)
    order = np.argsort(np.where(columns < 0, len(basis.cov), columns), kind="stable")
    return replace(
        stress,
        assets=stress.assets.iloc[order],
        loss_percent=fund.loss_percent * stress.loss,
        benchmark_loss_percent=of_benchmark,
    )


def _targets(
    fund: FundPortfolio,
    wide: FundPortfolio,
    basis: RiskBasis,
    scenario: Scenario,
    sources: FactorSources,
    tell: Tell,
) -> _Targets:
    """Find what each name stands for: a series, or else the benchmark, a group or a factor.

    `wide` is the fund with a line for every asset.
    """
    lines, title = wide.lines, scenario.title
    with_returns = sources.returns.logs.columns.tolist() if sources.returns else []
    series: dict[Any, Move] = {}
    factors: list[int] = []
    portfolios: list[Vector] = []
    gains: list[float] = []
    for name, move in scenario.moves.items():
        if name in with_returns and name not in lines.names:
            series[name] = move
            factors.append(with_returns.index(name))
        elif (line := lines.find(name)) >= 0:
            if lines.names[line] in series:
                raise InputError(f'{title} has "{lines.names[line]}" twice. Give it once.')
            series[lines.names[line]] = move
            if wide.proxies.proxied[line]:
                tell(
                    f'{title} moves "{name}", which has no forecast. The rest follow by its proxy.'
                )
        elif matching(name, lines.names):
            series[name] = move
        elif lines.assets.find(name) >= 0:
            raise InputError(f'There is no forecast for "{name}". Leave it out of the moves.')
        else:
            portfolios.append(_portfolio(name, title, fund, wide, basis, sources, tell))
            gains.append(move.in_decimals(title, name, step=0.0))
    return _Targets(series, np.array(factors, np.int64), portfolios, gains)


def _portfolio(
    name: Any,
    title: str,
    fund: FundPortfolio,
    wide: FundPortfolio,
    basis: RiskBasis,
    sources: FactorSources,
    tell: Tell,
) -> Vector:
    """Return the weights in the lines of `wide` of the benchmark, of a group or of a factor.

    A group, such as a sector, has equal weights. It thus moves by itself, where its factor would
    move against the market.
    """
    wanted = str(name).lower()
    if wanted == BENCHMARK:
        if wide.benchmark is None:
            raise InputError(f"{title} moves the benchmark, and the fund has none. Give it one.")
        if wide.nav <= 0:
            raise InputError(
                f"{title} moves the benchmark, which needs a net asset value. Give nav."
            )
        return wide.benchmark / wide.nav
    groups = _groups(wide, sources)
    if (members := {key.lower(): each for key, each in groups.items()}.get(wanted)) is not None:
        return np.asarray(members / members.sum())
    factors = sources.of_exposures(fund, basis, tell)
    known = [each.lower() for each in factors.names]
    if wanted not in known:
        others = sources.returns.logs.columns.tolist() if sources.returns else []
        others += [] if wide.benchmark is None else [BENCHMARK]
        choices = dict.fromkeys(map(str, [*groups, *factors.names, *others, *wide.lines.names]))
        raise InputError(
            f'{title} names "{name}", which is not an asset or a factor. {suggest(name, choices)}'
        )
    weights = factors.portfolios[known.index(wanted)]
    return np.where(wide.proxies.proxied, 0.0, weights[wide.lines.columns])


def _groups(fund: FundPortfolio, sources: FactorSources) -> dict[str, Flags]:
    """Return the lines with prices in each group of the fund's labels, or of the exposures."""
    lines = fund.lines
    groupings = list(lines.labels(lines.names).values())
    if sources.exposures is not None:
        texts = sources.exposures.select_dtypes(exclude="number")
        groupings += [lines.grouped(column) for _, column in texts.items()]
    is_price = lines.steps == 0
    groups: dict[str, Flags] = {}
    for labels in groupings:
        for group in filter(None, dict.fromkeys(labels[is_price].tolist())):
            groups.setdefault(group, is_price & (labels == group))
    return groups


def _forecast_covariance(
    fund: FundPortfolio, basis: RiskBasis, sources: FactorSources, moved: Indices, tell: Tell
) -> Matrix:
    """Return the next period's matrix of the fund's lines, followed by the `moved` factors."""
    if not len(moved):
        return _joined(fund, basis.cov, np.zeros((0, len(basis.cov))), np.zeros((0, 0)))
    factors = sources.of_returns(fund, basis, tell)
    return _joined(
        fund, basis.cov, factors.with_assets[moved], factors.covariance[np.ix_(moved, moved)]
    )


def _span_covariance(
    fund: FundPortfolio,
    basis: RiskBasis,
    span: Span,
    sources: FactorSources,
    targets: _Targets,
    shocks: Shocks,
    tell: Tell,
) -> Matrix:
    """Return the mean products of a span's returns, for the lines and then the moved factors."""
    history, forecast = basis.history, fund.proxies.forecast
    rows = span.rows(history)
    periods = rows.stop - rows.start
    given = ~np.isnan(shocks.moves)
    if periods < (needed := given.sum() + len(shocks.gains) + _SPARE_PERIODS):
        raise InputError(
            f"The span {span.name} has {count(periods, 'period')}, and its covariances need "
            f"{needed} for these moves. Choose a longer span, or give fewer moves."
        )
    of_factors = np.zeros((periods, 0))
    if sources.returns and len(targets.factors):
        of_factors = sources.returns.during(history, fund.valuation.convention)
        of_factors = of_factors[rows][:, targets.factors]
    known = ~np.isnan(of_factors).any(axis=1)
    if 2 * known.sum() <= periods:
        raise InputError(f"The factor returns lack the span {span.name}. Give a longer history.")

    moved = fund.proxies.in_assets(1.0 * given[: len(fund.assets)])
    for what, positions in {"positions": fund.in_assets, "moved assets": moved}.items():
        if (share := history.estimated_share(rows, positions)) >= LEAST_NOTED_SHARE:
            tell(
                f"In the span {span.name}, {share:.0%} of the {what}' returns follow today's betas."
            )
    returns = np.where(forecast, history.returns(rows, forecast), np.nan)[known]
    of_factors = of_factors[known]
    errors = np.diag(history.error_variances(rows, forecast) / periods)
    cov = returns.T @ returns / len(returns) + errors
    with_assets = of_factors.T @ returns / len(returns)
    return _joined(fund, cov, with_assets, of_factors.T @ of_factors / len(returns))


def _joined(fund: FundPortfolio, cov: Matrix, with_assets: Matrix, of_factors: Matrix) -> Matrix:
    """Return the matrix of the lines and some factors, from that of the assets and the factors."""
    (of_lines,) = fund.under(cov[None]).matrices()
    with_lines = fund.proxies.of_lines(with_assets)
    return np.block([[of_lines, with_lines.T], [with_lines, of_factors]])
