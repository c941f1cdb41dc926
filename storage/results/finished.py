"""The store of a finished run, read through its ledger.

Nearly all of a store can be computed again. The exceptions are what a rerun starts from: the
settings, the returns of assets that have left the data, and the ledger. They have a second copy in
the group `spare`.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from ..files.checked import Checked, Checksums, checksum, faults_in, write_files
from ..files.paths import StoragePath
from ..ledger import LEDGER, Ledger
from ..store import Store
from . import legacy

SPARE = "spare"
_LEDGERS = (LEDGER, f"{SPARE}/{LEDGER}")
ROOT = "zarr.json"
#: Files whose names begin with one of these have a spare copy, and so does the ledger.
SPARED = (ROOT, "data/", "fine_data/", "series/", "outside/")


def read_ledger(store: StoragePath) -> Ledger | None:
    """Return the first whole copy of a store's ledger, if any."""
    return next(filter(None, (Ledger.parse((store / name).read()) for name in _LEDGERS)), None)


def write_ledger(store: StoragePath, ledger: Ledger) -> None:
    write_files(store, dict.fromkeys(_LEDGERS, ledger.to_bytes()))


def all_checksums(ledger: Ledger) -> Checksums:
    """Return the checksums of every file in a finished store, including the ledger's two copies."""
    if legacy.is_from_journal(ledger):
        return ledger.checksums
    return {**dict.fromkeys(_LEDGERS, checksum(ledger.to_bytes())), **ledger.checksums}


class FinishedStore(Store):
    """The store of a finished run, whose files are verified against the `ledger`, if it has one.

    `homes` are the folders in which its files may be. They are normally in the last, but can be in
    any while a commit moves them.
    """

    def __init__(self, homes: Sequence[StoragePath], ledger: Ledger | None) -> None:
        self.homes, self.ledger = homes, ledger
        places = (*homes, *(home / SPARE for home in homes))
        super().__init__(homes[-1], Checked(places, ledger.checksums) if ledger else None)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.homes, self.ledger)

    def root_record(self) -> bytes | None:
        """Return the root's metadata as it is now. A run with other results changes it."""
        return next(filter(None, ((home / ROOT).read() for home in self.homes)), None)

    def faults(self, beginnings: tuple[str, ...] = ("",)) -> dict[str, str]:
        """Verify the files whose names start with any of `beginnings`, and return their faults."""
        known = all_checksums(self.ledger) if self.ledger else {}
        faults = dict.fromkeys((name for name in known if name.startswith(beginnings)), "")
        for home in self.homes:
            faults = faults_in(home, {name: known[name] for name in faults})
        return faults

    @cached_property
    def damage(self) -> dict[str, str]:
        """What is wrong with each damaged file of the store, by its name."""
        return self.faults()

    @cached_property
    def whole_units(self) -> dict[str, Checksums]:
        """The blocks of work that a run can reuse."""
        units = self.ledger.units if self.ledger else {}
        return {each: files for each, files in units.items() if not files.keys() & self.damage}
