"""One refit as a chain of Dask tasks, with one or more for each stage of the model's estimation."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

from dask.task_spec import List, TaskRef

from ...analysis.rolling import REFIT_ERRORS, Failure
from ...models.base import Model
from ...models.diagnostics.check import run_stage
from ...models.estimation.estimate import Part, join
from ...models.estimation.sample import Sample
from ..cluster.graph import Graph, task_name

# A part of a stage should take much longer to compute than Dask takes to schedule it.
_PART_SECONDS = 0.1
_MOST_PARTS = 256


def stage_parts(model: Model[Any], rows: int, assets: int) -> list[int]:
    """Return the number of tasks over which to spread each stage of one refit."""
    seconds = (stage.seconds(rows, assets) * stage.divisible for stage in model.stages())
    return [max(1, min(int(each / _PART_SECONDS), assets, _MOST_PARTS)) for each in seconds]


def add_refit(
    graph: Graph, name: str, model: Model[Any], refit: int, counts: Sequence[int], *work: Any
) -> TaskRef:
    """Add a refit's tasks to a graph, and return the last, whose result is the refit's.

    `counts` are the `stage_parts`. `work` is a function and its first arguments, to which each task
    adds its Part and the results of the earlier stages.
    """
    earlier: list[List] = []
    for stage, parts in zip(model.stages(), counts, strict=True):
        own = task_name(stage.name, name)
        results = [graph.add(own, refit, k, *work, Part(k, parts), *earlier) for k in range(parts)]
        earlier.append(List(*results))
    return results[0]  # the last stage has one part


def run_part(
    model: Model[Any], sample_of: Callable[[], Sample], part: Part, *earlier: Sequence[Any]
) -> Any:
    """Run one part of a refit's next stage. `earlier` has the results of the stages before it."""
    if failures := [item for item in chain(*earlier) if isinstance(item, Failure)]:
        return failures[0]
    stages = model.stages()
    done = {stage.name: join(parts) for stage, parts in zip(stages, earlier, strict=False)}
    try:
        sample = sample_of()
        if not earlier:
            model.check(sample)
        return run_stage(stages[len(earlier)], sample, done, part)
    except REFIT_ERRORS as error:
        return Failure(str(error))
