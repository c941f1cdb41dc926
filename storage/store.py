"""The zarr store of a study's results, laid out so that xarray opens each group."""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import numpy as np
import pandas as pd

from ..common.convention import Convention
from ..common.errors import InputError
from ..common.observations import Observations
from ..common.series import FINE
from ..common.universe import Universe
from ..models.estimation.estimate import Variable
from .arrays import Array
from .claim import Claim
from .files.addresses import storage_path
from .files.checked import Checked, Checksums, DamagedError
from .files.paths import StoragePath
from .keys import Keys

FORMAT = "flexm"
FORMAT_VERSION = 2

#: The groups that hold the strategies that need no model, and the diversification study.
BENCHMARKS, DIVERSIFICATION = "benchmarks", "diversification"

_CF_TIME = {"units": "microseconds since 1970-01-01", "calendar": "proleptic_gregorian"}
_TABLE_CHUNK_VALUES = 2**19
_UNIVERSE = {
    "forecast": "whether every model of the study forecasts the asset",
    "tradable": "whether it also had a return in the period before",
}
_OUTSIDE = re.compile(r"(^|/)\.\.?(/|$)|\\")


def model_group(name: str) -> str:
    """Return the group of a model's parameters and forecasts."""
    return f"models/{as_folder(name)}"


def evaluation_group(name: str) -> str:
    """Return the group of the series that judge a model's forecasts."""
    return f"evaluation/{as_folder(name)}"


def outside_group(name: str) -> str:
    """Return the group of the predictors that a model was given."""
    return f"outside/{as_folder(name)}"


def series_group(name: str) -> str:
    """Return the group of one of the data's further series."""
    return "fine_data" if name == FINE else f"series/{name}"


def horizon_variable(horizon: int, name: str = "covariance") -> str:
    """Return the name under which forecasts of `horizon` periods are stored."""
    return name if horizon == 1 else f"{name}_{horizon}"


def as_folder(name: str) -> str:
    """Percent-encode the characters that a path cannot safely hold."""
    safe = quote(name, safe=" (),+=")
    reserved = r"^\.|^_(?=_)|[. ]$|\.(?=json$)"
    return re.sub(reserved, lambda found: f"%{ord(found[0]):02X}", safe)


