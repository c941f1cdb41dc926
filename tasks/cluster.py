"""The Dask cluster of a run: the caller's, or a local one on the loopback interface."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import scipy.linalg  # noqa: F401  (loads the kernels' BLAS, so that threadpoolctl can limit it)
from distributed import Client as Client
from distributed import LocalCluster
from distributed.comm.addressing import parse_address, parse_host_port
from distributed.comm.registry import get_backend
from threadpoolctl import threadpool_limits

from ..models.base import available_cores
from ..models.errors import InputError, require_count
from .worker import worker_processes

_CONNECT_SECONDS = 10
_WORTH_PROCESSES = 15.0


@contextmanager
def connect(
    scheduler: str | Client | None = None, workers: int | None = None, *, seconds: float = 0.0
) -> Iterator[Client]:
    """Yield a client of `scheduler`, or of a new cluster of `workers` for `seconds` of work.

    Short work gets threads in this process, which start at once. Long work gets processes, which
    do not wait for each other's Python code.
    """
    if scheduler is not None and workers is not None:
        raise InputError(
            "workers sizes a local cluster, so it cannot go with a scheduler. Give one."
        )
    if isinstance(scheduler, Client):
        yield scheduler
    elif scheduler is not None:
        with _remote_client(scheduler) as client:
            yield client
    else:
        workers = available_cores() if workers is None else workers
        require_count("workers", workers)
        apart = seconds > _WORTH_PROCESSES
        with (
            threadpool_limits(1),
            LocalCluster(
                n_workers=0 if apart else 1,
                threads_per_worker=workers,
                processes=False,
                host="127.0.0.1",
                protocol="tcp://",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
                # The worker shares this process, whose other memory would make it pause for ever.
                memory_limit=0,
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
            worker_processes(client, workers) if apart else nullcontext(),
        ):
            yield client


def _remote_client(address: str) -> Client:
    try:
        get_backend(parse_address(address)[0])  # a Client hangs on exit after an unknown scheme
        parse_host_port(parse_address(address)[1], default_port=8786)
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, or leave it out "
            "to compute on this machine."
        ) from None
