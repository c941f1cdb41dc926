"""flexm's own reading and writing of arrays, against the zarr library's."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from flexm.models.estimation.estimate import Variable
from flexm.storage.files.checked import DamagedError
from flexm.storage.store import Store
from hypothesis import given, settings
from hypothesis import strategies as st

VALUES = {
    "float64": [np.nan, 0.0, -0.0, -1.5, np.inf],
    "float32": [0.0, -0.0, 2.5],
    "int64": [0, -7, 2**60],
    "int8": [0, 2],
    "uint8": [0, 255],
    "bool": [False, True],
    "str": ["", "KO", "two\nlines, 日本"],
}


def files(folder):
    found = {p.name: p.read_bytes() for p in Path(folder).iterdir()}
    return found | {"zarr.json": json.loads(found["zarr.json"])}


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.data(), st.sampled_from(list(VALUES)), st.integers(0, 9), st.integers(1, 5))
def test_files_and_values_are_those_of_zarr(data, dtype, length, chunk):
    import zarr

    shape = (length, *data.draw(st.sampled_from([(), (3,), (2, 2)])))
    dims, rng = ("a", "b", "c")[: len(shape)], np.random.default_rng(length)
    with tempfile.TemporaryDirectory() as folder:
        store = Store(f"{folder}/ours").create({})
        store.add_variable("g", "x", Variable(dims, "text", dtype), shape, chunk)
        theirs = zarr.create_array(
            f"{folder}/theirs",
            shape=shape,
            chunks=(chunk, *shape[1:]),
            dtype=str if dtype == "str" else dtype,
            fill_value=np.nan if dtype == "float64" else None,
            chunk_key_encoding={"name": "default", "separator": "."},
            compressors=zarr.codecs.ZstdCodec(level=2),
            dimension_names=dims,
            attributes={"long_name": "text"},
        )
        for _ in range(3):
            first, last = sorted(data.draw(st.integers(0, length)) for _ in range(2))
            among = VALUES[dtype][: data.draw(st.integers(1, 5))]
            values = rng.choice(np.array(among, dtype), (last - first, *shape[1:]))
            store.write("g", first, {"x": values})
            theirs[first:last] = values
        assert files(f"{folder}/ours/g/x") == files(f"{folder}/theirs")
        ends = st.none() | st.integers(-length, length)
        rows = slice(data.draw(ends), data.draw(ends), data.draw(st.integers(1, 6)))
        found = Store(f"{folder}/ours").read("g", "x", rows)
        np.testing.assert_array_equal(found, theirs[:][rows], strict=True)
        if len(shape) > 1:
            np.testing.assert_array_equal(store.read("g", "x", rows, slice(1, 3)), found[:, 1:3])


def test_zarr_finds_groups_labels_and_single_values(tmp_path):
    import zarr

    store = Store(tmp_path).create({"a": (1, 2)})
    store.add_group("one/two", {"level": pd.Index([0.0, 0.5])}, {"b": None})
    store.add_variable("one/two", "nu", Variable((), ""), (), 1, np.array(4.5))
    root = zarr.open_group(tmp_path, mode="r")
    assert (root.attrs["a"], dict(root["one"]["two"].attrs)) == ([1, 2], {"b": None})
    assert root["one/two/level"][:].tolist() == [0.0, 0.5]
    assert root["one/two/nu"][()] == Store(tmp_path).read("one/two", "nu").item() == 4.5


@pytest.mark.parametrize("layout", [{"chunks": (2, 1)}, {"compressors": None}])
def test_an_array_that_another_program_has_laid_out_is_refused(tmp_path, layout):
    import zarr

    flat = {"chunk_key_encoding": {"name": "default", "separator": "."}}
    zarr.create_array(tmp_path, name="x", data=np.ones((2, 2)), **flat, **layout)
    with pytest.raises(DamagedError, match="cannot be decoded"):
        Store(tmp_path).read("", "x")


def test_no_name_leads_out_of_the_store(tmp_path):
    Store(tmp_path).create({}).add_variable("", "x", Variable(("t",), ""), (1,), 1, np.ones(1))
    with pytest.raises(DamagedError):
        Store(tmp_path / "inner").create({}).read("", "../x")
