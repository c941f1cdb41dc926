"""The stages that follow the backtests, as Dask graphs whose results are tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from ..cluster.graph import Graph, task_name
from .assessment import Assessment, Rows
from .compare import compare_models
from .diagnose import check_residuals, describe_returns
from .exposures import expose_span
from .listings import describe_universe
from .risk import measure_risk, uncovered_positions
from .scoring import score_span
from .simulate import simulate_span
from .stress import replay_history, stress_books
from .trading import trade_benchmarks, trade_strategies

#: For each model, the fingerprints of the blocks that are still to do, by their number.
Blocks = Sequence[Mapping[int, str]]


def evaluation_graphs(
    assessments: Sequence[Assessment], to_score: Blocks, to_expose: Blocks, to_simulate: Blocks
) -> Iterator[dict[str, Graph]]:
    """Yield the stages' graphs by name, in groups.

    Each group must finish before the next starts. The stages within a group do not depend on each
    other.
    """
    first = assessments[0]
    store = first.job.store

    def each_model(graph: Graph, stage: str, work: Any, *arguments: Any) -> Graph:
        for number, assessment in enumerate(assessments):
            name = task_name(stage, assessment.job.name, number)
            graph.output(name, 0, work, assessment, *arguments)
        return graph

    def each_block(graph: Graph, stage: str, work: Any, to_do: Blocks, *arguments: Any) -> Graph:
        for number, assessment in enumerate(assessments):
            name = task_name(stage, assessment.job.name, number)
            shared = graph.share(assessment)
            for block, checkpoint in to_do[number].items():
                span = assessment.job.spans[block]
                graph.checkpoint(name, block, checkpoint, work, shared, span, *arguments)
        return graph

    graph = Graph(store)
    yield {
        "score": each_block(Graph(store), "score", score_span, to_score),
        "exposures": each_block(graph, "exposures", expose_span, to_expose, graph.returns),
    }

    graph = Graph(store)
    graph.output("compare-models", 0, compare_models, tuple(assessments))
    group = {"compare models": graph}

    graph = Graph(store)
    graph.output("describe-returns", 0, describe_returns, first)
    graph.output("describe-universe", 0, describe_universe, first)
    group["check residuals"] = each_model(graph, "residuals", check_residuals)

    if first.evaluation.risk.simulated:
        graph = Graph(store)
        each_block(graph, "simulate", simulate_span, to_simulate, graph.returns)
        yield group | {"simulate risk": graph}
        group = {}

    graph = Graph(store)
    graph.output("positions", 0, uncovered_positions, first)
    graph.output("worst-periods", 0, replay_history, first, graph.returns)
    if first.evaluation.risk.scenarios or first.evaluation.risk.hedges:
        each_model(graph, "stress", stress_books, graph.returns)
    group["value-at-risk"] = each_model(graph, "risk", measure_risk, graph.returns)

    graph = Graph(store)
    each_model(graph, "portfolios", trade_strategies, graph.returns)
    graph.output("benchmarks", 0, trade_benchmarks, first, graph.returns)
    yield group | {"portfolios": graph}


def as_tables(results: Sequence[Rows | None]) -> dict[str, pd.DataFrame]:
    """Join the rows from several tasks. A table without rows is left out."""
    joined: dict[str, list[pd.DataFrame]] = {}
    for result in results:
        for name, rows in (result or {}).items():
            if len(rows):
                joined.setdefault(name, []).append(pd.DataFrame(rows))
    return {name: pd.concat(parts, ignore_index=True) for name, parts in joined.items()}
