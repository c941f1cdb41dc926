import pandas as pd
import pytest
from flexm.storage.files.addresses import storage_path
from flexm.storage.results.folder import ResultsFolder
from flexm.storage.store import Store, model_group
from flexm.tasks.planning.earlier import earlier_results

from flexm import InputError


def test_returns_come_back_as_they_went_in(tmp_path, weekly):
    Store(tmp_path / "s").create({}).write_returns("data", weekly, {})
    stored = Store(tmp_path / "s").read_returns()
    pd.testing.assert_frame_equal(
        stored, weekly, check_names=False, check_freq=False, check_index_type=False
    )


def test_a_newer_format_is_refused(tmp_path):
    Store(tmp_path / "s").create({"format_version": 99})
    with pytest.raises(InputError, match=r"format 99.*Upgrade flexm"):
        Store(tmp_path / "s").require_format()


@pytest.mark.parametrize(
    ("name", "folder"),
    [
        ("dcc-t (0.5)", "dcc-t (0.5)"),
        ("../x", "%2E.%2Fx"),
        ("..", "%2E%2E"),
        ("__x", "%5F_x"),
        ("zarr.json", "zarr%2Ejson"),
    ],
)
def test_a_models_name_stays_inside_its_folder(name, folder):
    assert model_group(name) == f"models/{folder}"


@pytest.mark.parametrize(
    "url", ["s3://KEY:SECRET@bucket/x", "s3://bucket/x?token=SECRET", "https://SECRET@host/x"]
)
def test_a_url_with_credentials_is_refused_without_repeating_them(url):
    with pytest.raises(InputError) as caught:
        storage_path(url)
    assert "SECRET" not in str(caught.value)


@pytest.mark.parametrize("name", ["results.zarr", "tables", "report.html"])
def test_what_is_not_ours_is_refused(tmp_path, name):
    (tmp_path / name).mkdir()
    with pytest.raises(InputError, match="Choose another folder"):
        earlier_results(ResultsFolder(storage_path(tmp_path)), overwrite=True)
