"""Checks, before any work, that a cluster runs the same flexm and can reach the results."""

from collections.abc import Callable
from typing import Any

from distributed import Client

from ... import __version__
from ...common.code import library_versions, other_libraries, source_hash
from ...common.errors import FlexmError, some
from ...storage.claim import Claim
from ...storage.files.paths import log
from .waiting import Finished, cluster_errors

_WORKER_SECONDS = 300.0


def identity_here() -> str:
    return f"flexm {__version__} (source {source_hash()})"


def reach(claim: Claim) -> str:
    """Return why this process cannot write to the run's draft, or an empty string if it can."""
    try:
        if not claim.holds():
            return "it does not see the run's files there"
        (claim.draft / "probe").write(b"")
    except FlexmError as error:
        return str(error).rstrip(".")
    return ""


def check_cluster(client: Client, claim: Claim | None, waiting: Callable[[], None]) -> None:
    """Raise an error that names the workers that have another flexm or cannot reach the results.

    `waiting` is called every second for as long as the cluster has no worker.
    """
    with cluster_errors(client):
        _require_same_flexm(client, waiting)
        _warn_of_other_libraries(client)
        if claim:
            _require_reach(client, claim)


def _require_same_flexm(client: Client, waiting: Callable[[], None]) -> None:
    # A nested function is pickled with its code, not by name, so it also runs where flexm is
    # missing.
    def installed() -> str:
        try:
            return str(__import__("flexm.tasks.cluster.preflight", fromlist=["_"]).identity_here())
        except (ImportError, AttributeError) as error:
            return f"no usable flexm ({error})"

    found = {"the scheduler": client.run_on_scheduler(installed)}
    if found["the scheduler"] == identity_here():
        _await_worker(client, waiting)
        found |= {
            f"the worker at {address}": text for address, text in client.run(installed).items()
        }
    if faults := [f"{who} has {text}" for who, text in found.items() if text != identity_here()]:
        raise FlexmError(
            f"This is {identity_here()}, but {some(faults, 3)}. Install the same flexm there, and "
            "restart."
        )


def _warn_of_other_libraries(client: Client) -> None:
    for address, versions in client.run(library_versions).items():
        if others := other_libraries(versions):
            log.warning(
                f"The worker at {address} has {others}, unlike this process, whose versions the "
                "store records. Install the same ones, so that results do not depend on the worker."
            )


def _require_reach(client: Client, claim: Claim) -> None:
    causes: dict[str, Any] = client.run(reach, claim)
    if faults := [f"the worker at {who}: {why}" for who, why in causes.items() if why]:
        raise FlexmError(
            f"{claim.draft.parent} is out of reach of {some(faults, 3)}. Use a folder that every "
            "worker has at the same path, or an s3:// URL for which each has credentials."
        )


def _await_worker(client: Client, waiting: Callable[[], None]) -> None:
    if client.nthreads():
        return
    seconds = 0.0

    def tick() -> None:
        nonlocal seconds
        waiting()
        if (seconds := seconds + Finished.TICK) > _WORKER_SECONDS:
            raise FlexmError(
                f"The Dask scheduler has had no worker for {_WORKER_SECONDS:.0f} s. Start one with "
                "`dask worker ADDRESS`."
            )

    with Finished(client, tick) as finished:
        finished.add(client.submit(int, pure=False))  # a task makes an adaptive cluster grow
        list(finished)
