"""The largest sizes that a call or a study may ask for. Anything larger is refused at once."""

import psutil

from .cores import memory_quota
from .errors import InputError, require_count

#: The paths, draws or periods of a simulation, and the replications of a bootstrap.
MOST_DRAWS = 10**7
#: The periods of a forecast. A study stores a matrix for each horizon and date, and allows fewer.
MOST_HORIZON = 500_000
#: The periods of each of many simulated paths.
MOST_PATH_HORIZON = 10**4
#: The lags of a regression, or of its standard errors.
MOST_LAGS = 10**4
#: Repeats of a calculation that takes a millisecond or more, such as an optimisation.
MOST_REPEATS = 10**5


def require_memory(what: str, numbers: float, cure: str) -> None:
    """Raise an InputError if so many floating-point `numbers` cannot fit into the memory."""
    size = 8.0 * numbers
    if size > 1e8 and size > (memory := min(psutil.virtual_memory().total, memory_quota())):
        raise InputError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and there are "
            f"{memory / 1e9:,.1f} GB. {cure}"
        )


def require_horizon(horizon: int, assets: int, most: int = MOST_HORIZON) -> None:
    """Raise an InputError unless a matrix can be forecast for each period of the `horizon`."""
    require_count("horizon", horizon, most=most)
    what = f"A forecast of {assets:,} assets over {horizon:,} periods"
    require_memory(what, 2.0 * horizon * assets**2, "Use a shorter horizon.")
