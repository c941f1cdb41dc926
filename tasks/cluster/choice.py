"""The check of a caller's choice of cluster, which needs no Dask."""

from ...common.errors import InputError


def require_one_cluster(scheduler: object, workers: int | None) -> None:
    """Raise an InputError if both options are given, or if the address holds a password."""
    if scheduler is not None and workers is not None:
        raise InputError(
            "workers sizes a local cluster, so it cannot go with a scheduler. Give one."
        )
    if isinstance(scheduler, str) and "@" in scheduler:
        raise InputError("A scheduler's address takes no password. Use Dask's TLS settings.")
