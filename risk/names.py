"""Matching the names in a fund's files with the assets of the data."""

import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..kernels.arrays import Indices, Vector


@lru_cache(maxsize=2**16)
def spelling(name: Any) -> str:
    """Return "BRKB" for "brk.b", "BRK-B" and "BRK B", which vendors write for one share.

    Bloomberg's ending for an American listing, as in "BRK/B US Equity", is dropped too. A final dot
    stays, since it tells London's "BA." from New York's "BA".
    """
    plain = unicodedata.normalize("NFKC", str(name)).strip().upper()
    ticker = re.sub(r" U[SNQWPAR](?: EQUITY)?$", "", plain)
    return re.sub(r"[\s./_-]+(?=\w)", "", ticker)


def own_draws(name: Any, number: int, seed: Sequence[int] = (0,)) -> Vector:
    """Return standard Gaussian draws that depend on a name alone, and on no order of the names."""
    mark = zlib.crc32(spelling(name).encode())
    return np.random.default_rng([*seed, 0, mark]).standard_normal(number)


class AssetNames:
    """The assets of some data, which a name finds exactly or else by its spelling."""

    def __init__(self, index: pd.Index) -> None:
        self.index = index
        self.names: list[Any] = index.tolist()
        self._exact = {name: k for k, name in enumerate(self.names)}

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def spellings(self) -> list[str]:
        return [spelling(name) for name in self.names]

    @cached_property
    def _by_spelling(self) -> dict[str, int]:
        counts = Counter(self.spellings)
        return {each: k for k, each in enumerate(self.spellings) if counts[each] == 1}

    def find(self, name: Any) -> int:
        """Return the position of the asset that a name stands for, or -1."""
        exact = self._exact.get(name)
        return self._by_spelling.get(spelling(name), -1) if exact is None else exact

    def key(self, name: Any) -> int | str:
        """Return what all the spellings of a name share, whether or not it is an asset."""
        return position if (position := self.find(name)) >= 0 else spelling(name)

    def positions(self, names: Iterable[Any]) -> Indices:
        return np.array([self.find(name) for name in names], np.int64)

    def matched(self, names: list[Any]) -> list[Any]:
        """Return the names, with each that stands for an asset written as that asset's."""
        found = zip(names, self.positions(names).tolist(), strict=True)
        return [name if k < 0 else self.names[k] for name, k in found]