class Store:
    """One study's results. It pickles as its address, so a task can carry it to a worker.

    Two writers must not share a chunk, because the rows of one would silently be lost. With
    `checked`, every file is verified against its checksum as it is read. The store of a draft has a
    `claim`, and takes rows only while that claim holds.
    """

    def __init__(
        self,
        location: str | Path | StoragePath,
        checked: Checked | None = None,
        claim: Claim | None = None,
    ) -> None:
        self.location, self.checked, self.claim = storage_path(location), checked, claim
        self._keys = Keys(self.location, checked)
        self._arrays: dict[tuple[str, str], Array] = {}
        self._metadata: dict[str, bytes] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.location, self.checked, self.claim)

    def __str__(self) -> str:
        return str(self.location)

    def create(self, attributes: Mapping[str, Any]) -> Self:
        """Write the root of a new store."""
        marks = {"format": FORMAT, "format_version": FORMAT_VERSION}
        self._write_group("", {**marks, **attributes})
        return self

    def require_format(self, kind: str = FORMAT) -> Self:
        """Return the store, or raise an InputError if it is of another kind or a later format."""
        try:
            attributes = self.attributes()
        except DamagedError:
            attributes = {}
        if attributes.get("format") != kind:
            raise InputError(f"{self} is not a store of {kind} results. Choose another folder.")
        if attributes["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{self} has format {attributes['format_version']}, and this flexm reads up to "
                f"{FORMAT_VERSION}. Upgrade flexm, or choose another folder."
            )
        return self

    def require_legible(self, path: str) -> None:
        """Raise a DamagedError unless a group's or an array's metadata can be read."""
        with self._reading(path):
            if (node := self._node(path))["node_type"] != "group":
                Array(self._keys, path, node)

    def expect(self, written: Checksums) -> None:
        """Add the checksums of files that another process has written, so that they can be read."""
        if self.checked:
            self.checked.checksums.update(written)

    def has(self, name: str) -> bool:
        """Tell whether there is such a group or array."""
        return self._keys.has(_metadata_key(name))

    def attributes(self, group: str = "") -> dict[str, Any]:
        """Return a group's attributes."""
        with self._reading(group):
            return dict(self._node(group)["attributes"])

    def update_attributes(self, attributes: Mapping[str, Any], group: str = "") -> None:
        """Add to a group's attributes."""
        self._write_group(group, {**self.attributes(group), **attributes})

    def members(self, group: str) -> list[str]:
        """Return the names within a group, or none if there is no such group."""
        if self.checked:
            start = f"{group}/"
            keys = [key[len(start) :] for key in self.checked.checksums if key.startswith(start)]
        else:
            keys = (self.location / group).files()
        return sorted(key.partition("/")[0] for key in keys if key.partition("/")[2] == "zarr.json")

    def dimensions(self, group: str, name: str) -> tuple[str, ...]:
        """Return the names of a variable's dimensions."""
        return tuple(self._array(group, name).metadata.get("dimension_names", ()))

    def chunk_rows(self, group: str, name: str) -> int:
        """Return the number of a variable's rows in one chunk."""
        return self._array(group, name).chunks[0]

    def add_group(
        self, group: str, coordinates: Mapping[str, pd.Index], attributes: Mapping[str, Any]
    ) -> None:
        """Create a group with its dimensions' labels."""
        self._require_parent(group)
        self._write_group(group, attributes)
        for dim, labels in coordinates.items():
            dated = isinstance(labels, pd.DatetimeIndex)
            values = labels.to_numpy("datetime64[us]").view("int64") if dated else labels.to_numpy()
            fill = np.zeros((), str if values.dtype.kind in "OU" else values.dtype)
            layout = values.shape, len(values), fill, [dim], _CF_TIME if dated else {}
            self._add_array(group, dim, *layout).write(0, values)

    def add_variable(
        self,
        group: str,
        name: str,
        variable: Variable,
        shape: tuple[int, ...],
        chunk_rows: int,
        values: np.ndarray | None = None,
    ) -> None:
        """Create an array that is chunked along its first dimension. Unwritten floats are NaN."""
        fill = np.array(np.nan) if variable.dtype == "float64" else np.zeros((), variable.dtype)
        about = {"long_name": variable.description}
        array = self._add_array(group, name, shape, chunk_rows, fill, variable.dims, about)
        if values is not None:
            array.write(0, values)

    def add_variables(
        self,
        group: str,
        variables: Mapping[str, Variable],
        coordinates: Mapping[str, pd.Index],
        chunk_rows: int,
    ) -> None:
        """Create several arrays, whose shapes follow from the coordinates."""
        for name, variable in variables.items():
            shape = tuple(len(coordinates[dim]) for dim in variable.dims)
            self.add_variable(group, name, variable, shape, chunk_rows)

    def grow(self, group: str, name: str, rows: int) -> None:
        """Lengthen a variable to at least this many rows."""
        if (array := self._array(group, name)).shape[0] < rows:
            self._arrays[group, name] = array.with_rows(rows)

    def write(self, group: str, first: int, arrays: Mapping[str, Any]) -> None:
        """Write each array to the variable of its name, from row `first` on."""
        if self.claim:
            self.claim.check()
        for name, values in arrays.items():
            self._array(group, name).write(first, values)

    def read(
        self, group: str, name: str, rows: slice = slice(None), columns: slice | None = None
    ) -> np.ndarray:
        """Return rows of a variable."""
        with self._reading(f"{group}/{name}"):
            return self._array(group, name).read(rows, columns)

    def labels(self, group: str, dim: str) -> pd.Index:
        """Return a dimension's labels."""
        values = self.read(group, dim)
        if "calendar" in self._array(group, dim).metadata["attributes"]:
            return pd.DatetimeIndex(values.view("datetime64[us]"), name=dim)
        labels: pd.Index = pd.Index(values.tolist(), name=dim)
        return labels

    def write_returns(
        self, group: str, returns: pd.DataFrame, attributes: Mapping[str, Any]
    ) -> None:
        """Create a group that holds a table of returns."""
        self.add_group(group, {"time": returns.index, "asset": returns.columns}, attributes)
        chunk_rows = _table_rows(returns.columns)
        variable = Variable(("time", "asset"), "returns")
        self.add_variable(group, "returns", variable, returns.shape, chunk_rows, returns.to_numpy())

    def read_returns(self, group: str = "data") -> pd.DataFrame:
        """Return the table that `write_returns` wrote."""
        values = self.read(group, "returns")
        return pd.DataFrame(values, self.labels(group, "time"), self.labels(group, "asset"))

    def series_names(self) -> list[str]:
        """Return the names of the further series that the run's data had."""
        return [name for name in (FINE, *self.members("series")) if self.has(series_group(name))]

    def read_observations(self, series: Collection[str] = ()) -> Observations:
        """Return the run's returns, with each further series named in `series` that is stored."""
        about = self.attributes("data")
        convention = Convention(*about["convention"]).known(about["assumed"])
        groups = {name: series_group(name) for name in series}
        tables = {name: self.read_returns(own) for name, own in groups.items() if self.has(own)}
        return Observations.of(self.read_returns(), convention, tables)

    def write_universe(self, universe: Universe, time: pd.Index, assets: pd.Index) -> None:
        """Create the group that says which assets are forecast and tradable in each period."""
        self.add_group("universe", {"time": time, "asset": assets}, {})
        for (name, meaning), flags in zip(_UNIVERSE.items(), universe, strict=True):
            variable = Variable(("time", "asset"), meaning, "bool")
            self.add_variable("universe", name, variable, flags.shape, _table_rows(assets), flags)

    def read_universe(self, rows: slice) -> Universe:
        return Universe(*(self.read("universe", name, rows) for name in _UNIVERSE))

    def _write_group(self, group: str, attributes: Mapping[str, Any]) -> None:
        node = {"attributes": dict(attributes), "zarr_format": 3, "node_type": "group"}
        self._keys.write({_metadata_key(group): (data := json.dumps(node, indent=2).encode())})
        self._metadata[group] = data

    def _require_parent(self, path: str) -> None:
        """Create any groups above a path that do not exist yet."""
        if (parent := path.rpartition("/")[0]) and not self.has(parent):
            self.add_group(parent, {}, {})

    def _add_array(self, group: str, name: str, *layout: Any) -> Array:
        self._require_parent(path := _path(group, name))
        array = self._arrays[group, name] = Array.create(self._keys, path, *layout)
        return array

    def _node(self, path: str) -> dict[str, Any]:
        """Return a group's or an array's metadata. One process writes it, so it is read once."""
        if path not in self._metadata:
            if (data := self._keys.read(_metadata_key(path))) is None:
                raise FileNotFoundError(f"{self} has no {path or 'root'}")
            self._metadata[path] = data
        return dict(json.loads(self._metadata[path]))

    def _array(self, group: str, name: str) -> Array:
        if (group, name) not in self._arrays:
            with self._reading(f"{group}/{name}"):
                path = _path(group, name)
                self._arrays[group, name] = Array(self._keys, path, self._node(path))
        return self._arrays[group, name]

    @contextmanager
    def _reading(self, path: str) -> Iterator[None]:
        """Turn any failure to decode `path` into a DamagedError, if the store has no checksums.

        Without checksums, damage shows only as one of many kinds of error.
        """
        try:
            yield
        except (OSError, ValueError, TypeError, KeyError, RuntimeError) as error:
            if self.checked:
                raise
            raise DamagedError(f"{self.location / path} cannot be decoded") from error


def _path(*parts: str) -> str:
    """Join names, which may come from a store's attributes, and must not lead out of it."""
    if _OUTSIDE.search(path := "/".join(filter(None, parts))):
        raise ValueError(f"{path} cannot be a name in a store")
    return path


def _metadata_key(path: str) -> str:
    return _path(path, "zarr.json")


def _table_rows(assets: pd.Index) -> int:
    return min(4096, max(1, _TABLE_CHUNK_VALUES // len(assets)))


def stored_rows(store: Store | None) -> int:
    """Return the number of rows of returns that a run saw, or 0 if there was no run."""
    return len(store.labels("data", "time")) if store else 0
