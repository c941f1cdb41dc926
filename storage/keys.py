"""zarr's view of a Place."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from zarr.abc.store import ByteRequest
from zarr.abc.store import Store as ZarrStore
from zarr.core.buffer import Buffer, BufferPrototype

from .files.checked import Checked, Checksums, checksum
from .files.disk import Disk
from .files.place import Place

Result = TypeVar("Result")

_FORMAT_2 = (".zarray", ".zattrs", ".zgroup", ".zmetadata")
_QUICK_BYTES = 2**18

_written: ContextVar[Checksums] = ContextVar("written")


@contextmanager
def recording() -> Iterator[Checksums]:
    """Yield a record of the files that this thread writes to any store within the block."""
    token = _written.set({})
    try:
        yield _written.get()
    finally:
        _written.reset(token)


class Keys(ZarrStore):
    """Remembers metadata, which one process writes, and reads small local files without a thread.

    Both matter, since a run makes hundreds of small arrays.

    zarr takes a missing chunk for one of NaN. So with `checked`, the store has exactly the files
    that are known there, each is verified as it is read, and each that is written becomes known.
    """

    supports_writes = supports_deletes = supports_listing = True
    supports_partial_writes = False

    def __init__(self, place: Place, checked: Checked | None = None) -> None:
        super().__init__()
        self._place, self._checked = place, checked
        self._metadata: dict[str, bytes] = {}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Keys) and self._place == other._place

    def __str__(self) -> str:
        return str(self._place)

    async def _call(self, work: Callable[..., Result], *arguments: Any) -> Result:
        if isinstance(self._place, Disk) and sum(map(len, arguments)) < _QUICK_BYTES:
            return work(*arguments)
        return await asyncio.to_thread(work, *arguments)

    async def _read(self, key: str) -> bytes | None:
        if key in self._metadata or key.endswith(_FORMAT_2):
            return self._metadata.get(key)
        if self._checked:
            data = await self._call(self._checked.read, key)
        else:
            data = await self._call((self._place / key).read)
        if data is not None and key.endswith("zarr.json"):
            self._metadata[key] = data
        return data

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if byte_range is not None:
            raise NotImplementedError("flexm's arrays have no shards")
        data = await self._read(key)
        return None if data is None else prototype.buffer.from_bytes(data)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, part) for key, part in key_ranges]

    async def exists(self, key: str) -> bool:
        return await self._read(key) is not None

    async def set(self, key: str, value: Buffer) -> None:
        await self._call(partial(self._write, key), data := value.to_bytes())
        if key.endswith("zarr.json"):
            self._metadata[key] = data

    def _write(self, key: str, data: bytes) -> None:
        (self._place / key).write(data)
        if self._checked:
            self._checked.checksums[key] = _written.get({})[key] = checksum(data)

    async def delete(self, key: str) -> None:
        self._metadata.pop(key, None)
        _written.get({}).pop(key, None)
        if self._checked:
            self._checked.checksums.pop(key, None)
        await self._call(self._place.remove_files, [key])

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for key in await self._call(self._place.files):
            if key.startswith(prefix):
                yield key

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await self._call((self._place / prefix.rstrip("/")).names):
            yield name
