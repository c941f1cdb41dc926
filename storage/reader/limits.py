"""How much the reader accepts. Each limit is checked before the work that it guards."""

from ...common.errors import InputError

MOST_ASSETS = 5_000
MOST_BYTES = 2**30
MOST_CELLS = 100_000_000


def check_assets(name: str, assets: int) -> None:
    if assets > MOST_ASSETS:
        raise InputError(
            f"{name} has {assets:,} assets, and the limit is {MOST_ASSETS:,}. Choose some with the "
            "option assets."
        )


def check_bytes(name: str, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{name} takes the data past the limit of {MOST_BYTES / 2**20:,.0f} MiB, unpacked. "
            "Save only the assets and fields that you need."
        )


def check_cells(name: str, cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(
            f"{name} spans {cells:,} cells, and the limit is {MOST_CELLS:,}. Save only the assets, "
            "fields and dates that you need."
        )
