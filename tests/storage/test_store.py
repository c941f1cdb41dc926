import pandas as pd
import pytest
from flexm.storage.results import ResultsFolder
from flexm.storage.store import Store, model_group

from flexm import InputError


def test_returns_come_back_as_they_went_in(tmp_path, weekly):
    Store.create(tmp_path / "s", {}).write_returns("data", weekly, {})
    stored = Store.open(tmp_path / "s").read_returns()
    pd.testing.assert_frame_equal(stored, weekly, check_names=False, check_freq=False)


def test_a_newer_format_is_refused(tmp_path):
    Store.create(tmp_path / "s", {"format_version": 99})
    with pytest.raises(InputError, match=r"format 99.*Upgrade flexm"):
        Store.open(tmp_path / "s")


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


def test_a_failed_run_leaves_the_earlier_results(tmp_path):
    folder = ResultsFolder(tmp_path)
    Store.create(folder.store_path, {"run": 1})

    def fail_midway():
        with folder.draft() as draft:
            Store.create(draft.store_path, {"run": 2})
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail_midway()
    assert folder.existing().attributes()["run"] == 1
    assert [path.name for path in tmp_path.iterdir()] == ["results.zarr"]


@pytest.mark.parametrize("name", ["results.zarr", "tables"])
def test_what_is_not_ours_is_refused(tmp_path, name):
    (tmp_path / name).mkdir()
    with pytest.raises(InputError, match="Choose another folder"):
        ResultsFolder(tmp_path).existing()
