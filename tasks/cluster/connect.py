"""The Dask cluster of a run: the caller's, or a local one on the loopback interface."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar

from distributed import Client as Client
from distributed import LocalCluster, Security
from distributed.comm.addressing import parse_address, parse_host_port
from distributed.comm.registry import get_backend

from ...common.cores import one_blas_thread
from ...common.errors import InputError
from ...storage.files.paths import log
from .choice import require_one_cluster
from .sizing import local_size
from .waiting import ClusterLostError
from .worker import worker_processes

Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_RECONNECT_WAITS = (5.0, 20.0)


class NoSchedulerError(InputError):
    """Nothing answers at a scheduler's address."""


class _OneConnection(Client):
    """A client that closes when its connection breaks, so that only `on_cluster` reconnects.

    Dask has no option for this, so private methods are overridden. Each has a test, which fails if
    Dask renames it.
    """

    async def _reconnect(self) -> None:
        """Close the client instead of reconnecting.

        Dask's own method goes on trying while the client is being closed, and can make `close`
        fail.
        """
        await self._close()

    async def _ensure_connected(self, timeout: float | None = None) -> None:
        """Connect within a time limit that includes the handshake.

        Dask's timeout leaves the handshake out, so an address that accepts the connection and stays
        silent would hold the client for ever.
        """
        try:
            async with asyncio.timeout(2 * _CONNECT_SECONDS):
                await super()._ensure_connected(timeout)  # type: ignore[no-untyped-call]
        except TimeoutError:
            raise OSError("it accepted the connection, but did not reply") from None

    def __exit__(self, *_: object) -> None:
        self.close()  # type: ignore[no-untyped-call]
        self._loop_runner.stop()  # a client that has closed itself would keep its thread


@contextmanager
def connect(
    scheduler: str | Client | None = None,
    workers: int | None = None,
    *,
    seconds: float = 0.0,
    task_bytes: float = 0.0,
    dashboard: bool = False,
) -> Iterator[Client]:
    """Yield a client of `scheduler`, or of a new local cluster of `workers`.

    `seconds` is the expected duration of the work, and `task_bytes` the memory that one task needs.
    They decide the local cluster's size, and whether its workers are threads or processes.
    """
    require_one_cluster(scheduler, workers)
    if isinstance(scheduler, Client):
        yield scheduler
    elif scheduler is not None:
        with _remote_client(scheduler) as client:
            yield client
    else:
        workers, apart = local_size(workers, seconds, task_bytes)
        security = Security()
        with (
            one_blas_thread(),
            _without_chatter(),
            LocalCluster(
                n_workers=0 if apart else 1,
                threads_per_worker=workers,
                processes=False,
                host="127.0.0.1",
                protocol="tls://" if security.require_encryption else "tcp://",
                security=security,
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": dashboard},
                silence_logs=logging.CRITICAL,
                # The worker shares this process, whose other memory would make it pause for ever.
                memory_limit=0,
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
            worker_processes(client, workers) if apart else nullcontext(),
        ):
            cluster.loop.asyncio_loop.set_exception_handler(_unless_left_at_close)
            yield client


def _unless_left_at_close(loop: asyncio.AbstractEventLoop, problem: dict[str, Any]) -> None:
    """Report an event loop's error, unless it is a timeout that came after the loop had stopped.

    About one cluster in a hundred closes just as one of Dask's timers expires, which is harmless.
    """
    if loop.is_running() or not isinstance(problem.get("exception"), TimeoutError):
        loop.default_exception_handler(problem)


@contextmanager
def _without_chatter() -> Iterator[None]:
    """Keep Dask's INFO messages out of the log within the block.

    Dask's `silence_logs` mutes only its own handler, and not those of other libraries, such as
    Prefect.
    """
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.WARNING if level == logging.INFO else level)
    try:
        yield
    finally:
        logger.setLevel(level)


def on_cluster(
    work: Callable[[Client], Result],
    scheduler: str | Client | None,
    workers: int | None,
    *,
    seconds: float,
    task_bytes: float,
    dashboard: bool,
) -> Result:
    """Call `work` with a client, and again if a scheduler given by its address is lost."""
    waits = list(_RECONNECT_WAITS) if isinstance(scheduler, str) else []
    has_answered = False
    while True:
        try:
            with connect(
                scheduler, workers, seconds=seconds, task_bytes=task_bytes, dashboard=dashboard
            ) as client:
                has_answered = True
                return work(client)
        except (ClusterLostError, NoSchedulerError):
            if not (has_answered and waits):
                raise
            log.warning("The Dask scheduler has gone. Trying again in %.0f s.", waits[0])
            time.sleep(waits.pop(0))


def _remote_client(address: str) -> Client:
    try:
        get_backend(parse_address(address)[0])  # a Client hangs on exit after an unknown scheme
        parse_host_port(parse_address(address)[1], default_port=8786)
        encrypted, security = parse_address(address)[0] in ("tls", "wss"), Security()
        if encrypted and not security.get_connection_args("client")["ssl_context"]:
            raise ValueError("no client certificate is configured")
        if security.require_encryption and not encrypted:
            raise ValueError("encryption is required, so the address must start with tls://")
        return _OneConnection(  # type: ignore[no-untyped-call]
            address, timeout=_CONNECT_SECONDS, set_as_default=False
        )
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise NoSchedulerError(
            f"No Dask scheduler answers at {address} ({error}). Check the address and Dask's TLS "
            "settings, or leave it out to compute on this machine."
        ) from None
