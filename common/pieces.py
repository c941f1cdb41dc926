"""Long work in pieces of a few megabytes, which bounds its memory and keeps it in the cache."""

from collections.abc import Iterator

#: The most numbers that a piece holds, unless a single row has more.
VALUES_AT_ONCE = 2**19


def rows_at_once(values_per_row: int) -> int:
    """Return the number of rows in a piece, which is at least one."""
    return max(1, VALUES_AT_ONCE // max(values_per_row, 1))


def pieces(rows: int, values_per_row: int) -> Iterator[slice]:
    """Yield consecutive slices that cover `rows` rows, one for each piece."""
    step = rows_at_once(values_per_row)
    for first in range(0, rows, step):
        yield slice(first, min(first + step, rows))
