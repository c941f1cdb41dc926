"""Linear recursions along time, in place. Run backward, each is the adjoint of itself."""

from ..arrays import Matrix, Vector
from ..jit import kernel


@kernel
def run_each(path: Matrix, c: Vector, a: Vector, inputs: Matrix, b: Vector) -> None:
    """Fill path[t + 1] with c + a * inputs[t] + b * path[t], in one pass over memory."""
    for t in range(len(inputs)):
        now, before, news = path[t + 1], path[t], inputs[t]
        for i in range(len(b)):
            now[i] = (c[i] + a[i] * news[i]) + b[i] * before[i]


@kernel
def carry_mixed(path: Matrix, b: Matrix, backward: bool) -> None:
    """Add path[t - 1] @ b to path[t] for each t in turn; or path[t + 1] @ b, going `backward`."""
    periods, step = len(path), -1 if backward else 1
    for k in range(1, periods):
        t = periods - 1 - k if backward else k
        now = path[t]
        for j in range(len(b)):
            before, row = path[t - step, j], b[j]
            for i in range(len(row)):
                now[i] += row[i] * before


@kernel
def carry_lags(path: Matrix, b: Matrix, backward: bool) -> None:
    """Add b[0] * path[t - 1] + b[1] * path[t - 2] + ... to path[t] for each t in turn.

    Going `backward`, the lags are path[t + 1], path[t + 2] and so on.
    """
    periods, step = len(path), -1 if backward else 1
    for k in range(1, periods):
        t = periods - 1 - k if backward else k
        for lag in range(min(k, len(b))):
            for i in range(b.shape[1]):
                path[t, i] += b[lag, i] * path[t - step * (lag + 1), i]
