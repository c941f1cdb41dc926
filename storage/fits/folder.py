"""The folder of a saved fit, which a save replaces so that a stop at any point loses nothing.

The new fit is written to a draft inside the folder. The draft's ledger, the list of its files and
their checksums, is written last, and from then on a reader gets the new fit. The draft's files are
then copied into place. If that copy is interrupted, the next save repeats it.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from ...common.errors import InputError
from ..files.checked import Checked, DamagedError, describe, faults_in
from ..files.disk import Disk
from ..files.lock import locked
from ..files.paths import StoragePath
from ..ledger import LEDGER, Ledger
from ..results.finished import ROOT
from ..results.folder import STORE
from ..store import FORMAT, Store

Result = TypeVar("Result")

FIT_FORMAT = "flexm fit"
FIT_FORMAT_VERSION = 1

_DRAFT, _LOCK = ".draft", ".lock"
#: A ledger that lists this file belongs to a saved fit, and not to a study.
_MARK = "rows/zarr.json"


@contextmanager
def replacing(location: StoragePath, attributes: dict[str, Any]) -> Iterator[Store]:
    """Yield a new store, which takes the place of any fit that is there once the block ends."""
    taken = {*location.names()} - {_DRAFT, _LOCK} or (
        isinstance(location, Disk) and location.is_file()
    )
    if taken and not holds_fit(location):
        raise InputError(
            f"{location} exists, and is not a fit that flexm saved. Choose another name, such as "
            '"fit.zarr".'
        )
    _require_known_version(location)
    draft = location / _DRAFT
    with locked(location / _LOCK, location) as confirm:
        _put_in_place(location)
        checked = Checked((draft,), {})
        marks = {"format": FIT_FORMAT, "format_version": FIT_FORMAT_VERSION}
        yield Store(draft, checked).create(marks | attributes)
        draft.sync(checked.checksums)
        confirm()
        (draft / LEDGER).write(Ledger(files=checked.checksums).to_bytes())
        _put_in_place(location)


def _put_in_place(location: StoragePath) -> None:
    """Copy the draft into place if it is complete, and remove the draft either way.

    Outside the draft, only files that the old ledger lists are deleted, so a user's own files stay.
    """
    if new := _ledger(draft := location / _DRAFT):
        draft.sync([LEDGER])
        old = _ledger(location) or Ledger()
        location.remove_files(sorted(old.files.keys() - new.files.keys()))
        for names in (list(new.files), [LEDGER]):
            draft.copy_files(names, location)
            location.sync(names)
        draft.remove_files([LEDGER])
        draft.sync()
    draft.remove()


def read_whole(location: StoragePath, read: Callable[[Store], Result]) -> Result:
    """Return what `read` makes of a saved fit, once every file has been checked.

    If a save replaces the fit meanwhile, the new one is read.
    """
    while True:
        home, ledger = _published(location)
        if not holds_fit(location):
            raise InputError(_why_no_fit(location))
        _require_known_version(location)
        try:
            return read(_checked_store(home, ledger))
        except DamagedError as error:
            if _published(location) == (home, ledger):
                raise InputError(
                    f"The fit in {location} is damaged: {error.fault}. Restore it from a copy, or "
                    "fit the model again and save that."
                ) from None


def fit_faults(location: StoragePath) -> tuple[list[str], dict[str, str]]:
    """Return the names of a saved fit's files, and what is wrong with each that is damaged."""
    home, ledger = _published(location)
    if ledger is None:
        return [LEDGER], {LEDGER: "missing or altered"}
    return list(ledger.files), faults_in(home, ledger.files)


def _checked_store(home: StoragePath, ledger: Ledger | None) -> Store:
    if ledger is None:
        raise DamagedError(f"{LEDGER}, which lists its files, is missing or altered")
    if faults := faults_in(home, ledger.files):
        raise DamagedError(describe(faults))
    return Store(home, Checked((home,), ledger.files))


def _published(location: StoragePath) -> tuple[StoragePath, Ledger | None]:
    """Return the folder that holds the latest complete fit, and that folder's ledger."""
    if ledger := _ledger(draft := location / _DRAFT):
        return draft, ledger
    return location, _ledger(location)


def _ledger(location: StoragePath) -> Ledger | None:
    return Ledger.parse((location / LEDGER).read())


def _root(location: StoragePath) -> dict[str, Any]:
    """Return the attributes of a store's root, or none if they cannot be read."""
    with suppress(ValueError, KeyError, TypeError):
        return dict(json.loads((location / ROOT).read() or b"")["attributes"])
    return {}


def holds_fit(location: StoragePath) -> bool:
    """Tell whether a folder holds a saved fit, by its root or its ledger: one may be damaged."""
    ledger = _published(location)[1]
    return _root(location).get("format") == FIT_FORMAT or bool(ledger and _MARK in ledger.files)


def _require_known_version(location: StoragePath) -> None:
    version = _root(_published(location)[0]).get("format_version")
    if isinstance(version, int) and version > FIT_FORMAT_VERSION:
        raise InputError(
            f"The fit in {location} has format {version}, and this flexm knows up to "
            f"{FIT_FORMAT_VERSION}. Upgrade flexm."
        )


def _why_no_fit(location: StoragePath) -> str:
    if not location.exists():
        return f"There is no {location}. Give the path that fit.save was given."
    if FORMAT in (_root(location).get("format"), _root(location / STORE).get("format")):
        return (
            f"{location} holds the results of a study, and no single fit. For a model's last "
            "refit, use flexm.open_results(...).last_fit(model)."
        )
    return (
        f"{location} is not a fit that flexm saved, or has lost the files that say so. Give the "
        "folder that fit.save wrote."
    )
