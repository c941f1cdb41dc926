"""A recursion's state as named arrays, which is how a saved fit keeps it.

Each recursion lists the fields that move in its `STATE`. Such a field holds numbers, or parts that
do: further recursions, dataclasses, tuples, lists or dicts.
"""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

#: Numbers by the way that leads to them, such as "/inner/variances/owed".
State = dict[str, np.ndarray]


def state_of(node: Any, key: str = "") -> State:
    """Return the arrays of a recursion's state, or those of the part of it that is at `key`."""
    parts = _parts(node)
    if parts is None:
        return {key: np.asarray(node)}
    state: State = {}
    for name, part in parts.items():
        state |= state_of(part, f"{key}/{name}")
    return state


def with_state(node: Any, state: Mapping[str, np.ndarray], key: str = "") -> Any:
    """Return a recursion, as it stands at any date, with the arrays that `state_of` gave."""
    parts = _parts(node)
    if parts is None:
        return state[key] if state[key].ndim else state[key].item()
    restored = {name: with_state(part, state, f"{key}/{name}") for name, part in parts.items()}
    if isinstance(node, tuple | list):
        return getattr(node, "_make", type(node))(restored.values())
    return restored if isinstance(node, dict) else replace(node, **restored)


def _parts(node: Any) -> dict[Any, Any] | None:
    """Return the parts that move by name, or None for numbers."""
    if is_dataclass(node):
        names = getattr(node, "STATE", [field.name for field in fields(node)])
        return {name: getattr(node, name) for name in names}
    if isinstance(node, tuple | list):
        return dict(enumerate(node))
    return node if isinstance(node, dict) else None
