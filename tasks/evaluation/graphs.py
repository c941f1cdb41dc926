"""The stages that follow the backtests, as Dask graphs whose results are tables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from ..cluster.graph import Graph, task_name
from .assessment import Assessment, Rows
from .calibrate import check_calibration
from .compare import compare_models
from .diagnose import check_residuals, describe_returns
from .listings import describe_universe
from .risk import measure_risk, store_figures, uncovered_positions
from .scoring import score_span
from .simulate import simulate_span
from .stress import replay_history, stress_books
from .trading import trade_benchmarks, trade_strategies

#: For each model, the fingerprints of the blocks that are still to do, by their number.
Blocks = Sequence[Mapping[int, str]]


class _Stage(Graph):
    """A graph of work on assessments, which travel once and together, as they share a store."""

    def __init__(self, assessments: Sequence[Assessment]) -> None:
        super().__init__(assessments[0].job.store)
        self._names = [each.job.name for each in assessments]
        self.assessments = self.share(tuple(assessments))

    def once(self, name: str, work: Callable[..., Rows], *arguments: Any) -> None:
        """Add work whose result is the same for every model."""
        self.output(name, 0, _on_one, self.assessments, 0, work, *arguments)

    def each_model(self, stage: str, work: Callable[..., Rows], *arguments: Any) -> None:
        for number, model in enumerate(self._names):
            name = task_name(stage, model, number)
            self.output(name, 0, _on_one, self.assessments, number, work, *arguments)

    def each_block(
        self,
        stage: str,
        work: Callable[[Assessment, range], Any],
        blocks: Blocks,
        rows: Sequence[Sequence[range]],
    ) -> None:
        """Add the blocks that are to do, given the `rows` of all blocks of each model."""
        for number, model in enumerate(self._names):
            for block, checkpoint in blocks[number].items():
                task = _on_one, self.assessments, number, work, rows[number][block]
                self.checkpoint(task_name(stage, model, number), block, checkpoint, *task)


def _on_one(assessments: Sequence[Assessment], number: int, work: Any, *arguments: Any) -> Any:
    return work(assessments[number], *arguments)


def evaluation_graphs(
    assessments: Sequence[Assessment], to_score: Blocks, to_simulate: Blocks, to_settle: Blocks
) -> Iterator[tuple[str, Graph]]:
    """Yield each stage's name and graph. Each must finish before the next starts."""
    risk, spans = assessments[0].yardstick.risk, [each.job.spans for each in assessments]

    graph = _Stage(assessments)
    graph.each_block("score", score_span, to_score, spans)
    yield "score", graph

    graph = _Stage(assessments)
    graph.output("compare-models", 0, compare_models, graph.assessments)
    graph.each_model("calibration", check_calibration)
    yield "compare models", graph

    graph = _Stage(assessments)
    graph.once("describe-returns", describe_returns)
    graph.once("describe-universe", describe_universe, graph.returns)
    graph.each_model("residuals", check_residuals)
    yield "check residuals", graph

    if risk.simulated:
        graph = _Stage(assessments)
        graph.each_block("simulate", simulate_span, to_simulate, spans)
        yield "simulate risk", graph

    graph = _Stage(assessments)
    graph.each_block(
        "past-risk", store_figures, to_settle, [[each.settled] for each in assessments]
    )
    settled = graph.written()
    graph.once("uncovered-positions", uncovered_positions)
    graph.once("worst-periods", replay_history)
    if risk.scenarios or risk.hedges:
        graph.each_model("stress", stress_books, graph.returns)
    graph.each_model("risk", measure_risk, graph.returns, settled)
    yield "value-at-risk", graph

    graph = _Stage(assessments)
    graph.each_model("portfolios", trade_strategies, graph.returns)
    graph.once("benchmarks", trade_benchmarks, graph.returns)
    yield "portfolios", graph


def as_tables(results: Sequence[Rows | None]) -> dict[str, pd.DataFrame]:
    """Join the rows from several tasks. A table without rows is left out."""
    joined: dict[str, list[pd.DataFrame]] = {}
    for result in results:
        for name, rows in (result or {}).items():
            if len(rows):
                joined.setdefault(name, []).append(pd.DataFrame(rows))
    return {name: pd.concat(parts, ignore_index=True) for name, parts in joined.items()}
