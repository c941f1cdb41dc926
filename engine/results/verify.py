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
from ...storage.results.legacy import predates_checksums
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
        """Whether nothing is wrong."""
        return not self.damaged


def verify_results(results: str | Path) -> Verification:
    """Check the store, tables, report, bootstraps and log of a finished run. Nothing is changed."""
    folder = ResultsFolder.holding(results)
    before = (ledger := folder.store / LEDGER).read()
    found = _verify(folder)
    if folder.journal.exists() or not folder.store.exists() or ledger.read() != before:
        raise InputError(
            f"A run is replacing the results in {results}, or was stopped while it did. Wait for "
            "it, or run the study again."
        )
    return found


def _verify(folder: ResultsFolder) -> Verification:
    store = folder.unopened()
    old = False
    with suppress(DamagedError):
        old = predates_checksums(folder.require_finished())
    files, faults = _check_store(store, old)
    if store.ledger:
        files |= store.ledger.beside.keys()
        faults |= faults_in(folder.location, store.ledger.beside)
        for name in _bootstraps(store):
            files |= {f"{name}/{file}" for file in (folder.location / name).files()}
            faults |= _within(name, draws_faults(folder.location / name))
    log = folder.log(store)
    files |= {name for entry in log.entries for name in entry.copies}
    faults |= log.faults()
    return Verification(len(files), faults, log.lost(faults), not old)


def _check_store(store: FinishedStore, old: bool) -> tuple[set[str], dict[str, str]]:
    """Return the store's files and their faults, by their names in the results folder."""
    names = store.location.files()
    if store.ledger:
        known = all_checksums(store.ledger)
        # A stray chunk would show in xarray. Hidden files are a file manager's.
        added = [name for name in names if name not in known and "/." not in f"/{name}"]
        names, faults = [*known], store.damage | dict.fromkeys(added, "not from the run")
    else:
        faults = _undecodable(store, names)
        if not old:
            faults[LEDGER] = fault_of((store.location / LEDGER).read())
    return {f"{STORE}/{name}" for name in names}, _within(STORE, faults)


def _within(folder: str, faults: dict[str, str]) -> dict[str, str]:
    return {f"{folder}/{name}": fault for name, fault in faults.items()}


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
