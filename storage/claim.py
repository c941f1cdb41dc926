"""A run's permission to write to its draft, which every task checks."""

import time
from dataclasses import dataclass, field

from ..common.code import source_hash
from ..common.errors import FlexmError
from .files.checked import Checksums
from .files.paths import StorageError, StoragePath
from .ledger import Ledger

MARKS = "done"
_POLL_SECONDS = 0.5


class RunEndedError(StorageError):
    """The task's run has ended, so its result is not wanted."""


@dataclass
class Claim:
    """A run's permission to write to its draft, which lasts while its token is in a file there.

    Dask cannot stop a task that has started. So each task checks the claim before it writes, and
    stops once the token has been removed or replaced. `code` is the hash of the flexm source with
    which the run started.
    """

    draft: StoragePath
    token: str
    code: str
    _checked: float = field(default=0.0, compare=False)

    def take(self) -> None:
        (self.draft / "claim").write(self.token.encode())

    def holds(self) -> bool:
        return (self.draft / "claim").read() == self.token.encode()

    def release(self) -> None:
        if self.holds():
            self.draft.remove_files(["claim"])

    def check(self, now: bool = True) -> None:
        """Raise an error if the run has ended, or if this process has other flexm source.

        Unless `now` is true, a check that passed within the last half second is not repeated.
        """
        if now or abs(time.monotonic() - self._checked) > _POLL_SECONDS:
            if self.code != source_hash():
                raise FlexmError("A worker has another flexm. Install the same one on all of them.")
            if not self.holds():
                raise RunEndedError(
                    f"The run has ended, or this worker cannot reach {self.draft.parent}. Run "
                    "again to resume."
                )
            self._checked = time.monotonic()

    def mark_done(self, fingerprint: str, written: Checksums) -> None:
        """Write a finished block's mark, which lists its files so that a later run can reuse it."""
        self.check()
        (self.draft / MARKS / fingerprint).write(Ledger({fingerprint: written}).to_bytes())
