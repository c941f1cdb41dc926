"""A fund's lines among the assets of some data, and the baskets that each could follow."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ...common.changes import Changes, step_name, steps_of
from ...kernels.arrays import Flags, Indices, Vector
from ..names import AssetNames, spelling
from .holdings import CASH, POSITION, SENSITIVITY

MARKET = "the market"


def cash_name(currency: str) -> str:
    """Return the name of a line of foreign cash, whose currency is not itself an asset."""
    return f"{currency} cash"


@dataclass(frozen=True, eq=False)
class Lines:
    """A fund's lines that bear risk, and all that decides which proxy each would follow.

    `columns` has each line's position among the `assets`, or -1. `named` has the proxies that the
    user gave, and `groups` the labels of each grouping, both by the `spelling` of a name.
    `currency_variance` is that of foreign cash over one period, in the returns' units. `changes`
    and `currencies` name the assets that are series of changes, and those that are foreign cash.
    """

    names: list[Any]
    kinds: np.ndarray
    columns: Indices
    assets: AssetNames
    named: Mapping[str, Any]
    groups: Mapping[str, Mapping[str, str]]
    currency_variance: float
    changes: Changes = field(default_factory=dict)
    currencies: Collection[str] = ()
    #: The spellings of the statement's lines of cash, of which those without risk are no lines
    #: here.
    cash_names: Collection[str] = ()

    def with_lines(self, names: list[Any]) -> Self:
        """Return the lines followed by more."""
        return replace(
            self,
            names=[*self.names, *names],
            kinds=np.array([*self.kinds, *map(self._kind, names)], object),
            columns=np.concatenate([self.columns, self.assets.positions(names)]),
        )

    def among(self, assets: AssetNames) -> Self:
        """Return the lines, matched with the assets of other data."""
        return replace(self, assets=assets, columns=assets.positions(self.names))

    def _kind(self, name: Any) -> str:
        if name in self.changes:
            return SENSITIVITY
        is_cash = name in self.currencies or re.fullmatch(cash_name("[A-Z]{3}"), str(name))
        return CASH if is_cash else POSITION

    def find(self, name: Any) -> int:
        """Return the line that a name stands for in any spelling, or -1."""
        return self._by_key.get(self.assets.key(name), -1)

    @cached_property
    def _by_key(self) -> dict[int | str, int]:
        return {self.assets.key(name): line for line, name in enumerate(self.names)}

    @cached_property
    def steps(self) -> Vector:
        """Each line's step if it is a sensitivity, and otherwise zero."""
        return steps_of(self.changes, self.names)

    @cached_property
    def asset_steps(self) -> Vector:
        """Each asset's step if it is a series of changes, and otherwise zero."""
        return steps_of(self.changes, self.assets.names)

    @cached_property
    def index(self) -> pd.Index:
        return pd.Index(self.names, dtype=object, tupleize_cols=False)

    def named_proxy(self, line: int) -> Any:
        """Return the proxy that the user gave a line, or None."""
        return self.named.get(spelling(self.names[line]))

    def labels(self, names: list[Any]) -> dict[str, np.ndarray]:
        """Return the group of each of some names, or None, in each grouping."""
        spellings = [spelling(name) for name in names]
        return {
            key: np.array([*map(own.get, spellings)], object) for key, own in self.groups.items()
        }

    def grouped(self, groups: Mapping[Any, Any] | pd.Series) -> np.ndarray:
        """Return each line's group, or None, given the groups of some names in any spelling."""
        found = np.full(len(self.names), None, object)
        for name, group in groups.items():
            if (line := self.find(name)) >= 0 and not pd.isna(group):
                found[line] = str(group)
        return found

    def candidates(self, line: int) -> Iterator[tuple[str, Flags]]:
        """Yield the title and the members of each basket that a line could follow, best first.

        A price follows only prices, and a sensitivity only series of changes with the same step.
        """
        alike = self.asset_steps == self.steps[line]
        if (proxy := self.named_proxy(line)) is not None:
            yield str(proxy), alike & (np.arange(len(self.assets)) == self.assets.find(proxy))
        if self.kinds[line] == CASH:
            return
        if self.kinds[line] == SENSITIVITY:
            yield f"the other changes in {step_name(self.steps[line])}", alike
            return
        for grouping, groups in self.groups.items():
            if group := groups.get(spelling(self.names[line])):
                yield f"{grouping} {group}", alike & self._members(grouping, group)
        yield MARKET, alike

    @cached_property
    def asset_labels(self) -> dict[str, np.ndarray]:
        """The `labels` of all the assets."""
        return self.labels(self.assets.names)

    def _members(self, grouping: str, group: str) -> Flags:
        return np.asarray(self.asset_labels[grouping] == group)
