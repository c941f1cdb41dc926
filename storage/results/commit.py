"""How a finished draft replaces the results, so that a stop at any point loses neither.

1. Every file of the draft is checked against its ledger, and forced to disk.
2. The journal, a copy of that ledger, is written. From here on, readers get the new results.
3. The files move into place. This can be repeated, and the next run does so if need be.
4. Only then are the journal and the old store removed.
"""

import uuid

from ..files.checked import DamagedError, describe, faults_in
from ..files.disk import Disk
from ..files.lock import Confirm
from ..files.paths import StorageError, log
from ..ledger import LEDGER, Ledger
from .finished import ROOT, all_checksums, write_ledger
from .folder import STORE, ResultsFolder


def commit(folder: ResultsFolder, ledger: Ledger, confirm: Confirm) -> None:
    """Publish the draft that the ledger describes. The folder's lock must be held."""
    draft = folder.draft
    if faults := _faults(folder, ledger, thorough=False):
        raise DamagedError(
            f"The new results in {draft.location} are not whole, so the earlier ones are kept: "
            f"{describe(faults)}"
        )
    draft.store.sync(all_checksums(ledger))
    draft.location.sync(ledger.beside)
    confirm()
    folder.journal.write(ledger.to_bytes())
    try:
        _put_in_place(folder, ledger)
    except StorageError as error:
        log.warning("%s Trying once more to put the new results in place.", error)
        try:
            _put_in_place(folder, ledger)
        except StorageError as again:
            raise StorageError(
                f"The new results are complete, but the next run must put them in place. {again}"
            ) from again
    try:
        _discard_replaced(folder)
        draft.location.remove()
    except StorageError as error:
        log.warning("The results are published, but the next run must tidy up. %s", error)


def recover(folder: ResultsFolder) -> list[str]:
    """Finish a commit that was stopped, or undo it if its draft is damaged. Return any notes."""
    notes = []
    if ledger := folder.pending():
        if faults := _faults(folder, ledger, thorough=True):
            notes.append(f"The results of a stopped run were damaged: {describe(faults)}.")
            _give_up(folder, ledger)
        else:
            notes.append("Published the results of a run that was stopped while it did so.")
            _put_in_place(folder, ledger)
    for old in folder.replaced:
        if isinstance(old, Disk) and old.exists() and not folder.store.exists():
            old.rename(folder.store)
    folder.journal.remove()
    _discard_replaced(folder)
    return notes


def _faults(folder: ResultsFolder, ledger: Ledger, thorough: bool) -> dict[str, str]:
    """Return what is wrong with each file of the new results, wherever that file is now.

    In S3 the reused chunks stay in the old store. With `thorough` they are read and verified.
    Otherwise they only need to exist, because the run verified them when it began.
    """
    draft, checksums = folder.draft, all_checksums(ledger)
    faults = faults_in(draft.location, ledger.beside)
    if isinstance(folder.store, Disk):
        return faults | faults_in(draft.store if draft.store.exists() else folder.store, checksums)
    new = {*draft.store.files(), *filter(_is_metadata, checksums)}
    present = set() if thorough else set(folder.store.files())
    old = {name: checksums[name] for name in sorted(checksums.keys() - new - present)}
    own = {name: each for name, each in checksums.items() if name in new}
    return faults | faults_in(draft.store, own) | faults_in(folder.store, old)


def _put_in_place(folder: ResultsFolder, ledger: Ledger) -> None:
    """Move the draft's files into place, and remove the journal. This is safe to repeat."""
    draft, checksums = folder.draft, all_checksums(ledger)
    draft.location.sync([folder.journal.name] if folder.journal.exists() else [])
    folder.location.sync()
    if isinstance(new := draft.store, Disk) and isinstance(old := folder.store, Disk):
        if new.exists():
            if old.exists():
                old.rename(folder.replaced[0])
            new.rename(old)
    else:
        _copy_over(folder, ledger)
    draft.location.copy_files(ledger.beside, folder.location)
    missing = sorted(checksums.keys() - {*folder.store.files()})
    suspects = {f"{STORE}/{name}": checksums[name] for name in [*missing, LEDGER]}
    if faults := faults_in(folder.location, suspects | ledger.beside):
        raise DamagedError(f"In {folder.location}, {describe(faults)}")
    for name in ledger.dropped:
        (folder.location / name).remove()
    folder.location.sync(ledger.beside)
    folder.journal.remove()
    draft.location.sync()


def _copy_over(folder: ResultsFolder, ledger: Ledger) -> None:
    """Copy the draft's store over the old one, since S3 cannot rename a folder.

    A store does not open without its metadata. So the old metadata is removed first and the new is
    copied last, and xarray finds the old results, none, or the new ones, but never a mixture.
    """
    store, draft, names = folder.store, folder.draft.store, all_checksums(ledger).keys()
    old, new = store.files(), names & {*draft.files()}
    for metadata in _by_depth({*old}):
        store.remove_files(metadata)
    store.remove_files([name for name in old if name not in names and not _is_metadata(name)])
    draft.copy_files([name for name in new if not _is_metadata(name)], store)
    for metadata in reversed(_by_depth(new)):
        draft.copy_files(metadata, store)


def _is_metadata(name: str) -> bool:
    return name.rpartition("/")[2] == ROOT


def _by_depth(names: set[str]) -> list[list[str]]:
    """Return the names of the metadata files, in a list for each depth from the root down."""
    depths = {name: name.count("/") for name in sorted(names) if _is_metadata(name)}
    return [[name for name in depths if depths[name] == k] for k in sorted({*depths.values()})]


def _give_up(folder: ResultsFolder, ledger: Ledger) -> None:
    """Abandon a commit whose new results are damaged, so that the old store can return.

    In S3 the commit may already have removed a part of the old store. The new store is then put in
    place anyway, for the run to mend.
    """
    if isinstance(new := folder.store, Disk):
        if new.exists() and any(old.exists() for old in folder.replaced):
            folder.draft.store.remove()
            new.rename(folder.draft.store)
    elif not (new / ROOT).exists():
        _copy_over(folder, ledger)
        write_ledger(new, ledger)


def _discard_replaced(folder: ResultsFolder) -> None:
    """Move the old store into the draft, to be deleted with it.

    If it were deleted where it is, a crash could leave a part that a later run took for the whole.
    """
    for old in folder.replaced:
        if isinstance(old, Disk) and old.exists():
            old.rename(folder.draft.location / f"discarded-{uuid.uuid4().hex[:8]}")
