"""The runner that all bootstraps share: batches go out to Dask, and into zarr as they finish."""

import math
import uuid
from collections.abc import Callable

from distributed import Client

from ...analysis.bootstrap.base import Batch, Bootstrap
from ...analysis.bootstrap.summary import Tally
from ...common.cores import available_cores
from ...common.errors import InputError, count
from ...storage.draws import Draws
from ...storage.files.paths import StoragePath
from ..cluster.graph import identity
from ..cluster.waiting import Finished, cluster_errors

_BATCH_SECONDS = 1.0
_MOST_BYTES = 2**35
_LEAST_RUNNING = 32  # keep this many tasks submitted, so that a worker that joins later finds work


def require_room(bootstrap_size: int, replications: int) -> None:
    """Raise an InputError if the replications would take an unreasonable amount of disk."""
    if (size := 8 * bootstrap_size * replications) > _MOST_BYTES:
        raise InputError(
            f"{count(replications, 'replication')} of {count(bootstrap_size, 'value')} would take "
            f"{size / 1e9:,.0f} GB. Use fewer replications or assets."
        )


def _run_batch(bootstrap: Bootstrap, seed: int, numbers: range) -> tuple[range, Batch]:
    return numbers, bootstrap.run(seed, numbers)


def replicate(
    bootstrap: Bootstrap,
    store: StoragePath,
    client: Client,
    replications: int,
    seed: int,
    progress: Callable[[int, int], None],
    batch: int | None = None,
) -> Draws:
    """Make the replications that the store lacks, and return all of them.

    Only this process writes to the store, so the workers need no access to it.
    """
    require_room(bootstrap.size, replications)
    draws = Draws(store, bootstrap.fingerprint(seed), bootstrap.size, replications)
    with cluster_errors(client):
        threads = sum(client.nthreads().values()) or available_cores()
    usual = min(_BATCH_SECONDS / bootstrap.seconds, replications / (4 * threads))
    waiting = draws.pending(batch or math.ceil(usual))[::-1]
    total, done, token = sum(map(len, waiting)), 0, f"0{uuid.uuid4().hex[:11]}"
    if not total:
        draws.finish()
        return draws
    with cluster_errors(client), Finished(client, lambda: progress(done, total)) as finished:
        # A task, unlike scattered data, is made again when its worker is lost.
        shared = client.submit(identity, bootstrap, key=f"settings-{token}")

        def fill() -> None:
            while waiting and len(finished) < max(3 * threads, _LEAST_RUNNING):
                key = ("replications-" + token, (numbers := waiting.pop()).start)
                finished.add(client.submit(_run_batch, shared, seed, numbers, key=key))

        progress(0, total)
        fill()
        for _, (numbers, result) in finished:
            fill()
            draws.write(numbers, result)
            progress(done := done + len(numbers), total)
    draws.finish()
    return draws


def tally_warnings(name: str, tally: Tally) -> list[str]:
    """Return a warning if any replications failed, and another if any did not converge."""
    of, messages = f"of {count(tally.replications, 'replication')}", []
    if tally.failed:
        cause = next(iter(tally.causes))
        messages.append(
            f"{name}: {tally.failed:,} {of} failed and were left out. Most often: {cause}"
        )
    if tally.unconverged:
        messages.append(
            f"{name}: in {tally.unconverged:,} {of}, a fit did not converge or kept earlier "
            "parameters. They were kept."
        )
    return messages
