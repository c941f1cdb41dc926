"""The record of a store's files, with their checksums. It is a zarr group, and checks itself."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import chain
from typing import Any, Self

from .files.checked import Checksums, checksum

LEDGER = "ledger/zarr.json"

_OUTSIDE = re.compile(r"(^|/)\.{0,2}(/|$)|\\")


@dataclass(frozen=True)
class Ledger:
    #: The files of each finished block of work, by the block's fingerprint.
    units: dict[str, Checksums] = field(default_factory=dict)
    #: The store's other files, which every run makes anew.
    files: Checksums = field(default_factory=dict)
    #: What the run put beside the store, by its name in the results folder.
    beside: Checksums = field(default_factory=dict)
    #: What it took away from there.
    dropped: list[str] = field(default_factory=list)
    #: The names in the log of issued figures, up to that run's own.
    issued: list[str] = field(default_factory=list)

    @cached_property
    def checksums(self) -> Checksums:
        """Those of all the store's files, but for the ledger itself."""
        of_units = {name: each for unit in self.units.values() for name, each in unit.items()}
        return {**self.files, **of_units}

    def to_bytes(self) -> bytes:
        return _sealed({each.name: getattr(self, each.name) for each in fields(self)})

    @classmethod
    def parse(cls, data: bytes | None) -> Self | None:
        """Return the ledger, or None if it is absent, damaged, or from before checksums."""
        with suppress(ValueError, KeyError, TypeError, AttributeError):
            content = json.loads(data or b"")["attributes"]
            del content["checksum"]
            if _sealed(content) == data:
                ledger = cls(**{each.name: content[each.name] for each in fields(cls)})
                # A run writes and removes these, so none may lead out of its folder.
                names = chain(ledger.checksums, ledger.beside, ledger.dropped)
                return None if any(map(_OUTSIDE.search, names)) else ledger
        return None


def _sealed(content: dict[str, Any]) -> bytes:
    own = checksum(json.dumps(content, sort_keys=True).encode())
    group = {"attributes": {**content, "checksum": own}, "zarr_format": 3, "node_type": "group"}
    return json.dumps(group, sort_keys=True).encode()
