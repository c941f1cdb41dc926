"""A filter's state as plain numbers: whatever has moved in a recursion since its first row.

A recursion is a tree of frozen dataclasses and tuples. Moving on makes new leaves for the state and
hands on the very same parameters, so no model has to say which is which.
"""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from .recursion import Recursion

Tree = TypeVar("Tree")

#: Numbers by their place in the tree, such as "/inner/variances/owed".
State = dict[str, np.ndarray]


def state_of(now: Recursion, first: Recursion) -> State | None:
    """Return what differs from the `first`, or None if some of that is not numbers."""
    moved = _moved(now.with_fine(None), first.with_fine(None), "")
    state = {place: np.asarray(value) for place, value in moved}
    return state if all(each.dtype.kind in "biuf" for each in state.values()) else None


def with_state(first: Tree, state: Mapping[str, np.ndarray], place: str = "") -> Tree:
    """Undo `state_of`, given the same first recursion."""
    node: Any = first
    if place in state:
        node = state[place] if state[place].ndim else state[place].item()
    elif any(key.startswith(f"{place}/") for key in state):
        parts = {k: with_state(part, state, f"{place}/{k}") for k, part in _parts(node).items()}
        if is_dataclass(node) and not isinstance(node, type):
            node = replace(node, **parts)
        else:
            node = getattr(node, "_make", type(node))(parts.values())
    restored: Tree = node
    return restored


def _moved(now: Any, first: Any, place: str) -> Iterator[tuple[str, Any]]:
    if now is first:
        return
    parts, before = _parts(now), _parts(first)
    if not parts or type(now) is not type(first) or parts.keys() != before.keys():
        yield place, now
        return
    for name, part in parts.items():
        yield from _moved(part, before[name], f"{place}/{name}")


def _parts(node: Any) -> dict[str, Any]:
    if is_dataclass(node):
        return {each.name: getattr(node, each.name) for each in fields(node)}
    if isinstance(node, tuple | list):
        names = getattr(node, "_fields", map(str, range(len(node))))
        return dict(zip(names, node, strict=True))
    return {}
