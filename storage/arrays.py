"""Arrays in zarr's format 3, cut into chunks along their first dimension.

The zarr library takes over a millisecond for each chunk and each array, on one thread, and a study
has thousands. So this one layout is read and written here, with the same codecs. The tests compare
it with zarr, byte for byte.
"""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numcodecs import VLenUTF8, Zstd

from .files.paths import for_each
from .keys import Keys

_TEXT = np.dtypes.StringDType()
_FLAT_KEYS = {"name": "default", "configuration": {"separator": "."}}  # "/" needs folders
_LEVEL = 2  # packs covariances nearly as well as the default, 3, in under two thirds of the time
_ZSTD, _UTF8 = Zstd(level=_LEVEL), VLenUTF8()


def _codecs(dtype: np.dtype[Any]) -> list[dict[str, Any]]:
    order = {"configuration": {"endian": "little"}} if dtype.itemsize > 1 else {}
    text, numbers = {"name": "vlen-utf8", "configuration": {}}, {"name": "bytes", **order}
    zstd = {"name": "zstd", "configuration": {"level": _LEVEL, "checksum": False}}
    return [text if dtype == _TEXT else numbers, zstd]


class Array:
    """The array at a `path`, as its `metadata` describes it."""

    def __init__(self, keys: Keys, path: str, metadata: dict[str, Any]) -> None:
        self._keys, self._path, self.metadata = keys, path, metadata
        kind, fill = metadata["data_type"], metadata["fill_value"]
        self._dtype: np.dtype[Any] = _TEXT if kind == "string" else np.dtype(kind).newbyteorder("<")
        self._fill = np.array(fill, self._dtype)
        self.shape: tuple[int, ...] = tuple(metadata["shape"])
        self.chunks: tuple[int, ...] = tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"])
        # A single value counts as one row.
        self._length, self._chunk_rows = (*self.shape, 1)[0], (*self.chunks, 1)[0]
        self._blank = np.broadcast_to(self._fill, self.chunks or 1)
        if (
            self.chunks[1:] != self.shape[1:]
            or metadata["chunk_key_encoding"] != _FLAT_KEYS
            or [c["name"] for c in metadata["codecs"]] != [c["name"] for c in _codecs(self._dtype)]
        ):
            raise ValueError(f"{path} is not laid out as flexm writes it")

    @classmethod
    def create(
        cls,
        keys: Keys,
        path: str,
        shape: Sequence[int],
        chunk_rows: int,
        fill: np.ndarray,
        dimensions: Sequence[str],
        attributes: Mapping[str, Any],
    ) -> Self:
        """Write the metadata of an array that has the type of `fill`, and that value throughout."""
        shape, is_text = [*map(int, shape)], fill.dtype.kind in "OUT"
        chunks = [max(int(chunk_rows), 1), *shape[1:]][: len(shape)]
        metadata = {
            "shape": shape,
            "data_type": "string" if is_text else fill.dtype.name,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunks}},
            "chunk_key_encoding": _FLAT_KEYS,
            "fill_value": "NaN" if fill.dtype.kind == "f" and np.isnan(fill) else fill.item(),
            "codecs": _codecs(_TEXT if is_text else fill.dtype),
            "attributes": dict(attributes),
            **({"dimension_names": list(dimensions)} if dimensions else {}),
            "zarr_format": 3,
            "node_type": "array",
            "storage_transformers": [],
        }
        return cls(keys, path, metadata)._saved()

    def _saved(self) -> Self:
        self._keys.write({f"{self._path}/zarr.json": json.dumps(self.metadata).encode()})
        return self

    def with_rows(self, rows: int) -> Self:
        """Lengthen the array to this many rows, and return the longer array."""
        metadata = {**self.metadata, "shape": [rows, *self.shape[1:]]}
        return type(self)(self._keys, self._path, metadata)._saved()

    def read(self, rows: slice = slice(None), columns: slice | None = None) -> np.ndarray:
        """Return a slice of the rows, which must run forwards, and optionally of the columns."""
        wanted, size = range(*rows.indices(self._length)), self._chunk_rows
        within = () if columns is None else (columns,)
        row = self._blank[0, *within]
        values, parts = np.empty((len(wanted), *np.shape(row)), self._dtype), self._parts(wanted)

        def read(key: str) -> None:
            own = wanted[parts[key]]
            here = slice(own[0] % size, own[-1] % size + 1, own.step)
            values[parts[key]] = self._chunk(key)[here, *within]

        for_each(read, list(parts))
        return values if self.shape else values.reshape(())

    def write(self, first: int, values: Any) -> None:
        """Write `values` from row `first` on. A chunk with only the fill value gets no file."""
        values = np.atleast_1d(values)
        wanted, size = range(first, first + len(values)), self._chunk_rows
        if wanted.stop > self._length:
            raise ValueError(f"{self._path} has no row {wanted[-1]}")
        parts = self._parts(wanted)

        def encode(key: str) -> bytes | None:
            own = wanted[parts[key]]
            start = own.start % size
            whole = start == 0 and (len(own) == size or own.stop == self._length)
            chunk = np.array(self._blank if whole else self._chunk(key), order="C")
            chunk[start : start + len(own)] = values[parts[key]]
            if self._is_blank(chunk):
                return None
            flat = chunk.ravel()
            return bytes(
                _ZSTD.encode(_UTF8.encode(flat.astype(object)) if self._dtype == _TEXT else flat)
            )

        self._keys.write(for_each(encode, list(parts)))

    def _is_blank(self, chunk: np.ndarray) -> bool:
        if self._dtype.kind != "f":
            return bool((chunk == self._fill).all())
        if np.isnan(self._fill):
            return bool(np.isnan(chunk).all())
        return chunk.tobytes() == self._blank.tobytes()  # which keeps the sign of a zero

    def _parts(self, rows: range) -> dict[str, slice]:
        """Map the name of each chunk that holds any of `rows` to the slice of `rows` in it."""
        parts, done, size = {}, 0, self._chunk_rows
        while done < len(rows):
            number = rows[done] // size
            end = min(math.ceil(((number + 1) * size - rows.start) / rows.step), len(rows))
            grid = [number, *[0] * len(self.shape)][: len(self.shape)]
            parts[".".join([f"{self._path}/c", *map(str, grid)])], done = slice(done, end), end
        return parts

    def _chunk(self, key: str) -> np.ndarray:
        if (data := self._keys.read(key)) is None:
            return self._blank
        raw = _ZSTD.decode(data)
        flat = _UTF8.decode(raw) if self._dtype == _TEXT else np.frombuffer(raw, self._dtype)
        return np.asarray(flat, self._dtype).reshape(self.chunks or 1)
