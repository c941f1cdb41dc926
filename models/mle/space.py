"""Named parameters as one vector of free numbers, with bounds and linear restrictions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...common.errors import InputError, quoted
from ...kernels.arrays import Matrix, Vector

Params = Mapping[str, Any]
#: Given parameters and whether gradients are wanted, returns each period's negative log-likelihood
#: and the gradients of their sum by name. Where the likelihood does not exist, a loss is infinite.
Objective = Callable[[Params, bool], tuple[Vector, Params]]


@dataclass(frozen=True)
class Block:
    """One named parameter of a search, with its starting numbers and their bounds.

    `decode` turns the free numbers into the parameter, and also returns the pullback of its
    gradient. Without it, the numbers are the parameter. `encode` undoes `decode`, for a parameter
    that the user may fix.
    """

    name: str
    start: Any
    lower: Any = -np.inf
    upper: Any = np.inf
    decode: Callable[[Vector], tuple[Any, Callable[[Any], Vector]]] | None = None
    encode: Callable[[Any], Any] = np.asarray


class Restriction(NamedTuple):
    """A restriction that a weighted sum of free numbers is at most `limit`, or `equal` to it."""

    weights: Params
    limit: float
    equal: bool = False


class Space:
    """The free numbers x of some blocks, with rows @ x <= limits and ties @ x == levels."""

    def __init__(self, blocks: Sequence[Block], restrictions: Sequence[Restriction] = ()) -> None:
        self.blocks, self.restrictions = blocks, restrictions
        ends = np.cumsum([0, *(np.size(block.start) for block in blocks)])
        self.slices = {b.name: slice(ends[k], ends[k + 1]) for k, b in enumerate(blocks)}
        self.size, self._shapes = int(ends[-1]), {b.name: np.shape(b.start) for b in blocks}
        self.start = self.flatten({block.name: block.start for block in blocks})
        self.lower = self.flatten({block.name: block.lower for block in blocks})
        self.upper = self.flatten({block.name: block.upper for block in blocks})
        self.ties, self.levels = self._stack([item for item in restrictions if item.equal])

    @cached_property
    def _inequalities(self) -> tuple[Matrix, Vector]:
        """Built on first use, because a step that is not searched may have very many numbers."""
        rows, limits = self._stack([item for item in self.restrictions if not item.equal])
        rows = np.vstack([-np.eye(self.size), np.eye(self.size), rows])
        limits = np.concatenate([-self.lower, self.upper, limits])
        return rows[np.isfinite(limits)], limits[np.isfinite(limits)]

    @property
    def rows(self) -> Matrix:
        return self._inequalities[0]

    @property
    def limits(self) -> Vector:
        return self._inequalities[1]

    def flatten(self, numbers: Params) -> Vector:
        """Return arrays in the shapes of the blocks' starts as one vector; zero where absent."""
        x = np.empty(self.size)
        for name, shape in self._shapes.items():
            x[self.slices[name]].reshape(shape)[...] = numbers.get(name, 0.0)
        return x

    def decode(self, x: Vector) -> tuple[dict[str, Any], Callable[[Params], Vector]]:
        """Return the parameters, and the function that takes their gradients to one in x."""
        params, pullbacks = {}, {}
        for block in self.blocks:
            numbers = x[self.slices[block.name]].reshape(self._shapes[block.name])
            decoded = block.decode(numbers) if block.decode else (numbers, np.asarray)
            params[block.name], pullbacks[block.name] = decoded
        return params, lambda by: self.flatten({n: back(by[n]) for n, back in pullbacks.items()})

    def holding(self, held: Params) -> "Space":
        """Return the space with these parameters fixed, other than in their NaN entries."""
        blocks, ties, pinned = list(self.blocks), [], {}
        for k, block in enumerate(blocks):
            if block.name in held:
                numbers = np.reshape(block.encode(held[block.name]), np.shape(block.start))
                pinned[block.name] = known = ~np.isnan(numbers)
                parts: Params = {"start": numbers, "lower": -np.inf, "upper": np.inf}
                changes = {key: np.where(known, v, getattr(block, key)) for key, v in parts.items()}
                blocks[k] = replace(block, **changes)
                axes = np.eye(known.size)[known.ravel()].reshape(-1, *known.shape)
                for axis, value in zip(axes, numbers[known], strict=True):
                    ties.append(Restriction({block.name: axis}, value, equal=True))
        if not ties:
            return self
        free, start = self.flatten(pinned) == 0, Space(blocks).start
        for item in self.restrictions:
            if item.equal or (weights := self.flatten(item.weights))[free].any():
                ties.append(item)
            elif weights @ start > 1.0 + 1e-9:  # every such limit is a cap just short of one
                names = quoted(name for name in item.weights if name in pinned)
                raise InputError(
                    f"The fixed values of {names} add up to {weights @ start:g}, so the model "
                    "would explode. Keep their sum at most one."
                )
        return Space(blocks, ties)

    def active(self, x: Vector) -> Matrix:
        """Return the rows of the inequalities that hold as equalities at x."""
        return np.asarray(self.rows[self.limits - self.rows @ x < 1e-7])

    def _stack(self, restrictions: Sequence[Restriction]) -> tuple[Matrix, Vector]:
        rows = np.array([self.flatten(item.weights) for item in restrictions])
        return rows.reshape(len(rows), self.size), np.array([item.limit for item in restrictions])


def null_space(rows: Matrix) -> Matrix:
    """Return orthonormal columns that span the directions which `rows` leave free."""
    if not len(rows):
        return np.eye(rows.shape[1])
    _, values, vectors = np.linalg.svd(rows)
    return np.asarray(vectors[int((values > 1e-10 * values[0]).sum()) :].T)


@dataclass(frozen=True)
class Step:
    """One solved step of an estimator, with what its standard errors need.

    The solution `x` maximised `objective`, or set the mean of `moments` to zero, given the earlier
    steps. `groups` labels each free number, and numbers with different labels were estimated apart.
    """

    space: Space
    x: Vector
    objective: Objective | None = None
    moments: Callable[[Params], Matrix] | None = None
    converged: bool = True
    groups: Vector | None = None

    @classmethod
    def known(cls, name: str, value: Any) -> "Step":
        """Return a step with nothing to estimate, and so with no error."""
        nothing = np.empty(0)
        block = Block(name, nothing, decode=lambda _: (value, lambda _: nothing))
        return cls(Space([block]), nothing)

    @property
    def blocks(self) -> list[Block]:
        """The space's blocks, starting from this solution."""
        blocks = []
        for block in self.space.blocks:
            numbers = self.x[self.space.slices[block.name]]
            blocks.append(replace(block, start=numbers.reshape(np.shape(block.start))))
        return blocks

    @property
    def params(self) -> dict[str, Any]:
        return self.space.decode(self.x)[0]
