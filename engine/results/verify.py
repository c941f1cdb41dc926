"""The check of a results folder against the checksums that its run recorded."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ...common.errors import InputError
from ...storage.draws import draws_faults
from ...storage.files.checked import DamagedError, fault_of, faults_in
from ...storage.fits.folder import fit_faults, holds_fit
from ...storage.ledger import LEDGER
from ...storage.results.finished import ROOT, FinishedStore, all_checksums
from ...storage.results.folder import STORE, ResultsFolder, bootstrap_folder
from ...storage.results.legacy import predates_checksums
from ...storage.results.morning import LAST_FIT
from ...storage.tables import stored_table


@dataclass(frozen=True)
class Verification:
    """The outcome of checking a results folder with `verify_results`.

    Attributes
    ----------
    files : int
        The number of files that were checked.
    damaged : dict of str to str
        What is wrong with each damaged file, such as "missing" or "altered", by the file's path
        within the folder. It is empty if all is well.
    lost : list of str
        The files in the log of issued figures whose two copies are both damaged. They cannot be
        computed again, so they must come from a backup.
    has_checksums : bool
        False if the results were written by a release before 0.7.0, which recorded no checksums.
        Only files that cannot be decoded are then found to be damaged.
    """

    files: int
    damaged: dict[str, str]
    lost: list[str] = field(default_factory=list)
    has_checksums: bool = True

    @property
    def ok(self) -> bool:
        """Whether no file is damaged."""
        return not self.damaged


def verify_results(results: str | Path) -> Verification:
    """Check that no file in a results folder has been lost or altered since its run wrote it.

    Use this after copying or restoring a folder. It compares the store, the tables, the report, the
    bootstraps and the log of issued figures with the checksums that the run recorded, and changes
    nothing. To mend the damage that it finds, run the study again. The command `flexm verify` makes
    the same check.

    Parameters
    ----------
    results : str or Path
        The results folder or `s3://` URL: the `out` of `backtest` or `run_study`, or the `--out` of
        `flexm run` or `flexm risk`.

    Returns
    -------
    Verification
        Its `ok` says whether every file is intact, and its `damaged` names those that are not.

    Raises
    ------
    InputError
        If a run is replacing the results, or was stopped while it did so.

    Examples
    --------
    >>> from pathlib import Path
    >>> import flexm
    >>> prices = flexm.sample_prices().loc["2021":, ["KO", "PEP"]]
    >>> returns = flexm.read_returns(prices, kind="prices")
    >>> result = flexm.backtest(returns, "ewma", refit_every=126, out="results", progress=False)
    >>> flexm.verify_results("results").ok
    True
    >>> _ = Path("results/tables/scores.csv").write_text("edited")
    >>> flexm.verify_results("results").damaged
    {'tables/scores.csv': 'altered'}
    """
    folder = ResultsFolder.at(results)
    if holds_fit(folder.location / LAST_FIT) and not (
        folder.store.exists() or folder.journal.exists()
    ):
        return _with_log(folder, None, set(), {}, has_checksums=True)  # only mornings ran here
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
    return _with_log(folder, store, files, faults, not old)


def _with_log(
    folder: ResultsFolder,
    store: FinishedStore | None,
    files: set[str],
    faults: dict[str, str],
    has_checksums: bool,
) -> Verification:
    """Add the log of issued figures, and the last morning's fit, to what has been checked."""
    if holds_fit(folder.location / LAST_FIT):
        names, of_fit = fit_faults(folder.location / LAST_FIT)
        files |= {f"{LAST_FIT}/{name}" for name in names}
        faults |= _within(LAST_FIT, of_fit)
    log = folder.log(store)
    files |= {name for entry in log.entries for name in entry.copies}
    faults |= log.faults()
    return Verification(len(files), faults, log.lost(faults), has_checksums)


def _check_store(store: FinishedStore, old: bool) -> tuple[set[str], dict[str, str]]:
    """Return the store's files and their faults, by their names in the results folder."""
    names = store.location.files()
    if store.ledger:
        known = all_checksums(store.ledger)
        # An added file counts as damage, because xarray would read a stray chunk as data. Hidden
        # files are ignored, because file managers create them.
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
    """Return the folders of the bootstraps that the store's run used."""
    with suppress(DamagedError):  # `_check_store` reports any damage to this table
        if store.has("tables/bootstraps"):
            return list(map(bootstrap_folder, stored_table(store, "bootstraps")["folder"]))
    return []


def _undecodable(store: FinishedStore, files: list[str]) -> dict[str, str]:
    """Return the files that cannot be decoded, by reading every chunk of a store."""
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
