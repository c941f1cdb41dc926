"""zarr's view of a Place."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from zarr.abc.store import ByteRequest
from zarr.abc.store import Store as ZarrStore
from zarr.core.buffer import Buffer, BufferPrototype

from .files.disk import Disk
from .files.place import Place

Result = TypeVar("Result")

_CHUNK = re.compile(r"(.+)/c\.(\d+)(?:\.0)*")
_FORMAT_2 = (".zarray", ".zattrs", ".zgroup", ".zmetadata")
_QUICK_BYTES = 2**18


def chunk_of(key: str) -> tuple[str, int]:
    """Return the array and the number of a chunk's key. Any other key gives an empty name."""
    found = _CHUNK.fullmatch(key)
    return (found[1], int(found[2])) if found else ("", 0)


class Inherited(NamedTuple):
    """Chunks, by array, that are read from an earlier store."""

    place: Place
    chunks: Mapping[str, Collection[int]]

    def has(self, key: str) -> bool:
        array, number = chunk_of(key)
        return number in self.chunks.get(array, ())


class Keys(ZarrStore):
    """Remembers metadata, which one process writes, and reads small local files without a thread.

    Both matter, since a run makes hundreds of small arrays.
    """

    supports_writes = supports_deletes = supports_listing = True
    supports_partial_writes = False

    def __init__(self, place: Place, inherited: Inherited | None = None) -> None:
        super().__init__()
        self._place, self._inherited = place, inherited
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
        earlier = self._inherited
        place = earlier.place if earlier and earlier.has(key) else self._place
        data = await self._call((place / key).read)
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
        await self._call((self._place / key).write, data := value.to_bytes())
        if key.endswith("zarr.json"):
            self._metadata[key] = data

    async def delete(self, key: str) -> None:
        self._metadata.pop(key, None)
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
