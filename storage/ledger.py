"""The ledger, which lists a store's files with their checksums.

It is stored as the attributes of a zarr group, together with a checksum of its own.
"""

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
    #: The files that the run wrote beside the store, by their names in the results folder.
    beside: Checksums = field(default_factory=dict)
    #: The names of the files and folders that the run removed from the results folder.
    dropped: list[str] = field(default_factory=list)
    #: The names of the files in the log of issued figures, up to and including this run's.
    issued: list[str] = field(default_factory=list)

    @cached_property
    def checksums(self) -> Checksums:
        """The checksums of all the store's files, except the ledger itself."""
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
                # A run writes and removes files by these names, so none may lead out of its folder.
                names = chain(ledger.checksums, ledger.beside, ledger.dropped)
                return None if any(map(_OUTSIDE.search, names)) else ledger
        return None


def _sealed(content: dict[str, Any]) -> bytes:
    """Return the metadata of a zarr group whose attributes are `content` and its checksum."""
    own = checksum(json.dumps(content, sort_keys=True).encode())
    group = {"attributes": {**content, "checksum": own}, "zarr_format": 3, "node_type": "group"}
    return json.dumps(group, sort_keys=True).encode()
