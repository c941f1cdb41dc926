"""The check of a results folder against the checksums that its run recorded."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ...common.errors import InputError
from ...storage.draws import draws_faults
from ...storage.files.checked import DamagedError, fault_of, faults_in
from ...storage.ledger import LEDGER
from ...storage.results.finished import ROOT, FinishedStore, all_checksums
from ...storage.results.folder import STORE, ResultsFolder, bootstrap_folder
from ...storage.tables import stored_table


@dataclass(frozen=True)
class Verification:
    """What `verify_results` found."""

    #: The number of files that were read.
    files: int
    #: What is wrong with each damaged file, by its name in the folder.
    damaged: dict[str, str]
    #: The files of the log that have no whole copy. A rerun mends all damage but this.
    lost: list[str] = field(default_factory=list)
    #: False for a store from before 0.7.0, in which only what cannot be decoded shows.
    has_checksums: bool = True

    @property
    def ok(self) -> bool:
        return not self.damaged


def verify_results(results: str | Path) -> Verification:
    """Check the store, tables, report, bootstraps and log of a finished run. Nothing is changed."""
    folder = ResultsFolder.holding(results)
    before = _state(folder)
    found = _verify(folder)
    if folder.journal.exists() or _state(folder) != before:
        raise InputError(
            f"A run is replacing the results in {results}, or was stopped while it did. Wait for "
            "it, or run the study again."
        )
    return found


def _state(folder: ResultsFolder) -> bytes | None:
    return (folder.store / LEDGER).read()


def _verify(folder: ResultsFolder) -> Verification:
    store, present = folder.unopened(), folder.store.files()
    try:
        old = folder.require_finished().predates_checksums
    except DamagedError:
        old = False
    damaged = {}
    if ledger := store.ledger:
        known = all_checksums(ledger)
        added = [name for name in present if name not in known and "/." not in f"/{name}"]
        own = {**faults_in(folder.store, known), **dict.fromkeys(added, "not from the run")}
        damaged, files = faults_in(folder.place, ledger.beside), {*ledger.beside}
    else:
        own, known, files = _undecodable(store, present), dict.fromkeys(present, ""), set()
        if not old:
            own[LEDGER] = fault_of(_state(folder))
    damaged = {f"{STORE}/{name}": fault for name, fault in own.items()} | damaged
    for name in _bootstraps(store) if ledger else ():
        files |= {f"{name}/{file}" for file in (folder.place / name).files()}
        damaged |= {
            f"{name}/{file}": why for file, why in draws_faults(folder.place / name).items()
        }
    log = folder.log(store)
    damaged |= log.faults()
    files |= {name for entry in log.entries for name in entry.copies}
    return Verification(len(known) + len(files), damaged, log.lost(damaged), not old)


def _bootstraps(store: FinishedStore) -> list[str]:
    with suppress(DamagedError):  # which the store's own check reports
        if store.has("tables/bootstraps"):
            return list(map(bootstrap_folder, stored_table(store, "bootstraps")["folder"]))
    return []


def _undecodable(store: FinishedStore, files: list[str]) -> dict[str, str]:
    """Read all of a store without checksums, a chunk at a time."""
    faults = {}
    for name in files:
        path, _, last = name.rpartition("/")
        group, _, array = path.rpartition("/")
        try:
            if last == ROOT:
                store.require_legible(path)
            elif last.startswith("c."):
                rows, number = store.chunk_rows(group, array), int(last.split(".")[1])
                store.read(group, array, slice(number * rows, number * rows + 1))
        except DamagedError:
            faults[name] = "undecodable"
    return faults
