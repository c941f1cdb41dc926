"""What an estimator is made of, and what it produces, on plain arrays."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .sample import Sample

ASSET_PAIR = ("asset_i", "asset_j")


class Variable(NamedTuple):
    """One array of an estimate, as it is labelled in a fit and kept in a store."""

    dims: tuple[str, ...]
    description: str
    dtype: str = "float64"


#: The mean's coefficients, which are among a model's variables if it fits them itself.
MEAN_PARAMS = "mean_params"
MEAN_VARIABLES = {MEAN_PARAMS: Variable(("regressor", "asset"), "the mean's coefficients")}


@dataclass(frozen=True)
class Estimate:
    """The arrays that a model lists as its `variables`, and anything the user should be told."""

    values: Mapping[str, Any]
    converged: bool = True
    notes: tuple[str, ...] = ()


class Part(NamedTuple):
    """One of several equal shares of a stage's work, and the threads that it may use."""

    number: int = 0
    of: int = 1
    threads: int = 1

    def share(self, items: int) -> slice:
        """Return the slice of a number of `items` that falls to this part."""
        return slice(items * self.number // self.of, items * (self.number + 1) // self.of)


@dataclass(frozen=True)
class Stage:
    """One step of an estimator. The library and the Dask graph call the same `run`.

    `run` gets the sample, the results of the earlier stages by name, and its part. A `divisible`
    stage returns an array, and the parts' arrays are stacked. The last stage returns an Estimate.
    `seconds` is a rough cost for a number of rows and assets, and serves only to size tasks.
    """

    name: str
    run: Callable[[Sample, Mapping[str, Any], Part], Any]
    seconds: Callable[[int, int], float] = lambda rows, assets: 0.0
    divisible: bool = False

    def prefixed(self, prefix: str) -> "Stage":
        """Return the stage with a prefix on its name, as a member of a group of stages.

        The new stage sees only the earlier results that have this prefix, under their bare names.
        """

        def run(sample: Sample, done: Mapping[str, Any], part: Part) -> Any:
            own = {name[len(prefix) :]: done[name] for name in done if name.startswith(prefix)}
            return self.run(sample, own, part)

        return replace(self, name=prefix + self.name, run=run)

    def on_head(self) -> "Stage":
        """Return the stage as it runs on the first three quarters of a sample."""
        return replace(
            self,
            run=lambda sample, done, part: self.run(sample.head, done, part),
            seconds=lambda rows, assets: self.seconds(3 * rows // 4, assets),
        )


def join(parts: Sequence[Any]) -> Any:
    """Return a stage's result from the results of its parts."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def in_shapes(flat: np.ndarray, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, np.ndarray]:
    """Cut a `flat` array into consecutive arrays of the given shapes, and return them by name."""
    ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
    parts = zip(shapes.items(), np.split(flat, ends[:-1]), strict=True)
    return {name: part.reshape(shape) for (name, shape), part in parts}
