"""The finished results that a run starts from, and what in them is damaged."""

from ...common.errors import count
from ...storage.files.checked import DamagedError, describe
from ...storage.files.paths import StorageError
from ...storage.results.finished import FinishedStore
from ...storage.results.folder import ResultsFolder
from ...storage.results.legacy import predates_checksums
from ...storage.store import series_group


def earlier_results(
    folder: ResultsFolder, overwrite: bool
) -> tuple[FinishedStore | None, list[str]]:
    """Return the folder's finished store, or None if it has none, and any notes for the user.

    A store whose settings or data are damaged beyond repair cannot be compared with the new run.
    That is an error, unless `overwrite` is true, in which case the store is ignored.
    """
    folder.require_own()
    try:
        if store := folder.finished():
            outside = [f"outside/{name}" for name in store.members("outside")]
            for group in ["data", *map(series_group, store.series_names()), *outside]:
                store.read_returns(group)
    except DamagedError as error:
        if overwrite:
            return None, [f"{error.fault}, so all is computed again from the data as it is now."]
        raise StorageError(
            f"{error.fault}, and has no whole copy, so the stored results cannot be compared with "
            "the data. Restore it from a backup, or use --overwrite (overwrite=True in Python) to "
            "compute everything from the data as it is now."
        ) from None
    return store, []


def damage_notes(store: FinishedStore | None) -> list[str]:
    """Check every file of a store, and say what a run will have to mend."""
    if store is None or predates_checksums(store):
        return []
    if store.ledger is None:
        return ["The store's ledger has no whole copy, so all is computed again."]
    if not store.damage:
        return []
    blocks = len(store.ledger.units) - len(store.whole_units)
    again = f" {count(blocks, 'block')} of work had to be computed again." if blocks else ""
    return [f"Mended the store, in which {describe(store.damage)}.{again}"]
